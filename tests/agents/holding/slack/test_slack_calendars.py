"""Slack keeps to the calendar of the place that it chooses. East is the cheaper of the two, and 2 March is a Monday."""

import random

import pytest

from agents.shop.calendar import Calendars
from schemas.times import HOUR, MINUTE, from_iso, iso
from tests.agents.holding.slack.shops import EAST, WEST, shipments, slack_shop, stock
from tests.shop import instant


def hours(opens, closes, **more):
    return {"hours": [opens, closes], "pick_time": "0m", **more}


def test_a_review_comes_at_the_last_moment_to_pick_before_the_step():
    shop = slack_shop(rates=[EAST], warehouses={"east": hours("09:00", "17:00", pick_time="30m")}, max_hold="3d")
    shop.order("A", at="10:00", promised_by=instant("2026-03-03T11:00:00Z"))
    assert shipments(shop) == [("A", "16:30", "east", "economy")]
    assert shop.departures()[0][2] == "threshold"


@pytest.mark.parametrize(
    ("promised", "expected"), [("11:00", ("03T09:00", "standard")), ("10:00", ("02T17:00", "economy"))]
)
def test_a_night_is_waited_only_if_the_policy_would_pay_for_every_step_in_it(promised, expected):
    shop = slack_shop(rates=[EAST], chances={"c1": 0.4}, warehouses={"east": hours("09:00", "17:00")}, max_hold="3d")
    shop.order("A", at="10:00", promised_by=f"2026-03-03T{promised}:00Z")
    (release,) = shop.decided("release", until="2026-03-04T00:00Z")
    assert (release["time"][8:16], release["service"]) == expected


def test_orders_that_come_before_the_opening_leave_together_then_at_its_price():
    shop = slack_shop(rates=[EAST], warehouses={"east": hours("09:00", "17:00")}, max_hold="30m")
    shop.order("A", at="07:00")
    shop.order("B", at="08:00")
    assert shipments(shop) == [("AB", "09:00", "east", "standard")]
    assert (shop.count("shipping_cost"), shop.count("shipping_cost_at_once")) == (7, 7 + 6)


def test_an_order_that_cannot_be_on_time_leaves_at_the_opening():
    shop = slack_shop(warehouses={"east": hours("09:00", "17:00"), "west": hours("08:00", "17:00")})
    shop.order("A", at="02:00")
    assert shipments(shop) == [("A", "08:00", "west", "express")]
    assert (shop.departures()[0][2], shop.count("late_orders")) == ("late", 1)


@pytest.mark.parametrize(
    ("east_opens", "expected"),
    [
        ("08:30", ("A", "09:00", "east", "economy")),
        ("09:30", ("A", "10:00", "east", "standard")),
        ("10:30", ("A", "09:00", "west", "economy")),
        ("13:00", ("A", "09:00", "west", "economy")),
    ],
)
def test_a_shut_place_is_waited_for_only_if_it_is_then_still_cheaper(east_opens, expected):
    shop = slack_shop(warehouses={"east": hours(east_opens, "17:00")})
    shop.order("A", at="08:00")
    assert shipments(shop) == [expected]


def test_a_shut_place_is_not_waited_for_beyond_max_hold():
    shop = slack_shop(warehouses={"east": hours("09:00", "17:00")}, max_hold="30m")
    shop.order("A", at="08:00")
    assert shipments(shop) == [("A", "08:30", "west", "economy")]


def test_a_dearer_place_that_shuts_for_a_while_does_not_end_the_free_wait():
    shop = slack_shop(warehouses={"west": hours("12:00", "10:20")})
    shop.order("A", at="10:00", promised_by=instant("14:30"))
    assert shipments(shop) == [("A", "11:30", "east", "economy")]


def test_the_default_calendar_does_not_bind_a_place_that_has_its_own():
    calendars = {"default": hours("09:00", "10:10", cutoffs=["10:05"]), "east": {"cutoffs": ["10:40"]}}
    shop = slack_shop(rates=[EAST], warehouses=calendars)
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:40", "cutoff")]


def test_among_many_places_an_open_one_is_found():
    calendars = {"default": hours("14:00", "17:00"), "z": hours("06:00", "17:00")}
    shop = slack_shop(rates=[EAST | {"name": "default"}], warehouses=calendars)
    shop.order("A", at="10:00", warehouses=list("abcdefghijz"))
    assert shipments(shop) == [("A", "11:00", "z", "economy")]


def test_a_parcel_that_was_deferred_is_priced_and_counted_when_it_leaves():
    shop = slack_shop(warehouses={"default": hours("09:00", "17:00")}, parcels={"max_orders": 2})
    shop.order("A", at="07:00")
    shop.order("B", at="07:30")
    shop.order("C", at="07:40", do_not_merge=True, warehouse="west")
    assert shipments(shop) == [("AB", "09:00", "east", "standard"), ("C", "09:00", "west", "standard")]
    assert [reason for _, _, reason in shop.departures()] == ["full", "do_not_merge"]
    assert (shop.count("shipping_cost"), shop.count("shipping_cost_at_once"), shop.count("packages")) == (16, 23, 2)


def test_an_order_from_a_place_with_no_rates_waits_for_it_to_open():
    shop = slack_shop(warehouses={"north": hours("09:00", "17:00")})
    shop.order("A", at="07:00", warehouse="north")
    assert (shop.departures(), shop.count("orders_without_rates")) == ([("A", "09:00", "no_rates")], 1)


def test_a_command_prefers_an_open_place_and_does_not_wait_for_one():
    shop = slack_shop(warehouses={"east": hours("09:00", "17:00"), "west": hours("08:10", "17:00")})
    shop.order("A", at="08:00")
    shop.command("release", at="08:05", order_id="A")
    shop.order("B", at="08:20")
    shop.command("release", at="08:25", order_id="B")
    assert shipments(shop) == [("A", "08:05", "west", "economy"), ("B", "08:25", "west", "economy")]


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_hours_each_order_leaves_once_from_an_open_place_that_has_its_units(seed):
    def play(*, restarts):
        draw = random.Random(seed)
        calendars = {name: hours(f"{draw.randint(5, 11):02}:00", f"{draw.randint(13, 22)}:30") for name in places}
        shop = slack_shop(
            rates=[EAST, WEST, WEST | {"name": "south", "unit_cost": [2, 1, 0]}],
            chances={"c0": 0.5, "region:r": 0.5},
            by=draw.choice(["consumer", "region"]),
            warehouses=calendars,
            max_hold=draw.choice(["2h", "2d"]),
            parcels={"max_orders": 4},
            topics={"partitions": 1},
        )
        shop.restarts, now, promises = restarts, from_iso(instant("00:00:00")), {}
        for place in places:
            for sku in "ab":
                stock(shop, "00:00", sku, place, on_hand=on_hand)
        for name in map(str, range(24)):  # at most 48 units of a SKU
            now += draw.choice([1, 20, 200]) * MINUTE
            promises[name] = now + draw.randint(2, 40) * HOUR
            lines = [{"sku": sku, "quantity": draw.randint(1, 2)} for sku in draw.sample("ab", draw.randint(1, 2))]
            fields = {"region": "r", "promised_by": iso(promises[name]), "do_not_merge": draw.random() < 0.1}
            shop.order(name, iso(now), f"c{draw.randrange(3)}", lines=lines, **fields)
        shop.wait("2026-03-20T00:00Z")
        return shop, promises

    places, on_hand = ("east", "west", "south"), 16
    shop, promises = play(restarts=True)
    calendars, releases = Calendars(shop.sandbox.settings), shop.decided("release")
    assert sorted(name for release in releases for name in release["order_ids"]) == sorted(promises)
    latest = {name: hold["release_at"] for hold in shop.decided("hold") for name in hold["order_ids"]}
    left = {(place, sku): on_hand for place in places for sku in "ab"}
    for release in releases:
        time = from_iso(release["time"])
        assert all(release["time"] <= latest.get(name, release["time"]) for name in release["order_ids"])
        for package in release["packages"]:
            assert calendars.of(package["warehouse"]).is_open(time)
            periods = EAST["services"].index(package["service"]) + 1
            assert periods == 1 or all(time + periods * HOUR <= promises[name] for name in package["order_ids"])
            for line in package.get("lines", release["lines"]):
                left[package["warehouse"], line["sku"]] -= line["quantity"] * (line["order_id"] in package["order_ids"])
    assert min(left.values()) >= 0
    assert shop.count("shipping_cost") == sum(package["cost"] for each in releases for package in each["packages"])
    assert play(restarts=False)[0].decisions == shop.decisions
