"""A unit that is promised online is subtracted once: never twice, and never not at all."""

from itertools import permutations

import pytest

from tests.shop import END_OF_TIME

TOMORROW = "2026-03-03T{}:00Z".format


@pytest.fixture
def sold(chain):
    """Two of five mugs are accepted."""
    chain.stock("09:00", 5)
    chain.buy("A", "10:00", mug=2)
    return chain


@pytest.mark.parametrize("arrival", list(permutations(range(4))))
def test_inventory_records_give_the_same_stock_in_any_order(chain, arrival):
    records = [
        ("08:00", {"on_hand": 50}),
        ("08:30", {"delta": -7}),
        ("09:00", {"on_hand": 5}),
        ("09:30", {"delta": -1}),
    ]
    for place in arrival:
        chain.stock(records[place][0], **records[place][1])
    assert chain.free("10:00") == 4


def test_a_redelivered_delta_counts_once_if_it_has_an_id(chain):
    for _ in range(2):
        chain.stock("09:00", delta=3, event_id="r1")
    assert chain.free("10:00") == 3


def test_a_snapshot_dated_years_ahead_does_not_block_later_ones(chain):
    chain.stock("08:00", 9, time="2099-01-01T00:00:00Z")
    chain.stock("09:00", 2)
    assert chain.free("10:00") == 2


def test_a_snapshot_before_the_release_leaves_the_reservation(sold):
    sold.stock("10:15", 4)
    assert sold.free("10:16") == 2


@pytest.mark.parametrize("feed", [{"on_hand": 3}, {"delta": -2, "reason": "pick"}, {"delta": -2}])
@pytest.mark.parametrize("day", [str, TOMORROW])
def test_a_reported_pick_and_then_the_record_that_shows_it(sold, feed, day):
    sold.report("A", day("11:00"))
    sold.report("A", day("11:00"))
    assert sold.free(day("11:01")) == 3
    sold.stock(day("11:02"), **feed)
    assert sold.free(day("11:03")) == 3


@pytest.mark.parametrize("day", [str, TOMORROW])
def test_a_pick_delta_and_then_its_report(sold, day):
    sold.stock(day("11:00"), delta=-2, reason="pick")
    assert sold.free(day("11:01")) == 3
    sold.report("A", day("11:02"))
    assert sold.free(day("11:03")) == 3


def test_a_pick_reported_after_the_snapshot_that_shows_it(sold):
    sold.stock("11:05", 3)
    sold.report("A", "11:00")
    assert sold.free("11:06") == 3


def test_a_pick_in_another_store_is_subtracted_there(sold):
    sold.stock("10:30", 4, store="south")
    sold.report("A", "11:00", location="south")
    sold.stock("11:01", 5)
    assert sold.free("11:02") == 7
    sold.stock("11:03", 2, store="south")
    assert sold.free("11:04") == 7


def test_a_pick_of_one_unit_counts_once_however_often_it_is_delivered(chain_of):
    chain = chain_of(None)
    chain.stock("09:00", 5)
    chain.buy("A", "10:00", mug=2)
    for _ in range(2):
        chain.report("A", "11:00", sku="mug", quantity=1)
    assert chain.assignments() == {"A": {"north": 1}}


def test_a_pick_for_another_channel_is_not_added_back(chain):
    chain.stock("09:00", 5)
    chain.stock("09:30", delta=-2, reason="pick")
    assert chain.free("10:00") == 3


def test_with_snapshots_alone_the_fall_after_the_assignment_is_the_pick(sold):
    sold.stock(TOMORROW("06:00"), 5)
    assert sold.free(TOMORROW("06:01")) == 3
    sold.stock(TOMORROW("09:00"), 3)
    assert sold.free(TOMORROW("09:01")) == 3


def test_units_do_not_come_back_just_because_the_feed_is_silent(sold):
    assert sold.free("2026-04-01T00:00:00Z") == 3
    sold.stock("2026-04-01T09:00:00Z", 5)
    assert sold.free("2026-04-01T10:00:00Z") == 5


@pytest.mark.parametrize("day", [str, TOMORROW])
def test_a_store_that_cannot_fill_an_order_gives_its_units_back(sold, day):
    sold.report("A", day("10:10"), "cancelled")
    assert sold.free(day("10:11")) == 5
    assert sold.releases(day("12:00")) == ([] if day is str else [["A"]])


def test_stores_that_pick_at_once_need_no_reports_and_get_no_assignments(chain_of):
    chain = chain_of(assign=False)
    chain.stock("09:00", 2)
    chain.buy("A", "10:00")
    assert chain.free("10:01") == 1
    chain.stock("11:00", 1)
    assert (chain.free("11:01"), chain.assignments()) == (1, {})


def test_nothing_is_left_of_orders_once_they_are_done(sold):
    for minute in range(10, 50):
        sold.stock(f"10:{minute}", delta=1)
    sold.buy("B", "11:00", pot=1)
    sold.stock("2026-03-09T00:00:00Z", 3)
    sold.wait(END_OF_TIME)
    assert set(sold.rows("accept")) == {
        "shelves",
        "skus",
        "refusals",
        "forgotten",
    }


def test_a_cancellation_long_after_the_assignment_gives_the_units_back_once(sold):
    sold.wait("2026-03-04T08:00:00Z")
    assert sold.free("2026-03-04T08:30:00Z") == 3
    for _ in range(2):
        sold.cancel("A", "2026-03-04T09:00:00Z")
    assert sold.free("2026-03-04T10:00:00Z") == 5
