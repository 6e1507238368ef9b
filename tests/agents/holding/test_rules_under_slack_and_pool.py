"""The shop's rules bind slack, joint and pool as they do dwell. Here each would wait as long as it may: 30 minutes."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from schemas.decisions import Hold, Release
from tests.agents.holding.joint.models import CLICKS, joint_model, joint_shop
from tests.agents.holding.pool.models import pool_model, pool_shop
from tests.shop import Shop, instant, model_of

POLICIES = ["slack", "joint", "pool", "pool_hazard"]


def shop_under(policy, **settings):
    settings.setdefault("max_hold", "30m")
    if policy == "slack":
        return Shop(policy=policy, **settings)
    if policy == "joint":
        return joint_shop(joint_model(0.01, 0.01), **settings)
    return pool_shop(policy, pool_model(idle_hazard=(0.1,) * 6), **settings)


@pytest.fixture(params=POLICIES)
def policy(request):
    return request.param


@pytest.fixture
def shop(policy):
    return shop_under(policy)


def test_orders_share_a_parcel_up_to_and_at_its_release_time(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:05")
    shop.order("C", at="10:30")
    shop.order("D", at="10:35")
    assert shop.departures() == [("ABC", "10:30", "max_hold"), ("D", "11:05", "max_hold")]
    assert [line["sku"] for line in shop.decided("release")[0]["lines"]] == ["sku-A", "sku-B", "sku-C"]
    assert shop.decided("hold")[0]["release_at"] == "2026-03-02T10:30:00.000Z"
    assert TypeAdapter(list[Hold | Release]).validate_python(shop.decisions, strict=True) == shop.decisions


@pytest.mark.parametrize("field", ["consumer", "address_id", "warehouse", "shipping_method"])
def test_orders_merge_only_if_they_go_the_same_way(shop, field):
    shop.order("A", at="10:00", **{field: "x"})
    shop.order("B", at="10:05", **{field: "y"})
    shop.order("C", at="10:10", **{field: "x"})
    assert shop.departures() == [("AC", "10:30", "max_hold"), ("B", "10:35", "max_hold")]


def test_a_do_not_merge_order_and_one_with_no_consumer_go_at_once_and_alone(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:01", do_not_merge=True)
    shop.order("C", at="10:02", consumer=None)
    shop.order("D", at="10:03")
    shop.order("D", at="10:04", status="updated", do_not_merge=True)
    assert shop.departures() == [
        ("B", "10:01", "do_not_merge"),
        ("C", "10:02", "no_consumer"),
        ("D", "10:04", "do_not_merge"),
        ("A", "10:30", "max_hold"),
    ]


def test_parcels_keep_to_their_caps(policy):
    shop = shop_under(policy, parcels={"max_orders": 2, "max_weight": 10})
    shop.order("A", at="10:00")
    shop.order("B", at="10:01")
    shop.order("C", at="10:02", weight=6)
    shop.order("D", at="10:05", weight=5)
    shop.order("E", at="12:00", weight=11)
    assert shop.departures() == [
        ("AB", "10:01", "full"),
        ("C", "10:05", "full"),
        ("D", "10:35", "max_hold"),
        ("E", "12:00", "full"),
    ]


def test_the_earliest_promise_in_a_parcel_ends_its_hold(policy):
    shop = shop_under(policy, promise_margin="5m", slack={"period": "1m", "promise": "1h", "rates": FLAT_RATE})
    shop.order("A", at="10:00")
    shop.order("B", at="10:05", promised_by=instant("10:22"))
    # A rate card's fastest service is also left the period that it needs.
    assert shop.departures() == [("AB", "10:16" if policy in ("slack", "joint") else "10:17", "promise")]


def test_the_cutoff_follows_the_warehouses_clock(policy):
    shop = shop_under(policy, warehouses={"ny": {"timezone": "America/New_York", "cutoffs": ["16:02"]}})
    shop.order("A", at="20:50", warehouse="ny")
    shop.order("B", at="20:50", warehouse="other")
    assert shop.departures() == [("A", "21:02", "cutoff"), ("B", "21:20", "max_hold")]


@pytest.mark.parametrize("consumer", ["c1", None])
def test_a_cancellation_takes_out_that_order_alone_whichever_comes_first(shop, consumer):
    shop.order("A", at="10:00")
    shop.order("B", at="10:04")
    shop.cancel("B", at="10:10", consumer=consumer)
    shop.order("B", at="10:04")
    shop.cancel("C", at="10:12", consumer=consumer)
    shop.order("C", at="10:11")
    shop.cancel("A", at="10:31", consumer=consumer)
    assert shop.departures() == [("A", "10:30", "max_hold")]
    assert shop.count("cancelled_in_hold") == shop.count("skipped:cancelled_too_late") == 1


@pytest.mark.parametrize("field", ["address_id", "warehouse"])
def test_an_edit_moves_that_order_alone_and_a_redelivery_does_not_undo_it(shop, field):
    shop.order("A", at="10:00", **{field: "x"})
    shop.order("B", at="10:05", **{field: "x"})
    shop.order("B", at="10:10", consumer=None, status="updated", lines=None, **{field: "y"})
    shop.order("B", at="10:05", **{field: "x"})
    assert shop.departures() == [("A", "10:30", "max_hold"), ("B", "10:35", "max_hold")]
    moved = shop.decided("release")[1]
    assert (moved[field], moved["lines"][0]["sku"]) == ("y", "sku-B")


def test_an_edit_can_bring_an_order_into_another_parcel_even_before_it_arrives(shop):
    shop.order("A", at="10:00", address_id="home")
    shop.order("B", at="10:06", status="updated", address_id="home")
    shop.order("B", at="10:05", address_id="hoem")
    assert shop.departures() == [("AB", "10:30", "max_hold")]


def test_a_redelivered_order_counts_once_and_a_late_one_is_still_decided(shop):
    shop.order("A", at="10:00")
    shop.order("A", at="10:00")
    shop.wait(until="12:00")
    shop.order("A", at="10:00")
    shop.order("B", at="10:00")
    assert shop.departures() == [("A", "10:30", "max_hold"), ("B", "12:00", "max_hold")]
    assert (shop.count("skipped:duplicate"), shop.count("orders"), len(shop.decided("hold"))) == (2, 2, 1)


def test_a_command_releases_one_parcel_and_the_kill_switch_all_until_resumed(shop):
    shop.order("A", at="10:00")
    shop.order("B", at="10:01")
    shop.order("C", at="10:02", consumer="c2")
    shop.command("release", at="10:03", order_id="B")
    shop.command("release_all", at="10:05")
    shop.order("D", at="10:06")
    assert gauges(shop)["kill_switch"] == 1
    shop.command("resume", at="10:07")
    shop.order("E", at="10:10")
    assert (gauges(shop)["kill_switch"], gauges(shop)["open_holds"]) == (0, 1)
    assert shop.departures() == [
        ("AB", "10:03", "command"),
        ("C", "10:05", "kill_switch"),
        ("D", "10:06", "kill_switch"),
        ("E", "10:40", "max_hold"),
    ]


def test_nothing_stays_behind_once_the_orders_have_gone(policy):
    shop = shop_under(policy, dwell={"history": "10d"}, pool={"size": 5})
    for number in range(20):
        shop.order(f"o{number}", at="10:00", consumer=f"c{number}", warehouse=f"w{number}")
    shop.wait(until="2026-03-13T00:00Z")
    assert not any(task._guarded.context.timers for task in shop.tasks())
    assert set(shop.rows()) <= {"began", "recent_rate"}
    assert set(shop.rows("order-table")) == {"clock", "finished", "finished_index"}


def gauges(shop):
    return {name: shop.gauge(name) for name in ("open_holds", "kill_switch")}


FLAT_RATE = [{"name": "default", "fixed_cost": [5]}]
RATES = [
    {"name": "x", "fixed_cost": [9, 7, 6], "unit_cost": [3, 1, 1]},
    {"name": "y", "fixed_cost": [10, 6], "services": ["1-period", "2-period"]},
]
ARRIVALS = {"kinds": [["x"], ["x", "y"]], "shop": [0.3, 0.6], "prior_periods": 1}
STEP = st.tuples(
    st.sampled_from(["order", "order", "order", "order", "edit", "cancel", "release", "click"]),
    st.sampled_from("ABCDEFGH"),
    st.sampled_from([{}, {"warehouse": "x"}, {"warehouse": "y"}, {"address_id": "office"}, {"region": "north"}]),
    st.integers(0, 9),
    st.integers(0, 40),
)


def busy_shop(policy, variant):
    rules = {"max_hold": "25m", "parcels": {"max_orders": 3}, "topics": {"partitions": 2}}
    if policy == "joint":
        card = {"period": "5m", "rates": RATES} if variant else {}
        return joint_shop(joint_model([0.2, 0.05, 0.02, 0.0], 0.01, clicks=CLICKS), slack=card, **rules)
    if policy != "slack":
        return shop_under(
            policy, pool={"size": 1, "capacity": {"x": 6}, "lookahead": "30m"} if variant else {}, **rules
        )
    by = "region" if variant else "consumer"
    shop = Shop(policy=policy, slack={"by": by, "period": "5m", "rates": RATES, "max_table_cells": 6}, **rules)
    shop.use(model_of("slack", {"period": 300_000, "by": by, "rates": ARRIVALS}))
    return shop


def clock(minute):
    return instant(f"2026-03-0{2 + minute // 1440}T{minute // 60 % 24:02}:{minute % 60:02}:00.000Z")


def play(shop, steps):
    """From just before midnight. Returns each order's promise in minutes, and the orders cancelled in time."""
    minute, promises, cancelled = 23 * 60 + 30, {}, set()
    for kind, name, fields, pause, promised_in in steps:
        minute += pause
        at, consumer = clock(minute), "c1" if name < "G" else "x"  # one in each partition
        if kind == "cancel":
            shop.cancel(name, at, consumer)
            cancelled |= {name} - {each for parcel in shop.releases() for each in parcel}
        elif kind == "release":
            shop.command("release", at, order_id=name)
        elif kind == "click":
            if shop.tasks("score") or shop.tasks("joint"):
                shop.click(at, consumer, "cart")
        elif kind == "edit":
            shop.order(name, at, consumer, status="updated", **fields)
        else:
            promise = promises.setdefault(name, (minute, minute + promised_in))[1]
            shop.order(name, at, consumer, promised_by=clock(promise), **fields)
    shop.wait(until=clock(2 * 1440))
    return promises, cancelled


@pytest.mark.parametrize("name", POLICIES)
@settings(max_examples=60)
@given(st.lists(STEP, min_size=4, max_size=20), st.booleans())
def test_whatever_happens_each_uncancelled_order_leaves_once_within_the_limits(name, steps, variant):
    shop = busy_shop(name, variant)
    promises, cancelled = play(shop, steps)
    releases = shop.decided("release")
    assert sorted(each for release in releases for each in release["order_ids"]) == sorted(promises.keys() - cancelled)
    assert len({decision["decision_id"] for decision in shop.decisions}) == len(shop.decisions)
    assert gauges(shop)["open_holds"] == shop.count("policy_failures") == shop.count("plan_failures") == 0

    latest = {each: hold["release_at"] for hold in shop.decided("hold") for each in hold["order_ids"]}
    for release in releases:
        assert len(release["order_ids"]) <= 3
        for each, held in zip(release["order_ids"], release["held_seconds"], strict=True):
            assert held <= 25 * 60
            assert held == 0 or release["time"] <= min(latest[each], clock(promises[each][1]))
        for package in release.get("packages", ()):
            for each in package["order_ids"]:
                placed, promise = promises[each]
                in_transit = 5 * int(package["service"][0])
                assert release["time"] <= clock(promise - in_transit) or (promise - placed < 5 == in_transit)

    # The shop above was restarted after every step. One that never is must decide the same.
    steady = busy_shop(name, variant)
    steady.restarts = False
    play(steady, steps)
    assert steady.decisions == shop.decisions
