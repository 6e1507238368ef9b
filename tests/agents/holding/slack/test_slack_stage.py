"""The slack stage alone: given what accept sends it, and given more orders than a story could send."""

import sys

import pytest
from msgspec.structs import replace

from agents.bursts import MAX_STEPS
from agents.holding.rules import MAX_ORDERS
from agents.holding.slack import stages
from agents.shop.messages import Released
from schemas.commands import Command
from schemas.inventory import INVENTORY
from schemas.orders import Line, Order, Pick
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, NEVER, from_iso
from streams.runtime.machine import Context, Driver
from tests.agents.holding.slack.shops import EAST, WEST

START = 100 * DAY


class Stage:
    def __init__(self, rates=(EAST, WEST), by="consumer", **settings):
        self.context = Context(Settings(policy="slack"))
        self.decisions = []
        self.restart(rates, by, **settings)

    def restart(self, rates=(EAST, WEST), by="consumer", **settings):
        settings = Settings(policy="slack", slack={"period": "1h", "rates": rates, "by": by}, **settings)
        self.context.state.savepoint()
        self.context = Context(settings, self.context.state, counts=self.context.counts)
        self.driver = Driver(stages(settings)[0], self.context)

    def run(self, *events, until=None, **limits):
        """Returns the new releases."""
        self.driver.run(events, events[-1].at if until is None else until, **limits)
        self.decisions += (new := [decision for _, _, decision in self.context.take_decisions()])
        return [decision for decision in new if decision["action"] == "release"]

    def shipments(self):
        """Each release as its orders, its minute, and its packages' places and costs."""
        self.run(until=NEVER)
        return [
            (
                "".join(each["order_ids"]),
                (from_iso(each["time"]) - START) // MINUTE,
                [(package["warehouse"], package["cost"]) for package in each.get("packages", ())],
            )
            for each in self.decisions
            if each["action"] == "release"
        ]


def order(name, minute=0, consumer="c1", **fields):
    return Order(at := START + round(minute * MINUTE), name, consumer, at, at, **fields)


def reserved(name, minute, *places, **fields):
    """As accept passes it on, with one mug at each place."""
    picks, warehouse = [Pick("mug", place, 1) for place in places], places[0] if len(places) == 1 else None
    return order(name, minute, lines=[Line("mug", len(places))], picks=picks, warehouse=warehouse, **fields)


@pytest.fixture
def stage():
    return Stage(accept={"enabled": True})


def test_with_accept_on_the_picks_are_binding_and_no_inventory_is_read(stage):
    stage.run(reserved("A", 0, "west", warehouses=["east", "west"]), reserved("B", 5, "east"), reserved("C", 9, "west"))
    assert stage.shipments() == [("AC", 60, [("west", 8)]), ("B", 65, [("east", 6)])]
    assert [reply.id for reply in stage.context.replies if isinstance(reply, Released)] == ["A", "C", "B"]
    assert INVENTORY not in stage.driver.stage.sources


def test_a_place_with_no_rates_ships_with_no_price_and_a_split_order_has_a_package_for_each_place(stage):
    unpriced, split = stage.run(reserved("A", 0, "store"), reserved("B", 1, "west", "store", "east"))
    assert (unpriced["warehouse"], unpriced["reason"], split["reason"]) == ("store", "no_rates", "split")
    assert stage.shipments() == [("A", 0, []), ("B", 1, [("west", 8), ("store", None), ("east", 6)])]
    assert (stage.context.counts["shipping_cost"], stage.context.counts["shipping_cost_at_once"]) == (14, 14)


def test_an_order_that_accept_moves_joins_the_parcel_at_its_new_place(stage):
    stage.run(reserved("A", 0, "east"), reserved("B", 5, "west"))
    stage.run(reserved("A", 10, "east", status="updated", recall=1), reserved("A", 11, "west", status="updated"))
    assert stage.shipments() == [("AB", 60, [("west", 8)])]


def test_a_recalled_order_stays_behind_and_is_priced_when_it_leaves(stage):
    stage.run(reserved("A", 0, "east"), reserved("B", 5, "east"), reserved("A", 10, "east", status="updated", recall=1))
    stage.run(reserved("A", 90, "west", status="updated"))
    assert stage.shipments() == [("B", 60, [("east", 6)]), ("A", 90, [("west", 9)])]
    assert [each["order_ids"] for each in stage.decisions if each["reason"] == "awaiting_stock"] == [["A"]]


def test_an_order_that_was_held_before_accept_gave_picks_still_leaves():
    stage = Stage()
    stage.run(order("A"), order("B", consumer="c2", warehouses=["west"]))
    stage.restart(accept={"enabled": True})
    assert stage.shipments() == [("A", 60, [("east", 6)]), ("B", 60, [("west", 8)])]


def test_a_reserved_order_keeps_its_place_when_that_is_taken_off_the_card(stage):
    stage.run(reserved("A", 0, "west"))
    stage.restart(rates=[EAST], accept={"enabled": True})
    (release,) = stage.run(until=NEVER)
    assert (release["warehouse"], release.get("service")) == ("west", None)


def test_ship_by_ends_the_hold_and_only_promised_by_sets_the_service():
    stage, ship_by = Stage(), START + 30 * MINUTE
    stage.run(order("A", ship_by=ship_by), order("B", consumer="c2", ship_by=ship_by, promised_by=START + 170 * MINUTE))
    assert stage.shipments() == [("A", 30, [("east", 6)]), ("B", 30, [("east", 7)])]
    assert stage.context.counts["late_orders"] == 0


def crowded_region(waiting, warehouses, **settings):
    stage = Stage(rates=[EAST | {"name": "default"}], by="region", **settings)
    stage.run(*(order(f"o{n}", 0, f"c{n}", region="r", warehouse=f"w{n % warehouses}") for n in range(waiting)))
    return stage


@pytest.mark.parametrize("warehouses", [5, 100])
@pytest.mark.parametrize("cause", ["threshold", "max_hold", "kill_switch"])
def test_one_timer_releases_a_bounded_number_of_orders(cause, warehouses):
    stage = crowded_region(2000, warehouses, max_hold="30m" if cause == "max_hold" else "6h")
    if cause == "kill_switch":
        stage.run(Command(START + 1, "", "release_all"), max_timers=0)
    releases = []
    while stage.context.timers:
        releases += (new := stage.run(until=NEVER, max_timers=1))
        assert sum(len(each["order_ids"]) for each in new) < MAX_STEPS + MAX_ORDERS
    assert [len(each["order_ids"]) for each in releases] == [2000 // warehouses] * warehouses
    assert len({each["time"] for each in releases}) == 1
    assert {each["reason"] for each in releases} == {cause}


def test_orders_of_more_kinds_than_a_review_weighs_still_share_a_parcel():
    stage = Stage(rates=[EAST | {"name": "default"}])
    stage.run(*(order(f"{n},", n / 10, warehouses=["hub", f"w{n}"]) for n in range(80)))
    assert stage.shipments() == [("".join(f"{n}," for n in range(80)), 60, [("hub", 6)])]


def test_a_parcel_keeps_to_caps_that_were_lowered_while_it_waited():
    stage = Stage()
    stage.run(*(order(name) for name in "ABC"))
    stage.restart(parcels={"max_orders": 2})
    assert [orders for orders, _, _ in stage.shipments()] == ["AB", "C"]


def test_the_work_for_an_order_does_not_grow_with_those_that_wait():
    def calls(waiting):
        stage, made = crowded_region(waiting, 8), []
        new = order("new", 1, region="r", warehouse="w0")
        urgent = order("urgent", 2, region="r", warehouse="other", promised_by=START + HOUR + 3 * MINUTE)
        sys.setprofile(lambda *_: made.append(None))
        try:
            events = new, replace(new, status="updated", weight=1), replace(new, status="cancelled"), urgent
            (release,) = stage.run(*events, until=START + 5 * MINUTE)
        finally:
            sys.setprofile(None)
        assert release["order_ids"] == ["urgent"]
        return len(made)

    # The first run of each fills the policy's cache of decisions.
    _, few, _, many = map(calls, (100, 100, 3200, 3200))
    assert many <= few * 1.05
