"""The sixth promise: whole lives of orders, with and without planted faults."""

import pytest

from schemas.times import iso
from tests.tarry.operations.verify.history import MemoryHistory

DAY = 86_400


@pytest.fixture
def history():
    return MemoryHistory(days=5)


def lines(name, **quantities):
    return [{"order_id": name, "sku": sku, "quantity": quantity} for sku, quantity in quantities.items()]


def violations(history):
    return history.verify(drained=True, grace=5000).violations


def test_whole_lives_that_were_decided_well_pass(history):
    for name in ("paid-late", "unpaid"):
        history.order(name, 0, status="Awaiting payment")
    for name in ("reinstated", "moved", "halved", "emptied", "bare", "shipped", "refunded-late", "stale"):
        history.order(name, 0)
    history.verdict("reject", "reinstated", 1, reason="cancelled")
    history.change("reinstated", 1, "voided")
    history.change("moved", 1, "updated", consumer_id="c2")
    history.change("halved", 1, "updated", lines=lines("halved", mug=0, rope=0.5))
    history.change("emptied", 1, "updated", lines=lines("emptied", mug=0))
    history.write("orders", 1, {"order_id": "bare", "status": "cancelled", "lines": "none"})
    history.change("shipped", 1, "shipped")
    history.change("shipped", 2, "complete")
    history.change("stale", 2, "paid")
    history.change("stale", 1, "cancelled", written=3)
    history.decide("release", ["moved"], 50, consumer_id="c2")
    history.decide("release", ["halved"], 50, lines=lines("halved", rope=0.5))
    history.decide("release", ["refunded-late", "stale"], 50)
    history.change("refunded-late", 100, "refunded")
    history.notice("cancelled_after_release", "refunded-late", 100)
    for name in ("paid-late", "reinstated"):
        history.change(name, 4 * DAY, "paid")
        history.verdict("accept", name, 4 * DAY)
        history.decide("release", [name], 4 * DAY + 60)

    report = history.verify(drained=True, grace=5000)
    assert report.examples == {}
    expected = {"orders": 10, "released": 6, "cancelled": 2, "done": 1, "not_yet_ready": 1}
    assert {name: report.counts[name] for name in expected} == expected


@pytest.mark.parametrize("status", ["refunded", "fraud", "shipped", "on_ice"])
def test_a_release_of_an_order_that_had_stopped_being_ready_is_caught(history, status):
    history.bus.configure(statuses={"On ice": "waiting"})
    history.order("A", 0)
    history.change("A", 10, status)
    history.decide("release", ["A"], 50)
    report = history.verify(grace=5000)
    assert report.violations == {"released_unready": 1}
    assert report.plain()["violations"]["released_unready"]["promise"] == 6


@pytest.mark.parametrize("status", ["refunded", "awaiting_payment"])
def test_an_order_that_leaves_at_once_and_is_ready_only_days_later_is_caught(history, status):
    history.order("A", 0, status=status)
    history.decide("release", ["A"], 0)
    history.change("A", 4 * DAY, "paid")
    assert violations(history) == {"released_unready": 1}


def test_a_refund_that_races_the_release_needs_only_its_notice(history):
    history.order("A", 0)
    history.change("A", 49, "refunded")
    history.decide("release", ["A"], 50)
    assert violations(history) == {"missing_notice": 1}
    history.notice("cancelled_after_release", "A", 51)
    assert violations(history) == {}


def test_an_order_that_is_paid_on_the_fourth_day_and_dropped_is_caught_unless_a_notice_says_so(history):
    history.order("A", 0, status="awaiting_payment")
    history.change("A", 4 * DAY, "paid")
    assert violations(history) == {"lost": 1, "dropped_in_silence": 1}
    history.notice("not_placed", "A", 4 * DAY)
    assert violations(history) == {}


def test_a_reinstated_order_that_never_returns_to_its_hold_is_caught(history):
    history.order("A", 0)
    history.decide("hold", ["A"], 0)
    history.change("A", 10, "cancelled")
    history.notice("withdrawn_from_hold", "A", 10)
    history.change("A", DAY, "paid")
    assert violations(history) == {"lost": 1, "dropped_in_silence": 1}


def test_the_deadline_counts_from_the_payment_and_not_from_a_later_record(history):
    history.order("A", 0, status="awaiting_payment")
    history.change("A", DAY, "paid")
    history.change("A", DAY + 30, "processing")
    history.decide("release", ["A"], DAY + 70)
    assert violations(history) == {"late_release": 1}


def test_a_release_that_misses_a_move_or_a_fraction_is_caught(history):
    history.order("moved", 0)
    history.order("weighed", 0, lines=lines("weighed", mug=1.5))
    history.change("moved", 1, "updated", consumer_id="c2")
    history.decide("release", ["moved", "weighed"], 50, consumer_id="c")
    assert violations(history) == {"wrong_recipient": 1, "wrong_lines": 1}


def test_only_an_order_that_became_ready_again_may_get_another_verdict(history):
    for name in ("reinstated", "steady", "refused"):
        history.order(name, 0)
        history.verdict("reject" if name == "refused" else "accept", name, 0)
    for name in ("reinstated", "refused"):
        history.change(name, 1, "cancelled")
        history.change(name, 2, "paid")
    for name in ("reinstated", "steady", "refused"):
        history.verdict("accept" if name == "refused" else "reject", name, 2)
    assert history.verify().examples == {
        "changed_decision": [f"order {name} is both accepted and rejected" for name in ("steady", "refused")]
    }


def test_an_edit_whose_order_never_comes_needs_a_notice_after_an_hour(history):
    history.change("A", 1, "updated", address_id="office")
    history.workers_run(4000, 4005)
    assert violations(history) == {"missing_notice": 1}
    history.notice("order_never_came", "A", 3601)
    assert violations(history) == {}


def test_a_notice_is_final(history):
    history.notice("not_placed", "A", 1)
    history.notice("not_placed", "A", 1)
    history.notice("not_placed", "A", 1, message="Other words.")
    assert violations(history) == {"repeated_decision": 1, "changed_decision": 1}


def test_what_an_earlier_release_decided_is_judged_by_its_rules():
    history = MemoryHistory(days=5, is_upgraded=True)
    for start in (0, DAY):
        history.order(f"refunded-{start}", start, status="refunded")
        history.order(f"old-{start}", -9 * DAY, written=start, status="paid", updated_at=iso(history.ms(start)))
        history.order(f"cancelled-{start}", start)
        history.decide("release", [f"refunded-{start}", f"cancelled-{start}"], start + 50)
        history.order(f"cancelled-{start}", start + 60, status="cancelled")
    history.write("order-table-changelog", 1000, b"\x90", "clock/since")
    report = history.verify(drained=True)
    assert report.violations == {"released_unready": 1, "lost": 1, "dropped_in_silence": 1, "missing_notice": 1}
    assert all(f"-{DAY} " in example for examples in report.examples.values() for example in examples)
    assert report.counts["decided_before_upgrade"] == 2
