from itertools import permutations

import pytest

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


def in_any_order(shop):
    """The holds as the monitor would know them, for each order in which it could read the partitions."""
    return map(seen, permutations([*shop.decisions, *shop.sandbox.notices]))


@pytest.mark.parametrize(
    "change",
    [{"status": word} for word in ("cancelled", "awaiting_payment", "shipped")] + [{"status": "updated", "lines": []}],
    ids=["withdrawn", "waiting", "done", "no line left"],
)
def test_an_order_that_has_left_its_hold_is_not_overdue(shop, change):
    shop.order("A", at="10:00")
    shop.order("A", at="10:05", **change)
    shop.wait("10:06")
    assert {len(holds) for holds in in_any_order(shop)} == {0}


def test_a_reinstated_order_is_due_by_its_new_hold(shop):
    shop.order("A", at="10:00")
    shop.cancel("A", at="10:05")
    shop.order("A", at="10:10", status="paid")
    shop.wait("10:11")
    for holds in in_any_order(shop):
        assert (overdue(holds, "10:35"), overdue(holds, "10:41")) == ([], ["A"])


def test_an_order_that_has_moved_is_due_with_its_new_consumers_parcel(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:10", consumer="c2")
    shop.order("A", at="10:15", consumer="c2", status="updated")
    shop.wait("10:16")
    for holds in in_any_order(shop):
        assert (overdue(holds, "10:35"), overdue(holds, "10:41")) == ([], ["A", "B"])


@pytest.mark.parametrize(
    ("hold_written", "hold_time", "still_open"),
    [(3, "10:05", 1), (1, "10:05", 0), (1, "10:20", 0), (3, "10:00", 0)],
    ids=["reinstated at once", "cancelled at once", "cancelled with an old date", "the hold was published late"],
)
def test_a_hold_outlasts_a_withdrawal_only_if_it_is_later_by_both_times(shop, hold_written, hold_time, still_open):
    shop.order("A", at="10:00")
    shop.cancel("A", at="10:05")
    shop.wait("10:06")
    (hold,), (notice,) = shop.decisions, shop.sandbox.notices
    for as_read in permutations([(hold | {"time": instant(hold_time)}, hold_written), (notice, 2)]):
        holds = OpenHolds()
        for decision, written in as_read:
            holds.on_decision(decision, written)
        assert len(holds) == still_open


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
