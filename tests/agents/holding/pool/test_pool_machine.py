"""The pool as stories. Periods last 5 minutes, and the stay limit is 30."""

from collections import Counter

import pytest

from schemas.settings import Settings
from tests.agents.holding.pool.models import KEEN, pool_model, pool_shop
from tests.shop import Shop, instant, model_of


def crowd(shop, count, at, name="o", **fields):
    for number in range(count):
        shop.order(f"{name}{number}", at, consumer=f"{name}{number}", **fields)


def flow(shop, until="23:59"):
    return Counter(time for _, time, _ in shop.departures(until))


def test_pool_holds_to_the_stay_limit_counted_in_whole_periods_without_solving():
    shop = pool_shop(pool={"capacity": {"default": 600}, "size": 100})
    shop.order("A", at="10:02")
    shop.order("B", at="10:20")
    assert shop.departures() == [("AB", "10:30", "stay_limit")]
    assert {hold["release_at"][11:16] for hold in shop.decided("hold")} == {"10:30"}
    assert {(each["policy"], each["model"]) for each in shop.decisions} == {("pool", "pool-1")}
    assert shop.count("plans_solved") == shop.count("fallback_decisions") == 0


def test_pool_hazard_holds_only_while_a_follow_up_is_likely_enough():
    shop = pool_shop("pool_hazard", pool_model(keen_hazard=(0.2, 0.1, 0.001, 0.001, 0, 0)))
    shop.order("A", at="10:02", **KEEN)
    shop.order("B", at="10:02", consumer="c2")
    assert shop.departures() == [("B", "10:05", "plan"), ("A", "10:15", "plan")]


def test_a_click_scores_the_order_again():
    shop = pool_shop("pool_hazard")
    crowd(shop, 2, at="10:00")
    shop.click(at="10:03", consumer="o0", kind="cart")
    shop.click(at="10:06", consumer="o1", kind="cart")
    shop.click(at="10:06", consumer="a stranger")
    assert shop.departures() == [("o1", "10:05", "plan"), ("o0", "10:30", "stay_limit")]
    assert (shop.count("clicks_used"), shop.count("skipped:click_moves_no_hold")) == (1, 2)


def test_an_order_with_paid_shipping_goes_at_once_and_alone():
    shop = pool_shop()
    shop.order("A", at="10:00", shipping_fee=0)
    shop.order("B", at="10:01", shipping_fee=3.95)
    shop.order("C", at="10:02")
    assert shop.departures() == [("B", "10:01", "paid_shipping"), ("AC", "10:30", "stay_limit")]


@pytest.mark.parametrize(("day", "hour"), [("2026-03-08", 4), ("2026-03-09", 3), ("2026-11-02", 4)])
def test_the_pool_is_empty_at_the_warehouses_midnight_through_daylight_saving(day, hour):
    shop = pool_shop(warehouses={"default": {"timezone": "America/New_York"}}, pool={"capacity": {"default": 120}})
    shop.order("A", at=f"{day}T0{hour}:47Z")
    shop.order("B", at=f"{day}T0{hour + 1}:00Z")
    assert shop.departures(until=f"{day}T12:00Z") == [
        ("A", f"0{hour + 1}:00", "day_end"),
        ("B", f"0{hour + 1}:30", "stay_limit"),
    ]
    assert shop.count("plan_failures") == 0


def test_a_rush_is_spread_over_each_warehouses_capacity_and_the_keen_stay_longest():
    shop = pool_shop(pool={"capacity": {"small": 24}})
    crowd(shop, 10, at="10:01", warehouse="small")
    crowd(shop, 2, at="10:01", name="keen", warehouse="small", **KEEN)
    crowd(shop, 5, at="10:01", name="elsewhere", warehouse="large")
    assert flow(shop) == {"10:05": 2, "10:10": 2, "10:15": 2, "10:20": 2, "10:25": 2, "10:30": 2 + 5}
    assert {time for orders, time, _ in shop.departures() if orders.startswith("keen")} == {"10:30"}
    assert shop.count("overflow_parcels") == 0


def test_parcels_that_left_during_the_period_use_up_its_capacity():
    shop = pool_shop(pool={"capacity": {"default": 12}})
    crowd(shop, 6, at="10:01")
    shop.order("paid", at="10:02", shipping_fee=1)
    shop.wait(until="10:05")
    # One parcel is too many in any case, and it costs the same later.
    assert shop.releases() == [["paid"]]
    assert (flow(shop).total(), shop.count("overflow_parcels")) == (7, 1)


def test_the_stay_limit_outranks_capacity():
    shop = pool_shop(pool={"capacity": {"default": [0] * 24}})
    crowd(shop, 3, at="10:00")
    assert (flow(shop), shop.count("overflow_parcels")) == ({"10:30": 3}, 3)


def test_a_full_pool_lets_its_lowest_scores_go():
    shop = pool_shop(pool={"size": 1})
    shop.order("A", at="10:00")
    shop.order("B", at="10:01", consumer="c2", **KEEN)
    assert shop.departures() == [("A", "10:05", "plan"), ("B", "10:30", "stay_limit")]


@pytest.mark.parametrize(("warehouses", "makes_room"), [([], True), (["another"], False)])
def test_the_pool_makes_room_before_an_announced_promotion(warehouses, makes_room):
    model = pool_model(profile={"orders": [1.0] * 288, "lift": [100.0]})
    promotions = [{"start": instant("10:20"), "warehouses": warehouses}]
    shop = pool_shop(model=model, pool={"capacity": {"default": 60}, "promotions": promotions, "lookahead": "1h"})
    crowd(shop, 3, at="10:01")
    assert (max(flow(shop)) <= "10:20") == makes_room


def test_a_slow_solve_gives_way_to_the_threshold_rule_and_is_counted():
    shop = pool_shop(pool={"capacity": {"default": 12}, "solve_within": "0"})
    crowd(shop, 3, at="10:01")
    shop.order("K", at="10:01", **KEEN)
    assert flow(shop) == {"10:05": 3, "10:30": 1}
    assert {(each["policy"], each["reason"]) for each in shop.decided("release")[:3]} == {("fallback", "threshold")}
    assert (shop.count("plan_failures"), shop.count("fallback_decisions")) == (1, 4)


@pytest.mark.parametrize("parameters", [None, {"trees": 3}, pool_model().parameters | {"max_stay": 600_000}])
def test_with_no_usable_model_orders_wait_for_the_fallback_hold(parameters):
    shop = Shop(policy="pool_hazard", hold="12m")
    if parameters:
        shop.use(model_of("pool", parameters))
    shop.order("A", at="10:00")
    shop.order("B", at="10:07")
    assert shop.departures() == [("AB", "10:12", "threshold")]
    assert {each["policy"] for each in shop.decisions} == {"fallback"}
    assert (shop.count("fallback_decisions"), shop.gauge("fallback")) == (2, 1)


def test_an_order_that_cannot_be_scored_gets_the_fallback_hold(monkeypatch):
    monkeypatch.setattr("policies.pool.scoring.Scorer.score", lambda *_: float("nan"))
    shop = pool_shop()
    shop.order("A", at="10:01")
    assert shop.departures() == [("A", "10:06", "threshold")]
    assert shop.count("policy_failures") == shop.count("fallback_decisions") == 1


@pytest.mark.parametrize(
    ("pool", "complaint"),
    [({"period": "7m"}, "divide an hour"), ({"max_stay": "32m"}, "whole number"), ({"capacity": {"w": [1]}}, "24")],
)
def test_settings_that_cannot_work_are_refused(pool, complaint):
    with pytest.raises(ValueError, match=complaint):
        Settings(pool=pool)
