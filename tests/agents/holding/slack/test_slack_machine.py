"""Slack as stories. A period is an hour, and the services deliver in one, two and three."""

import pytest

from schemas.settings import Settings
from tests.agents.holding.slack.shops import EAST, shipments, slack_shop, stock
from tests.shop import Shop, instant, model_of


def test_with_no_settings_an_order_waits_out_max_hold_and_goes_by_the_slowest_service():
    shop = Shop(policy="slack")
    shop.order("A", at="10:00")
    shop.order("B", at="12:00")
    (release,) = shop.decided("release", until="23:00")
    assert (release["time"][11:16], release["reason"], release["policy"]) == ("16:00", "max_hold", "fallback")
    assert release["packages"] == [
        {"warehouse": "default", "service": "5-period", "order_ids": ["A", "B"], "cost": 5.96}
    ]
    assert (shop.count("shipping_cost"), shop.count("shipping_cost_at_once")) == (5.96, 2 * 5.96)
    assert shop.count("fallback_decisions") == 2


def test_only_a_consumer_who_is_likely_to_order_again_is_worth_a_faster_service():
    shop = slack_shop(chances={"keen": 0.4})
    shop.order("A", at="10:00", consumer="keen", warehouse="east")
    shop.order("B", at="10:00", consumer="rare", warehouse="east")
    assert shipments(shop) == [("B", "11:00", "east", "economy"), ("A", "12:00", "east", "standard")]
    assert {hold["release_at"][11:16] for hold in shop.decided("hold")} == {"13:00"}
    assert {(each["policy"], each["model"]) for each in shop.decisions} == {("slack", "slack-1")}
    assert (shop.count("shipping_cost"), shop.count("shipping_cost_at_once")) == (13, 12)


def test_a_faster_service_is_not_bought_for_a_part_of_a_period():
    shop = slack_shop(chances={"c1": 0.4}, max_hold="90m")
    shop.order("A", at="10:00", warehouse="east")
    assert shipments(shop) == [("A", "11:00", "east", "economy")]
    assert shop.departures()[0][2] == "cheaper_service"


def test_an_order_that_is_already_late_goes_at_once_by_the_fastest_service():
    shop = slack_shop()
    shop.order("A", at="10:00", promised_by=instant("10:59"))
    shop.order("B", at="10:00", consumer="c2", promised_by=instant("08:00"))
    assert shipments(shop) == [("A", "10:00", "east", "express"), ("B", "10:00", "east", "express")]
    assert {reason for _, _, reason in shop.departures()} == {"late"}
    assert (shop.count("late_orders"), shop.decided("hold")) == (2, [])


def test_the_most_urgent_order_sets_the_time_and_unit_costs_split_the_packages():
    shop = slack_shop(rates=[EAST | {"fixed_cost": [1, 1, 1], "unit_cost": [9, 2, 1]}])
    shop.order("A", at="10:00")
    shop.order("B", at="10:20")
    shop.order("C", at="10:30", promised_by=instant("12:00"))
    (release,) = shop.decided("release", until="23:00")
    assert (release["time"][11:16], release["service"]) == ("11:00", "express")
    assert [(each["service"], each["order_ids"], each["cost"]) for each in release["packages"]] == [
        ("express", ["C"], 10),
        ("economy", ["A", "B"], 3),
    ]


def test_a_flexible_order_goes_from_where_a_parcel_leaves_anyway():
    shop = slack_shop()
    shop.order("A", at="10:00", warehouses=["west"])
    shop.order("B", at="10:10", warehouses=["east", "west"])
    shop.order("C", at="14:00", warehouses=["west", "east", "unpriced"])
    assert shipments(shop) == [("AB", "11:00", "west", "economy"), ("C", "15:00", "east", "economy")]


def test_many_warehouses_are_served_by_the_heuristic_at_the_default_rates():
    shop = slack_shop(rates=[EAST | {"name": "default"}], chances={"c1": 0.1})
    for minute, names in enumerate(["ab", "bc", "bd", "abcdefghijkl", "b", "be"]):
        shop.order(str(minute), at=f"10:0{minute}", warehouses=list(names))
    assert shipments(shop) == [("012345", "11:00", "b", "economy")]


def test_an_order_from_a_warehouse_with_no_rates_is_not_held():
    shop = slack_shop()
    shop.order("A", at="10:00", warehouse="north")
    assert (shop.departures(), shop.count("orders_without_rates")) == ([("A", "10:00", "no_rates")], 1)


def test_an_order_that_names_no_warehouse_goes_from_one_that_has_its_lines():
    shop = slack_shop()
    stock(shop, "09:00", "mug", "east", on_hand=1)
    stock(shop, "09:00", "mug", "west", on_hand=5)
    stock(shop, "09:00", "mug", "a store", on_hand=50)
    two_mugs = [{"sku": "mug", "quantity": 1}] * 2
    shop.order("A", at="10:00", lines=two_mugs)
    for _ in range(2):
        stock(shop, "12:00", "mug", "east", delta=1, event_id="receipt-1")
    stock(shop, "08:00", "mug", "east", on_hand=0)
    shop.order("B", at="13:00", lines=two_mugs)
    shop.order("C", at="15:00", lines=[{"sku": "mug", "quantity": 3}, {"sku": "unheard of", "quantity": 1}])
    assert [(orders, warehouse) for orders, _, warehouse, _ in shipments(shop)] == [
        ("A", "west"),
        ("B", "east"),
        ("C", "west"),
    ]
    skips = [shop.count(f"skipped:{why}") for why in ("stock_elsewhere", "duplicate_stock", "stale_stock")]
    assert skips == [len(shop.tasks())] * 3, "every task keeps all the stock"


def test_an_order_makes_the_cutoff_of_every_warehouse_that_might_ship_it():
    shop = slack_shop(warehouses={"west": {"cutoffs": ["10:20"]}})
    shop.order("A", at="10:00", warehouses=["east", "west"])
    assert shop.departures() == [("A", "10:20", "cutoff")]


def test_a_courier_round_takes_a_regions_orders_together():
    shop = slack_shop(by="region")
    shop.order("A", at="10:00", consumer="c1", region="north", address_id="1")
    shop.order("B", at="10:10", consumer="c2", region="south", address_id="2")
    shop.order("C", at="10:20", consumer="c3", region="south", address_id="3")
    shop.order("C", at="10:30", consumer="c3", region="north")
    north, south = shop.decided("release", until="23:00")
    assert (north["order_ids"], north["region"], north["consumer_id"]) == (["A", "C"], "north", None)
    assert (south["order_ids"], south["consumer_id"], south["address_id"]) == (["B"], "c2", "2")
    assert "address_id" not in north


def test_a_model_for_another_period_and_a_failing_policy_give_way_to_the_fallback(monkeypatch):
    shop = slack_shop(chances={"c1": 0.4})
    monkeypatch.setattr("schemas.slack.ArrivalRates.of", lambda *_: 1 / 0)
    shop.order("A", at="10:00")
    assert shipments(shop) == [("A", "11:00", "east", "economy")]
    assert (shop.decisions[-1]["policy"], shop.count("policy_failures")) == ("fallback", 1)

    good = shop.tasks()[0]._guarded.driver.model
    shop.use(model_of("slack", good.parameters | {"period": 60_000}, version=2))
    assert (shop.count("bad_models"), shop.gauge("fallback")) == (len(shop.tasks()), 1)


def test_a_waiting_order_survives_the_removal_of_its_warehouse_from_the_card():
    shop = slack_shop()
    shop.order("A", at="10:00", warehouse="west")
    shop.sandbox.restart(slack_shop(rates=[EAST]).sandbox.settings)
    assert shipments(shop) == [("A", "11:00", "east", "economy")]


@pytest.mark.parametrize(
    ("slack", "complaint"), [({"promise": "1h"}, "shorter than period"), ({"rates": [EAST, EAST]}, "name of its own")]
)
def test_settings_that_cannot_work_are_refused(slack, complaint):
    with pytest.raises(ValueError, match=complaint):
        Settings(slack=slack)
