"""Without accept, slack chooses places by the inventory. East is the cheaper of the two."""

import pytest

from tests.agents.holding.slack.shops import EAST, WEST, shipments, slack_shop, stock
from tests.shop import instant

NINE_TO_FIVE = {"hours": ["09:00", "17:00"], "pick_time": "0m"}


def lines(**units):
    return [{"sku": sku, "quantity": quantity} for sku, quantity in units.items()]


def stocked_shop(levels, **settings):
    """One partition, which so knows what every release took."""
    shop = slack_shop(topics={"partitions": 1}, **settings)
    for place, skus in levels.items():
        for sku, units in skus.items():
            stock(shop, "06:00", sku, place, on_hand=units)
    return shop


def contents(release):
    return [
        (each["warehouse"], each["cost"], {line["sku"]: line["quantity"] for line in each["lines"]})
        for each in release["packages"]
    ]


def test_an_order_that_no_one_place_can_fill_is_one_release_with_a_package_for_each():
    shop = stocked_shop({"east": {"mug": 2, "lamp": 0}, "west": {"mug": 1, "lamp": 5}})
    shop.order("A", at="10:00", lines=lines(mug=3, lamp=2))
    (release,) = shop.decided("release", until="23:00")
    assert (release["time"][11:16], release["reason"], release.get("warehouse")) == ("10:00", "split", None)
    assert contents(release) == [("west", 8, {"mug": 1, "lamp": 2}), ("east", 6, {"mug": 2})]
    assert (shop.count("shipping_cost"), shop.count("shipping_cost_at_once"), shop.count("packages")) == (14, 14, 2)


def test_a_split_order_waits_for_no_place_that_it_can_do_without():
    levels = {"east": {"mug": 3}, "west": {"mug": 2}, "south": {"mug": 2}}
    shop = stocked_shop(levels, rates=[EAST, WEST | {"name": "default"}], warehouses={"east": NINE_TO_FIVE})
    shop.order("A", at="07:00", lines=lines(mug=4))
    (release,) = shop.decided("release")
    assert contents(release) == [("south", 8, {"mug": 2}), ("west", 8, {"mug": 2})]


def test_an_order_is_not_split_for_units_that_no_place_has():
    shop = stocked_shop({"east": {"mug": 0, "lamp": 0}, "west": {"mug": 2, "lamp": 0}})
    shop.order("A", at="10:00", lines=lines(mug=3, lamp=1))
    shop.order("B", at="12:00", lines=lines(lamp=1))
    assert shipments(shop) == [("A", "11:00", "west", "economy"), ("B", "13:00", "east", "economy")]


@pytest.mark.parametrize("second_buyer", ["c1", "c2"])
def test_the_last_unit_of_a_place_goes_to_one_order(second_buyer):
    shop = stocked_shop({"east": {"mug": 1}, "west": {"mug": 1}})
    shop.order("A", at="10:00", lines=lines(mug=1))
    shop.order("B", at="10:05", consumer=second_buyer, lines=lines(mug=1))
    assert shipments(shop) == [("A", "11:00", "east", "economy"), ("B", "11:05", "west", "economy")]


def test_the_last_unit_goes_to_the_order_that_is_due_although_it_came_second():
    shop = stocked_shop({"east": {"mug": 1}, "west": {"mug": 1}})
    shop.order("A", at="10:00", lines=lines(mug=1))
    shop.order("B", at="10:05", lines=lines(mug=1), promised_by=instant("13:30"))
    assert shipments(shop) == [("B", "10:30", "east", "economy"), ("A", "11:00", "west", "economy")]
    assert [hold["reason"] for hold in shop.decided("hold")] == ["new_order", "joined", "stock_moved"]


def test_taken_units_are_subtracted_once_until_the_feed_shows_them_gone():
    shop = stocked_shop({"east": {"mug": 2}, "west": {"mug": 9}})
    shop.order("A", at="10:00", lines=lines(mug=1))
    stock(shop, "11:10", "mug", "east", on_hand=2)
    shop.order("B", at="11:20", lines=lines(mug=2))
    stock(shop, "13:00", "mug", "east", on_hand=1)
    shop.order("C", at="14:00", lines=lines(mug=1))
    assert [(orders, place) for orders, _, place, _ in shipments(shop)] == [("A", "east"), ("B", "west"), ("C", "east")]


def test_orders_whose_stock_has_moved_leave_together_from_where_it_is():
    shop = stocked_shop({"east": {"mug": 5}}, max_hold="30m")
    shop.order("A", at="10:00", lines=lines(mug=1))
    shop.order("B", at="10:05", lines=lines(mug=1))
    stock(shop, "10:10", "mug", "east", on_hand=0)
    stock(shop, "10:10", "mug", "west", on_hand=5)
    assert shipments(shop) == [("AB", "10:30", "west", "economy")]
    assert shop.departures()[0][2] == "max_hold"


def test_an_order_is_split_at_release_if_its_place_has_lost_a_line():
    shop = stocked_shop({"east": {"mug": 1, "lamp": 1}, "west": {"lamp": 1}})
    shop.order("A", at="10:00", lines=lines(mug=1, lamp=1))
    stock(shop, "10:30", "lamp", "east", delta=-1, reason="sale")
    (release,) = shop.decided("release", until="23:00")
    assert (release["time"][11:16], release["reason"]) == ("11:00", "split")
    assert contents(release) == [("east", 6, {"mug": 1}), ("west", 8, {"lamp": 1})]


def test_an_order_goes_only_from_the_places_that_it_names():
    shop = stocked_shop({"east": {"mug": 0}, "west": {"mug": 5}})
    shop.order("A", at="10:00", lines=lines(mug=1), warehouse="east")
    shop.order("B", at="12:00", lines=lines(mug=1), warehouses=["east", "west"])
    assert [place for _, _, place, _ in shipments(shop)] == ["east", "west"]


def test_a_deferred_parcel_follows_its_stock_to_a_place_that_opens_later():
    hours = {"east": NINE_TO_FIVE, "west": NINE_TO_FIVE | {"hours": ["10:30", "17:00"]}}
    shop = stocked_shop({"east": {"mug": 1}}, warehouses=hours)
    shop.order("A", at="08:00", lines=lines(mug=1), do_not_merge=True)
    stock(shop, "08:30", "mug", "east", on_hand=0)
    stock(shop, "08:30", "mug", "west", on_hand=1)
    assert shipments(shop) == [("A", "10:30", "west", "express")]
    assert [hold["release_at"][11:16] for hold in shop.decided("hold")] == ["09:00", "10:30"]


def test_the_kill_switch_too_sends_an_order_from_where_its_stock_is():
    shop = stocked_shop({"east": {"mug": 1}, "west": {"mug": 1}})
    shop.order("A", at="10:00", lines=lines(mug=1))
    shop.order("B", at="10:01", lines=lines(mug=1))
    shop.command("release_all", at="10:10")
    assert shipments(shop) == [("A", "10:10", "east", "economy"), ("B", "10:10", "west", "economy")]
    assert {reason for _, _, reason in shop.departures()} == {"kill_switch"}
