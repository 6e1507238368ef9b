from schemas.times import from_iso
from tarry.operations.monitor.overdue import OpenHolds
from tests.shop import instant


def seen(decisions, **options):
    holds = OpenHolds(**options)
    for decision in decisions:
        holds.on_decision(decision, from_iso(decision["time"]))
    return holds


def overdue(holds, at):
    return [order_id for order_id, _ in holds.overdue(from_iso(instant(at))).oldest]


def test_an_order_is_overdue_once_its_latest_hold_has_run_out_with_no_release(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:20")
    holds = seen(shop.decisions)
    assert overdue(holds, "10:45") == []
    assert overdue(holds, "10:51") == ["A", "B"]
    shop.wait("11:00")
    assert len(seen(shop.decisions)) == 0


def test_a_release_ends_a_hold_that_is_read_after_it(shop):
    shop.order("A", at="10:00")
    shop.wait("11:00")
    assert len(seen(reversed(shop.decisions))) == 0


def test_a_cancelled_order_is_not_overdue_whichever_topic_is_read_first(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:00", consumer="c2")
    holds = OpenHolds()
    holds.on_cancellation("A")
    for decision in shop.decisions:
        holds.on_decision(decision, 0)
    holds.on_cancellation("B")
    assert len(holds) == 0


def test_a_hold_that_the_workers_have_passed_is_forgotten(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:20", consumer="c2")
    holds = seen(shop.decisions)
    holds.forget_before(from_iso(instant("10:31")))
    assert overdue(holds, "12:00") == ["B"]


def test_when_memory_is_full_the_oldest_holds_are_kept(shop):
    for minute, name in enumerate("ABCD"):
        shop.order(name, at=f"10:0{minute}", consumer=name)
    assert overdue(seen(shop.decisions, capacity=2), "12:00") == ["A", "B"]
