"""The rules of a real shop, as stories. Unless a test says otherwise, the hold is a fixed 30 minutes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from schemas.decisions import Hold, Release
from tests.shop import Shop, instant


def test_second_order_joins_the_open_parcel_and_restarts_the_hold(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:04")
    assert shop.departures() == [("AB", "10:34", "threshold")]
    assert [(hold["order_ids"], hold["release_at"]) for hold in shop.decided("hold")] == [
        (["A"], "2026-03-02T10:30:00.000Z"),
        (["A", "B"], "2026-03-02T10:34:00.000Z"),
    ]
    (release,) = shop.decided("release")
    assert [(line["order_id"], line["sku"]) for line in release["lines"]] == [("A", "sku-A"), ("B", "sku-B")]
    assert release["held_seconds"] == [34 * 60, 30 * 60]
    assert TypeAdapter(list[Hold | Release]).validate_python(shop.decisions, strict=True) == shop.decisions


def test_an_order_exactly_at_the_release_time_joins_and_a_later_one_does_not(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:30")
    shop.order("C", at="11:00:00.001")
    assert shop.releases(until="12:00") == [["A", "B"], ["C"]]


def test_immediate_holds_nothing():
    shop = Shop(policy="immediate")
    shop.order("A", at="10:00")
    shop.order("B", at="10:00")
    assert shop.releases() == [["A"], ["B"]]
    assert not shop.decided("hold")


@pytest.mark.parametrize("field", ["consumer", "address_id", "warehouse", "shipping_method"])
def test_orders_merge_only_if_they_go_the_same_way(shop, field):
    shop.order("A", at="10:00", **{field: "x"})
    shop.order("B", at="10:01", **{field: "y"})
    shop.order("C", at="10:02", **{field: "x"})
    assert shop.releases(until="11:00") == [["B"], ["A", "C"]]


def test_a_do_not_merge_order_and_one_with_no_consumer_go_at_once_and_alone(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:01", do_not_merge=True)
    shop.order("C", at="10:02", consumer=None)
    shop.order("D", at="10:02", consumer="")
    assert shop.departures() == [
        ("B", "10:01", "do_not_merge"),
        ("C", "10:02", "no_consumer"),
        ("D", "10:02", "no_consumer"),
        ("A", "10:30", "threshold"),
    ]


def test_a_parcel_at_its_cap_on_orders_leaves_at_once():
    shop = Shop(policy="fixed", hold="30m", parcels={"max_orders": 2})
    for minute, name in enumerate("ABC"):
        shop.order(name, at=f"10:0{minute}")
    assert shop.departures() == [("AB", "10:01", "full"), ("C", "10:32", "threshold")]


def test_an_order_too_heavy_to_join_opens_the_next_parcel():
    shop = Shop(policy="fixed", hold="30m", parcels={"max_weight": 10})
    shop.order("A", at="10:00", lines=[{"sku": "s", "quantity": 3, "weight": 2}])
    shop.order("B", at="10:01", weight=5)
    shop.order("C", at="12:00", weight=11)
    assert shop.departures() == [("A", "10:01", "full"), ("B", "10:31", "threshold"), ("C", "12:00", "full")]


def test_no_hold_passes_max_hold():
    shop = Shop(policy="fixed", hold="30m", max_hold="45m")
    shop.order("A", at="10:00")
    shop.order("B", at="10:25")
    assert shop.departures() == [("AB", "10:45", "max_hold")]


def test_the_earliest_promise_in_a_parcel_ends_its_hold():
    shop = Shop(policy="fixed", hold="30m", promise_margin="5m")
    shop.order("A", at="10:00")
    shop.order("B", at="10:05", promised_by=instant("10:20"))
    shop.order("C", at="11:00", promised_by=instant("09:00"))
    assert shop.departures() == [("AB", "10:15", "promise"), ("C", "11:00", "promise")]


@pytest.mark.parametrize(("day", "hour"), [("2026-03-07", 21), ("2026-03-08", 20)])
def test_the_cutoff_follows_the_warehouses_clock_through_daylight_saving(day, hour):
    warehouses = {"ny": {"timezone": "America/New_York", "cutoffs": ["16:00"]}, "default": {"cutoffs": [f"{hour}:10"]}}
    shop = Shop(policy="fixed", hold="30m", warehouses=warehouses)
    shop.order("A", at=f"{day}T{hour - 1}:50Z", warehouse="ny")
    shop.order("B", at=f"{day}T{hour - 1}:50Z", warehouse="other")
    shop.order("C", at=f"{day}T{hour}:01Z", warehouse="ny")
    assert shop.departures(until=f"{day}T23:00Z") == [
        ("A", f"{hour}:00", "cutoff"),
        ("B", f"{hour}:10", "cutoff"),
        ("C", f"{hour}:31", "threshold"),
    ]


@pytest.mark.parametrize("consumer", ["c1", None])
def test_a_cancellation_takes_out_that_order_alone(shop, consumer):
    shop.order("A", at="10:00")
    shop.order("B", at="10:04")
    shop.cancel("B", at="10:10", consumer=consumer)
    shop.order("B", at="10:04")
    assert shop.departures() == [("A", "10:34", "threshold")]


def test_a_cancellation_that_overtakes_its_order_still_stops_it(shop):
    shop.cancel("A", at="10:05")
    shop.order("A", at="10:00")
    shop.order("B", at="10:06")
    assert shop.releases(until="11:00") == [["B"]]


def test_a_release_is_final(shop):
    shop.order("A", at="10:00")
    shop.order("A", at="10:31", status="updated", address_id="office")
    shop.cancel("A", at="10:32")
    assert shop.releases(until="12:00") == [["A"]]
    assert shop.count("skipped:cancelled_too_late") == shop.count("skipped:updated_too_late") == 1


@pytest.mark.parametrize(
    "edit", [{"at": "10:10"}, {"at": "10:04"}, {"at": "10:10", "status": "updated", "lines": None}]
)
def test_an_address_edit_moves_that_order_alone_and_a_redelivery_does_not_undo_it(shop, edit):
    shop.order("A", at="10:00", address_id="home")
    shop.order("B", at="10:04", address_id="home")
    shop.order("B", address_id="office", **edit)
    shop.order("B", at="10:04", address_id="home")
    assert shop.departures() == [("A", "10:34", "threshold"), ("B", "10:34", "threshold")]
    moved = shop.decided("release")[1]
    assert (moved["address_id"], moved["lines"][0]["sku"]) == ("office", "sku-B")


@pytest.mark.parametrize("edit", [{}, {"lines": []}, {"status": "updated"}, {"status": "updated", "lines": None}])
def test_an_edit_that_overtakes_its_order_still_applies(shop, edit):
    shop.order("A", at="10:00", address_id="home")
    shop.order("B", at="10:05", address_id="office", **edit)
    shop.order("B", at="10:04", address_id="home")
    first, second = shop.decided("release", until="11:00")
    assert (first["order_ids"], second["order_ids"], second["address_id"]) == (["A"], ["B"], "office")
    assert [line["sku"] for line in second["lines"]] == ["sku-B"]


def test_an_edit_can_bring_an_order_into_another_parcel(shop):
    shop.order("A", at="10:00", address_id="home")
    shop.order("B", at="10:04", address_id="hoem")
    shop.order("B", at="10:04", updated_at=instant("10:06"), status="updated", address_id="home")
    assert shop.departures() == [("AB", "10:30", "threshold")]


def test_a_redelivered_order_counts_once_during_its_hold_and_after(shop):
    shop.order("A", at="10:00")
    shop.order("A", at="10:00")
    shop.wait(until="2030-01-01T00:00Z")
    shop.order("A", at="10:00")
    assert (shop.releases(until="2031-01-01T00:00Z"), len(shop.decided("hold"))) == ([["A"]], 1)
    assert shop.count("skipped:duplicate") == 2


def test_a_late_order_is_still_decided(shop):
    shop.order("A", at="12:00", consumer="c2")
    shop.order("B", at="10:00")
    assert shop.departures()[0] == ("B", "12:00", "threshold")


def test_a_command_releases_one_parcel(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:00", consumer="c2")
    shop.command("release", at="10:05", order_id="A")
    shop.command("release", at="10:06", order_id="A")
    assert shop.departures() == [("A", "10:05", "command"), ("B", "10:30", "threshold")]


def test_the_kill_switch_releases_everything_and_stays_on_until_resumed(shop):
    shop.order("A", at="10:00")
    shop.command("release_all", at="10:05")
    shop.order("B", at="10:06")
    shop.command("resume", at="10:07")
    shop.order("C", at="10:08")
    assert shop.departures() == [
        ("A", "10:05", "kill_switch"),
        ("B", "10:06", "kill_switch"),
        ("C", "10:38", "threshold"),
    ]


@pytest.mark.parametrize("policy", ["fixed", "auto"])
def test_state_for_finished_consumers_expires(policy):
    shop = Shop(policy=policy, hold="30m", dwell={"history": "10d"}, topics={"partitions": 1})
    for number in range(100):
        shop.order(f"o{number}", at="10:00", consumer=f"c{number}")
    shop.wait(until="2026-03-13T00:00Z")
    assert "dwell" not in shop.rows()
    assert "orders" not in shop.rows("order-table")


@pytest.mark.parametrize("policy", ["fixed", "auto"])
def test_a_consumer_whose_only_order_was_cancelled_is_woken_for_their_next(policy):
    shop = Shop(policy=policy, hold="30m")
    shop.order("A", at="10:00")
    shop.cancel("A", at="10:05")
    shop.restarts = False  # a restart would set every timer afresh
    shop.order("B", at="10:10")
    assert shop.departures() == [("B", "10:40", "threshold")]


STEP = st.tuples(
    st.sampled_from(["order", "order", "order", "edit", "cancel", "release"]),
    st.sampled_from("ABCDEFGH"),
    st.sampled_from(["home", "office"]),
    st.integers(0, 20),
    st.booleans(),
)


@pytest.mark.parametrize("policy", ["fixed", "auto"])  # under `auto`, a consumer's row outlives their parcels
@settings(max_examples=150)
@given(st.lists(STEP, max_size=25))
def test_whatever_happens_each_uncancelled_order_leaves_once_within_the_limits(policy, steps):
    shop = Shop(policy=policy, hold="15m", max_hold="25m", parcels={"max_orders": 3}, topics={"partitions": 2})
    minute, placed, cancelled = 0, set(), set()
    for kind, name, address, pause, shop.restarts in steps:
        minute += pause
        at, consumer = f"{minute // 60:02}:{minute % 60:02}", "c1" if name < "G" else "x"  # a partition each
        if kind == "cancel":
            shop.cancel(name, at, consumer)
            cancelled |= {name} - {each for parcel in shop.releases() for each in parcel}
        elif kind == "release":
            shop.command("release", at, order_id=name)
        else:
            shop.order(name, at, consumer, address_id=address, status="updated" if kind == "edit" else None)
            placed |= {name} if kind == "order" else set()
    releases = shop.decided("release", until="23:00")
    assert sorted(name for release in releases for name in release["order_ids"]) == sorted(placed - cancelled)
    assert all(len(each["order_ids"]) <= 3 and max(each["held_seconds"]) <= 25 * 60 for each in releases)
    assert len({decision["decision_id"] for decision in shop.decisions}) == len(shop.decisions)
    assert shop.gauge("open_holds") == 0


def test_a_redelivered_order_dated_in_the_future_neither_undoes_edits_nor_blocks_them(shop):
    def future():
        shop.order("A", at="10:00", time="2099-01-01T00:00Z", address_id="home", lines=[])

    future()
    shop.order("A", at="10:01", status="updated", address_id="office")
    future()
    assert shop.decided("release", until="11:00")[0]["address_id"] == "office"


def test_changed_copies_take_effect_by_updated_at(shop):
    shop.order("A", at="10:00", address_id="home")
    shop.order("A", at="10:00", address_id="office", updated_at=instant("10:05"))
    shop.order("A", at="10:00", address_id="home", updated_at=instant("10:10"))
    shop.order("A", at="10:00", address_id="depot", updated_at=instant("10:07"))
    assert shop.decided("release", until="11:00")[0]["address_id"] == "home"


def test_news_of_an_order_too_old_to_be_remembered_is_no_new_order(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="2026-03-09T10:00Z")
    shop.order("A", at="10:00", status="delivered", updated_at="2026-03-09T10:01Z")
    assert shop.releases(until="2026-03-10T00:00Z") == [["A"], ["B"]]
