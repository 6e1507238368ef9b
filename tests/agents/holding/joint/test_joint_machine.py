"""What joint decides. The shop's rules, edits and commands are tested with the other policies, one folder up."""

from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agents.holding.joint.shipping import MAX_SERVICES
from agents.pipeline import Pipeline
from policies.joint.forecast import Forecaster
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import NEVER
from tests.agents.accept.test_with_holding import Stores
from tests.agents.holding.joint.models import CLICKS, joint_model, joint_shop
from tests.shop import instant, model_of

OFFICE_HOURS = {"default": {"hours": ["08:00", "18:00"]}}
CARD = {"rates": [{"name": "default", "fixed_cost": [9, 7, 6], "services": ["express", "standard", "economy"]}]}
TWO_PLACES = {"rates": [{"name": "north", "fixed_cost": [5]}, {"name": "south", "fixed_cost": [4]}]}
QUICK = [0.02, 0.005, 0.0001, 0.0001]
"""Worth the default cost of a minute for 10 minutes."""
WEEK_LATER = "2026-03-09T00:00Z"


def days_and_times(shop):
    return [(r["time"][8:16], r["reason"]) for r in shop.decided("release", WEEK_LATER)]


def test_a_parcel_waits_while_another_order_is_likely_enough_and_a_new_one_restarts_the_wait():
    shop = joint_shop(joint_model(QUICK))
    shop.order("A", at="10:00")
    shop.order("B", at="10:08")
    assert shop.departures() == [("AB", "10:18", "threshold")]
    hold = shop.decided("hold")[1]
    assert (hold["reason"], hold["policy"], hold["model"]) == ("joined", "joint", "joint-1")
    assert (hold["dwell_seconds"], hold["slack_seconds"]) == (0, 6 * 3600 - 8 * 60)
    assert shop.decided("hold")[0]["follow_up_probability"] == pytest.approx(0.1175, abs=1e-4)
    assert sorted(shop.rows()) == ["dwell_time", "recent_rate"]


@settings(max_examples=60)
@given(st.lists(st.floats(0, 0.003), min_size=6, max_size=6), st.sampled_from([{}, CARD]))
def test_the_short_cuts_give_what_the_whole_recursion_gives(rates, card):
    def first_hold():
        pipeline = Pipeline(Settings(policy="joint", max_hold="2d", slack=card))
        pipeline.use(joint_model(rates[:4], rates[4] / 4, rates[5] / 8))
        decision = pipeline.step([Order(0, "A", "c1", 0, 0)], 0)[0][2]
        return decision.get("release_at"), decision.get("follow_up_probability", 0)

    quickly = first_hold()
    with patch.object(Forecaster, "last_useful_dwell", return_value=NEVER):
        assert first_hold() == (quickly[0], pytest.approx(quickly[1], abs=2e-5))


def test_it_waits_through_a_quiet_spell_for_orders_that_come_days_later():
    shop = joint_shop(joint_model(QUICK, hours=0, days=0.0001), max_hold="3d", minute_cost=0.00002)
    shop.order("A", at="10:00")
    assert days_and_times(shop) == [("05T10:00", "max_hold")]


def test_it_leaves_when_the_shops_traffic_dies_down():
    by_day = [2.0 if 8 <= hour % 24 < 20 else 1e-6 for hour in range(168)]
    shop = joint_shop(joint_model(0.001, 0.001, 0.001, traffic=by_day), max_hold="12h")
    shop.order("A", at="12:00")
    assert shop.departures() == [("A", "20:00", "threshold")]


def test_an_evening_order_waits_for_the_morning_at_no_cost():
    shop = joint_shop(joint_model(), warehouses=OFFICE_HOURS)
    shop.order("A", at="19:00")
    shop.order("B", at="23:00")
    assert days_and_times(shop) == [("03T08:00", "opening")]
    assert shop.count("parcel_minutes") == shop.count("parcel_minutes_while_shut") == 13 * 60


@pytest.mark.parametrize(
    ("placed", "max_hold", "leaves"),
    [("17:00", "1d", "03T08:00"), ("10:00", "1d", "02T10:00"), ("17:00", "6h", "02T17:00")],
)
def test_a_free_night_is_worth_the_minutes_until_closing_if_they_are_few(placed, max_hold, leaves):
    shop = joint_shop(joint_model(0.0001, 0.0001, 0.0001), warehouses=OFFICE_HOURS, max_hold=max_hold)
    shop.order("A", at=placed)
    assert days_and_times(shop) == [(leaves, "threshold")]


def test_it_leaves_in_time_to_be_picked_before_closing_and_before_the_cutoff():
    hours = {"default": OFFICE_HOURS["default"] | {"cutoffs": ["12:00"]}}
    shop = joint_shop(joint_model(0.01, 0.01, 0.01), warehouses=hours)
    shop.order("A", at="10:00")
    shop.order("B", at="15:00")
    assert shop.departures() == [("A", "11:30", "cutoff"), ("B", "17:30", "closing")]


def test_a_click_lengthens_the_hold():
    shop = joint_shop(joint_model(QUICK, clicks=CLICKS))
    shop.order("A", at="10:00")
    shop.click(at="10:09")
    shop.click(at="10:09", consumer="c2")
    assert shop.departures() == [("A", "10:14", "threshold")]
    assert [(hold["reason"], hold["dwell_seconds"]) for hold in shop.decided("hold")] == [
        ("new_order", 0),
        ("click", 540),
    ]
    assert shop.count("clicks_used") == shop.count("skipped:click_moves_no_hold") == 1


def test_a_click_hours_later_keeps_the_parcel_for_the_new_visit():
    model = joint_model(0.01, 0.01, after_late_click=[0.05, 0.05, 0.0, 0.0])
    shop = joint_shop(model, max_hold="1d")
    shop.order("A", at="10:00")
    shop.click(at="17:58")
    assert shop.departures() == [("A", "18:08", "threshold")]


def test_a_burst_of_follow_ups_in_the_shop_lengthens_everyones_hold():
    shop = joint_shop(
        joint_model(0.0005, fixed={"parcels": [1 - 0.0005 * n for n in range(31)], "periods_held": [*range(31)]}),
        topics={"partitions": 1},
    )
    shop.restarts = False
    shop.order("first", at="09:00", consumer="early")
    for number in range(20):
        shop.order(f"a{number}", at=f"10:{2 * number:02}", consumer=f"c{number}")
        shop.order(f"b{number}", at=f"10:{2 * number + 1:02}", consumer=f"c{number}")
    shop.restarts = True
    shop.wait(until="11:30")
    shop.order("last", at="12:00", consumer="late")
    departures = shop.departures()
    assert (departures[0][:2], departures[-1][:2]) == (("first", "09:00"), ("last", "12:30"))
    assert shop.gauge("follow_up_rate_factor") > 4


@pytest.mark.parametrize(
    ("rate", "leaves", "reason", "service", "cost"),
    [
        (1e-6, "02T16:00", "cheaper_service", "economy", 6),
        (2e-4, "03T16:00", "cheaper_service", "standard", 7),
        (2e-2, "04T16:00", "promise", "express", 9),
    ],
)
def test_a_faster_service_is_bought_only_for_a_consumer_who_orders_often(rate, leaves, reason, service, cost):
    shop = joint_shop(joint_model(rate, rate, rate), slack=CARD, max_hold="5d", minute_cost=0)
    shop.order("A", at="10:00", promised_by="2026-03-05T16:00Z")
    assert days_and_times(shop) == [(leaves, reason)]
    package = {"warehouse": "default", "service": service, "order_ids": ["A"], "cost": cost}
    assert shop.decided("release")[0]["packages"] == [package]
    assert [shop.count(name) for name in ("shipping_cost", "shipping_cost_at_once", "late_orders")] == [cost, 6, 0]


def test_a_service_that_runs_out_overnight_is_caught_before_closing():
    shop = joint_shop(joint_model(*[1e-6] * 3), slack=CARD, warehouses=OFFICE_HOURS, max_hold="5d", minute_cost=0)
    shop.order("A", at="10:00", promised_by="2026-03-05T23:00Z")
    assert [(r["time"][8:16], r["service"]) for r in shop.decided("release", WEEK_LATER)] == [("02T17:30", "economy")]


def test_an_order_that_no_service_can_deliver_in_time_leaves_at_once_with_its_parcel():
    shop = joint_shop(joint_model(0.01, 0.01), slack=CARD)
    shop.order("A", at="10:00")
    shop.order("B", at="10:05", promised_by=instant("20:00"))
    assert shop.departures() == [("AB", "10:05", "late")]
    assert (shop.decided("release")[0]["service"], shop.count("late_orders")) == ("express", 1)


def test_a_parcel_weighs_a_bounded_number_of_services():
    card = {"period": "1m", "promise": "101m", "rates": [{"name": "default", "fixed_cost": [*range(200, 100, -1)]}]}
    shop = joint_shop(joint_model(0.5, 0.5), slack=card)
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", f"10:{MAX_SERVICES}", "cheaper_service")]


def test_a_parcel_goes_from_the_cheapest_place_and_moves_to_where_all_its_orders_can_ship():
    shop = joint_shop(joint_model(QUICK), slack=TWO_PLACES, minute_cost=0.004)
    shop.order("A", at="10:00", warehouses=["north", "south"])
    shop.order("B", at="11:00", warehouses=["north", "south"])
    shop.order("C", at="11:01", warehouse="north")
    shop.order("D", at="11:02", warehouse="elsewhere")
    assert [(r["order_ids"], r["warehouse"], r["reason"]) for r in shop.decided("release", "12:00")] == [
        (["A"], "south", "threshold"),
        (["D"], "elsewhere", "no_rates"),
        (["B", "C"], "north", "threshold"),
    ]


def test_a_cheaper_place_is_passed_over_if_it_opens_too_late():
    shop = joint_shop(joint_model(QUICK), slack=TWO_PLACES, warehouses={"south": OFFICE_HOURS["default"]})
    shop.order("A", at="19:00", warehouses=["north", "south"])
    assert [r["warehouse"] for r in shop.decided("release", "23:00")] == ["north"]


def test_a_parcel_leaves_from_where_its_units_are_at_its_release():
    shop = joint_shop(joint_model(QUICK), slack=TWO_PLACES, warehouses={"north": {"hours": ["12:00", "18:00"]}})
    shop.send("inventory", "09:00", sku="sku-A", location="south", on_hand=1)
    shop.order("A", at="10:00")
    shop.send("inventory", "10:01", sku="sku-A", location="south", on_hand=0)
    shop.send("inventory", "10:02", sku="sku-A", location="north", on_hand=1)
    assert [(r["warehouse"], r["time"][11:16]) for r in shop.decided("release", "23:00")] == [("north", "12:00")]


@pytest.mark.parametrize("card", [{}, TWO_PLACES])
def test_with_accept_a_parcel_leaves_from_where_it_is_reserved_however_cheap_another_place(card):
    stock = {"north": {"mug": 5, "vase": 5}, "south": {"mug": 5, "lamp": 5}}
    shop = Stores(stock, shop={"policy": "joint", "slack": card})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:02", "vase")
    shop.buy("C", "10:03", "vase", "lamp", consumer="c2")
    assert shop.parcels() == [("C", "north", "south"), ("AB", "north")]
    assert shop.count("shipping_cost") == (14 if card else 0)


def test_with_no_model_the_fallback_holds_briefly_and_never_for_a_dearer_service():
    shop = joint_shop(slack=CARD, warehouses=OFFICE_HOURS, max_hold="1d")
    shop.order("A", at="10:00")
    shop.order("B", at="11:00", promised_by="2026-03-05T11:02Z")
    shop.order("C", at="17:28")
    shop.order("D", at="20:00")
    assert [time for time, _ in days_and_times(shop)] == ["02T10:05", "02T11:02", "02T17:30", "03T08:00"]
    assert {(each["policy"], each["model"]) for each in shop.decisions} == {("fallback", None)}
    assert (shop.count("fallback_decisions"), shop.gauge("fallback")) == (4, 1)


@pytest.mark.parametrize("fault", [{"traffic": [1.0]}, {"after_late_click": [1.0]}, {"format": 2}])
def test_a_bad_model_gives_way_to_the_fallback(fault):
    shop = joint_shop(model_of("joint", joint_model(QUICK).parameters | fault))
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:05", "threshold")]
    assert shop.count("bad_models") > 0


def test_a_policy_that_raises_gives_way_to_the_fallback(monkeypatch):
    monkeypatch.setattr(Forecaster, "risks", lambda *_: 1 / 0)
    shop = joint_shop(joint_model(QUICK))
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:05", "threshold")]
    assert shop.count("policy_failures") == shop.count("fallback_decisions") == 1


def test_a_new_model_leaves_open_holds_as_they_are_until_an_order_joins():
    shop = joint_shop(joint_model(QUICK, clicks=CLICKS))
    shop.order("A", at="10:00")
    shop.order("B", at="10:00", consumer="c2")
    shop.use(joint_model(0.02, version=2, clicks=CLICKS))
    shop.click(at="10:09")
    shop.order("C", at="10:09", consumer="c2")
    assert [(r["time"][11:16], r["model"]) for r in shop.decided("release", "12:00")] == [
        ("10:10", "joint-1"),
        ("10:39", "joint-2"),
    ]


def test_a_target_saving_sets_the_cost_of_a_minute():
    fixed = {"parcels": [1.0] * 5 + [0.9] * 26, "periods_held": list(range(31))}
    shop = joint_shop(joint_model([0.03, 0.01, 0.01, 0.01], fixed=fixed), target_saving=10)
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:05", "threshold")]
