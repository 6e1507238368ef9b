"""Accept and holding together: a parcel leaves from one place, which has its units and which its assignments name."""

import random
from collections import Counter

import pytest
from msgspec.structs import replace

from agents.accept import stages
from agents.pipeline import Pipeline
from agents.shop.messages import RecallAnswer, Released
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.orders import Line, Order, Pick
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, NEVER, from_iso, iso
from streams.runtime.machine import Context, Driver
from tests.agents.accept.conftest import Chain
from tests.live import Live
from tests.shop import instant

COSTS = {"table": {"north": {"hills": 1, "coast": 2}, "south": {"hills": 9, "coast": 3}}}
LATER = "2026-03-05T00:00:00Z"


class Stores(Chain):
    def __init__(self, stock, hold="30m", **settings):
        super().__init__(hold, **settings)
        for store, shelves in stock.items():
            for sku, units in shelves.items():
                self.stock("09:00", units, sku, store)

    def buy(self, order_id, at, *skus, consumer="c1", **fields):
        lines = [{"sku": sku, "quantity": units, "unit_price": 10} for sku, units in Counter(skus).items()]
        self.order(order_id, at, consumer, lines=lines, **fields)

    def free(self, at, sku="mug"):
        self.buy("probe", at, sku, sku, consumer="probe")
        self.wait(iso(from_iso(instant(at)) + 500))
        return next(each["lines"][0]["stock"] for each in self.decisions if each.get("order_id") == "probe")

    def parcels(self):
        """Each release's orders and places, which must be those of its assignments."""
        assigned, parcels = self.assignments(LATER), []
        for release in self.decided("release"):
            places = {package["warehouse"] for package in release.get("packages") or ()} or {release["warehouse"]}
            assert places == {place for order_id in release["order_ids"] for place in assigned[order_id] or ()}
            parcels.append(("".join(release["order_ids"]), *sorted(places)))
        return parcels


@pytest.mark.parametrize("policy", ["fixed", "auto", "pool", "slack"])
def test_orders_that_no_store_has_together_are_two_parcels(policy):
    shop = Stores({"north": {"mug": 5}, "south": {"lamp": 5}}, shop={"policy": policy})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:05", "lamp")
    assert sorted(shop.parcels()) == [("A", "north"), ("B", "south")]


@pytest.mark.parametrize("policy", ["fixed", "auto", "pool", "slack"])
@pytest.mark.parametrize("skus", [("mug", "lamp"), ("lamp", "mug")])
def test_a_consumers_orders_meet_in_the_store_that_has_them_all(policy, skus):
    shop = Stores({"north": {"mug": 5}, "south": {"mug": 5, "lamp": 5}}, shop={"policy": policy})
    shop.buy("A", "10:00", skus[0])
    shop.buy("B", "10:05", skus[1])
    assert shop.parcels() == [("AB", "south")]


def test_a_released_parcel_draws_no_order_to_its_store():
    shop = Stores({"north": {"mug": 5}, "south": {"mug": 5, "lamp": 5}})
    shop.buy("A", "10:00", "lamp")
    shop.buy("B", "11:00", "mug")
    assert shop.parcels() == [("A", "south"), ("B", "north")]


def test_an_order_stays_at_the_warehouse_that_it_names():
    shop = Stores({"north": {"mug": 5}, "south": {"mug": 5}, "west": {"mug": 5, "lamp": 5}})
    shop.buy("A", "10:00", "mug", warehouse="south")
    shop.buy("B", "10:05", "lamp")
    shop.buy("C", "10:06", "mug", consumer="c2", warehouse="south")
    shop.buy("C", "10:07", "mug", consumer="c2", warehouse="west", status="updated")
    assert shop.parcels() == [("A", "south"), ("B", "west"), ("C", "west")]


def test_an_order_with_nothing_to_reserve_still_shares_a_parcel():
    shop = Stores({"north": {"mug": 5}}, unknown_sku="accept")
    shop.buy("A", "10:00", "card")
    shop.buy("B", "10:05", "mug")
    shop.buy("C", "10:06", "card")
    assert shop.parcels() == [("ABC", "north")]


def test_one_store_is_preferred_to_a_cheaper_split():
    shop = Stores({"north": {"mug": 5}, "south": {"mug": 5, "lamp": 5}}, shipping=COSTS)
    shop.buy("A", "10:00", "mug", "lamp", region="hills")
    assert shop.parcels() == [("A", "south")]


def test_an_order_that_no_store_can_fill_is_one_release_with_the_fewest_packages():
    shop = Stores({"a": {"mug": 1, "pot": 1, "jug": 1}, "b": {"mug": 1, "pot": 1, "pan": 1}, "c": {"pan": 1, "mug": 1}})
    shop.buy("A", "10:00", "mug", "mug", "pot", "jug", "pan")
    assert shop.parcels() == [("A", "a", "b")]
    (release,) = shop.decided("release")
    assert (release["reason"], release.get("warehouse")) == ("split", None)
    contents = [[(line["sku"], line["quantity"]) for line in package["lines"]] for package in release["packages"]]
    assert contents == [[("mug", 1), ("pot", 1), ("jug", 1)], [("mug", 1), ("pan", 1)]]


def test_a_store_that_is_shut_for_too_long_is_the_last_choice():
    hours = {"max_hold": "6h", "warehouses": {"north": {"working_days": ["tuesday"]}}}
    shop = Stores({"north": {"mug": 5, "lamp": 1}, "south": {"mug": 5}}, shop=hours, shipping=COSTS)
    shop.buy("A", "10:00", "mug", region="hills")
    shop.buy("B", "10:00", "lamp", consumer="c2", region="hills")
    assert shop.parcels() == [("A", "south"), ("B", "north")]
    assert shop.decided("release")[1]["time"] == "2026-03-03T00:00:00.000Z"


OFFICE = {"hours": ["08:00", "18:00"], "working_days": ["monday", "tuesday", "wednesday", "thursday", "friday"]}
SATURDAY = "2026-03-07T10:00:00Z"


def test_open_stores_split_an_order_that_would_wait_at_a_closed_one():
    stock = {"hull": {"mug": 1, "lamp": 1}, "north": {"mug": 1}, "south": {"lamp": 1}}
    shop = Stores(stock, shop={"warehouses": {"hull": {"closed": ["2026-03-02", "2026-03-03", "2026-03-04"]}}})
    shop.buy("A", "10:00", "mug", "lamp")
    assert shop.parcels() == [("A", "north", "south")]


@pytest.mark.parametrize("policy", ["slack", "joint"])
def test_a_store_must_open_in_time_for_the_fastest_service(policy):
    rates = {"rates": [{"name": "north", "fixed_cost": [5]}, {"name": "south", "fixed_cost": [8, 7]}]}
    settings = {"policy": policy, "slack": rates, "max_hold": "5d", "warehouses": {"north": OFFICE}}
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, shop=settings)
    shop.buy("A", SATURDAY, "mug", promised_by="2026-03-09T12:00:00Z")
    assert [each["warehouse"] for each in shop.decided("release", "2026-03-08T12:00:00Z")] == ["south"]


@pytest.mark.parametrize(("days", "place"), [(3, "south"), (7, "north")])
def test_stores_are_priced_by_the_service_that_the_order_needs(days, place):
    rates = {"rates": [{"name": "north", "fixed_cost": [30, 20, 5]}, {"name": "south", "fixed_cost": [8, 7, 6]}]}
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, shop={"policy": "slack", "slack": rates})
    shop.buy("A", "10:00", "mug", promised_by=f"2026-03-0{days}T18:00:00Z")
    assert [each["warehouse"] for each in shop.decided("release", "2026-03-09T00:00:00Z")] == [place]


@pytest.mark.parametrize("is_edited", [False, True])
def test_an_order_that_must_leave_today_goes_where_the_carrier_has_yet_to_come(is_edited):
    cutoffs = {"warehouses": {"north": {"cutoffs": ["12:00"]}, "south": {"cutoffs": ["17:00"]}}}
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, shop=cutoffs, shipping=COSTS)
    if is_edited:
        shop.buy("A", "12:50", "mug", region="hills")
    shop.buy("A", "13:00", "mug", region="hills", ship_by="2026-03-02T17:00:00Z", status="updated" * is_edited or None)
    assert shop.parcels() == [("A", "south")]


def test_one_stores_pick_of_a_split_order_frees_no_unit_in_the_other():
    shop = Stores({"north": {"mug": 1}, "south": {"lamp": 1}})
    shop.buy("A", "10:00", "mug", "lamp")
    shop.report("A", "10:30", location="north")
    assert shop.free("11:00", "lamp") == 0


def test_an_order_that_waits_for_the_morning_has_until_then_to_find_its_stock():
    shop = Stores({"north": {"mug": 1}}, shop={"warehouses": {"default": OFFICE}})
    shop.buy("A", "20:00", "mug")
    shop.stock("23:55", 0)
    shop.stock("2026-03-03T06:00:00Z", 1)
    assert shop.parcels() == [("A", "north")]


def test_a_weekends_orders_count_against_mondays_cap():
    shop = Stores({"north": {"mug": 9}}, shop={"warehouses": {"default": OFFICE}}, stores={"north": {"daily_cap": 1}})
    for order_id, day in zip("ABC", (7, 8, 9), strict=True):
        shop.buy(order_id, f"2026-03-0{day}T10:00:00Z", "mug", consumer=order_id)
    assert shop.verdicts("2026-03-10T00:00:00Z") == {"A": "in_stock", "B": "store_cap", "C": "store_cap"}


def test_a_unit_that_is_released_on_friday_is_not_sold_again_on_sunday():
    shop = Stores({"north": {"mug": 1}}, shop={"warehouses": {"default": OFFICE}})
    shop.buy("A", "2026-03-06T17:00:00Z", "mug")
    shop.stock("2026-03-08T09:00:00Z", 1)
    assert shop.free("2026-03-08T10:00:00Z") == 0


def test_an_order_is_still_recalled_after_a_restart_has_brought_its_deadline_forward():
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, "5h")
    shop.buy("A", "22:00", "mug")
    shop.sandbox.restart(shop.sandbox.settings.but(max_hold="1h", hold="1h"))
    shop.stock("2026-03-03T02:00:00Z", 0)
    assert ([each["warehouse"] for each in shop.decided("release", LATER)], shop.notices()) == (["south"], [])


def test_no_release_names_a_store_that_is_switched_off():
    rates = {"rates": [{"name": "north", "fixed_cost": [5]}, {"name": "south", "fixed_cost": [8]}]}
    shop = Stores(
        {}, shop={"policy": "slack", "slack": rates}, unknown_sku="accept", stores={"north": {"enabled": False}}
    )
    shop.buy("A", "10:00", "card")
    shop.buy("B", "10:00", "card", consumer="c2", warehouse="north")
    assert [each["warehouse"] for each in shop.decided("release", LATER)] == ["south", "south"]


@pytest.mark.parametrize(
    ("south_opens", "leaves"), [("11:00", "2026-03-03T11:00:00.000Z"), ("12:30", "2026-03-02T13:00:00.000Z")]
)
def test_a_split_order_waits_for_its_stores_only_if_they_are_open_together(south_opens, leaves):
    hours = {"north": {"hours": ["08:00", "12:00"]}, "south": {"hours": [south_opens, "18:00"]}}
    shop = Stores({"north": {"mug": 1}, "south": {"lamp": 1}}, shop={"warehouses": hours})
    shop.buy("A", "13:00", "mug", "lamp")
    assert [each["time"] for each in shop.decided("release", LATER)] == [leaves]


def test_an_order_that_a_store_has_handed_over_is_not_released():
    shop = Stores({"north": {"mug": 2}})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:01", "mug")
    shop.report("A", "10:02", "collected")
    assert (shop.free("11:00"), shop.parcels()) == (0, [("B", "north")])


@pytest.mark.parametrize("cause", ["edit", "not_found"])
def test_the_assignment_lists_a_line_that_is_lost_in_the_hold(cause):
    shop = Stores({"north": {"mug": 1, "lamp": int(cause == "not_found")}}, all_or_nothing=False)
    shop.buy("A", "10:00", "mug", *["lamp"] * (cause == "not_found"))
    if cause == "edit":
        shop.buy("A", "10:05", "mug", "lamp", status="updated")
    else:
        shop.report("A", "10:05", cause, sku="lamp")
    assert [each["cancelled"] for each in shop.decided("assign", LATER)] == [[{"sku": "lamp", "quantity": 1}]]


def test_an_order_that_changes_consumer_joins_the_parcel_in_their_store():
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1, "lamp": 1}})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:01", "lamp", consumer="member")
    shop.buy("A", "10:05", "mug", consumer="member", status="updated")
    assert shop.parcels() == [("AB", "south")]


def test_shipping_and_the_rate_card_are_added():
    rates = {"rates": [{"name": "north", "fixed_cost": [30]}, {"name": "south", "fixed_cost": [3]}]}
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, shop={"policy": "slack", "slack": rates}, shipping=COSTS)
    shop.buy("A", "23:00", "mug", region="coast")
    assert shop.parcels() == [("A", "south")]


def test_when_stock_vanishes_the_later_order_moves():
    shop = Stores({"north": {"mug": 2}, "south": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:01", "mug", consumer="c2")
    shop.stock("10:10", 1)
    assert shop.parcels() == [("A", "north"), ("B", "south")]
    assert (shop.departures(None), shop.notices()) == ([("A", "10:30", "threshold"), ("B", "10:31", "threshold")], [])


def test_an_order_that_no_store_has_any_longer_is_cancelled_and_not_released():
    shop = Stores({"north": {"mug": 1, "pot": 1, "jug": 1}})
    shop.buy("A", "10:00", "mug", "pot")
    shop.buy("B", "10:01", "jug")
    shop.stock("10:10", 0)
    assert shop.parcels() == [("B", "north")]
    (cancel,) = shop.decided("cancel")
    assert (cancel["time"], len(cancel["cancelled"])) == ("2026-03-03T00:00:00.000Z", 2)
    assert shop.notices() == [("A", "out_of_stock_in_hold")]
    assert "awaiting_stock" in [hold["reason"] for hold in shop.decided("hold")]
    shop.buy("C", LATER, "pot")
    assert (shop.verdicts()["C"], shop.rows("dwell").keys()) == ("in_stock", {"dwell"})


def test_a_restock_goes_to_the_order_that_is_short_before_any_new_one():
    shop = Stores({"north": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.stock("10:10", 0)
    shop.stock("12:00", 1, store="south")
    shop.buy("B", "12:00", "mug", consumer="c2")
    assert (shop.parcels(), shop.verdicts()["B"]) == ([("A", "south")], "out_of_stock")
    assert shop.departures(None) == [("A", "12:00", "threshold")]


def test_without_all_or_nothing_the_rest_leaves_by_its_deadline():
    shop = Stores({"north": {"mug": 1, "pot": 1}}, shop={"max_hold": "2h"}, all_or_nothing=False)
    shop.buy("A", "10:00", "mug", "pot")
    shop.stock("10:10", 0)
    assert shop.parcels() == [("A", "north")]
    (release,), (assignment,) = shop.decided("release"), shop.decided("assign")
    assert (release["time"][11:16], [line["sku"] for line in release["lines"]]) == ("12:00", ["pot"])
    assert (assignment["reason"], assignment["cancelled"]) == ("cannot_fill", [{"sku": "mug", "quantity": 1}])
    assert [line["sku"] for line in shop.sandbox.notices[0]["lines"]] == ["mug"]


@pytest.mark.parametrize("is_corrected", [False, True])
def test_an_edit_for_more_than_there_is_does_not_leave(is_corrected):
    shop = Stores({"north": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.buy("A", "10:05", "mug", "mug", status="updated")
    if is_corrected:
        shop.buy("A", "11:00", "mug", status="updated")
    assert shop.parcels() == [("A", "north")] * is_corrected


def test_an_order_that_is_short_stays_so_under_another_consumer():
    shop = Stores({"north": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.stock("10:10", 0)
    shop.buy("A", "10:15", "mug", consumer="member", status="updated")
    shop.stock("13:00", 1)
    assert [(each["consumer_id"], each["time"][11:16]) for each in shop.decided("release", LATER)] == [
        ("member", "13:00")
    ]


@pytest.mark.parametrize(("change", "told_at"), [({"on_hand": 0}, "12:10"), ({"delta": -1, "reason": "sale"}, "12:00")])
def test_stock_that_vanishes_after_the_release_is_a_notice(change, told_at):
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.stock("12:00", **change)
    shop.stock("13:00", 0)
    assert (shop.parcels(), len(shop.decided("assign")), shop.decided("cancel")) == ([("A", "north")], 1, [])
    assert [(each["reason"], each["time"][11:16], each["warehouse"]) for each in shop.sandbox.notices] == [
        ("out_of_stock_after_release", told_at, "north")
    ]


@pytest.mark.parametrize("sign", ["report", "reason", "status", "units are left"])
def test_a_pick_is_no_reason_for_a_notice(sign):
    shop = Stores({"north": {"mug": 2 if sign == "units are left" else 1}})
    shop.buy("A", "10:00", "mug")
    shop.stock("12:00", delta=-1, reason="pick" if sign == "reason" else None)
    if sign == "report":
        shop.report("A", "12:05")
    elif sign == "status":
        shop.buy("A", "12:05", "mug", status="shipped")
    assert shop.notices(LATER) == []


def test_an_edit_after_the_release_is_booked_where_the_parcel_left_from():
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 2}})
    shop.buy("A", "10:00", "mug")
    shop.cancel("A", "11:00")
    shop.buy("A", "11:30", "mug", "mug", status="paid", updated_at="2026-03-02T11:30:00Z")
    shop.buy("B", "12:00", "mug", consumer="c2")
    assert (shop.parcels(), len(shop.decided("assign"))) == ([("A", "north"), ("B", "south")], 2)
    assert shop.decided("accept")[-1]["lines"][0]["stock"] == 1


def test_the_release_names_the_store_that_has_picked_already():
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}})
    shop.buy("A", "10:00", "mug")
    shop.report("A", "10:10", location="south")
    shop.stock("10:11", 0, store="south")
    assert shop.parcels() == [("A", "south")]
    assert "reservations" not in shop.rows("accept")


@pytest.mark.parametrize("picked", "AB")
def test_a_pick_that_is_reported_after_the_count_shows_that_nothing_is_missing(picked):
    shop = Stores({"north": {"mug": 2}})
    shop.buy("A", "10:00", "mug")
    shop.buy("B", "10:01", "mug", consumer="c2")
    shop.stock("10:10", 1)
    shop.report(picked, "10:12", time="2026-03-02T10:09:00Z")
    assert (shop.parcels(), shop.notices()) == ([("A", "north"), ("B", "north")], [])


@pytest.mark.parametrize(("first_at", "places"), [("23:40", ["south", "north"]), ("23:20", ["north", "south"])])
def test_the_cycles_flow_moves_only_what_is_still_held(first_at, places):
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, shipping=COSTS)
    shop.buy("A", first_at, "mug", region="coast")
    shop.buy("B", "23:45", "mug", consumer="c2", region="hills")
    assert shop.parcels() == list(zip("AB", places, strict=True))


@pytest.mark.parametrize(("reason", "place"), [(None, "north"), ("sale", "south")])
def test_where_stores_pick_at_once_a_fall_with_no_reason_is_the_pick(reason, place):
    shop = Stores({"north": {"mug": 1}, "south": {"mug": 1}}, assign=False)
    shop.buy("A", "10:00", "mug")
    shop.stock("10:10", delta=-1, reason=reason)
    assert ([each["warehouse"] for each in shop.decided("release", LATER)], shop.assignments(LATER)) == ([place], {})


def held(order_id, at, sku="mug"):
    return Order(at, order_id, order_id, at, at, lines=[Line(sku, 1, 10.0)])


def test_held_orders_leave_a_store_that_is_switched_off():
    pipeline = Pipeline(Settings(policy="fixed", hold="30m", accept={"enabled": True}))
    stock = [Stock(DAY, "mug", store, DAY, 1) for store in ("north", "south")]
    pipeline.step([*stock, held("A", DAY + 1)], DAY + MINUTE)
    pipeline.settings = pipeline.settings.but(accept={"enabled": True, "stores": {"north": {"enabled": False}}})
    pipeline.restart()
    assert [each["warehouse"] for _, _, each in pipeline.step([], NEVER) if each["action"] == "release"] == ["south"]


def test_a_shelf_with_hundreds_of_held_orders_keeps_the_earliest():
    orders = [held(f"o{number:03}", DAY + 1 + number) for number in range(700)]
    events = [Stock(DAY, "mug", "north", DAY, 700), *orders, Stock(DAY + MINUTE, "mug", "north", DAY + MINUTE, 100)]
    decisions = Pipeline(Settings(policy="fixed", hold="30m", accept={"enabled": True})).step(events, NEVER)
    outcomes = {key: each["action"] for output, key, each in decisions if output == "assignments"}
    assert outcomes == {order.id: "assign" if number < 100 else "cancel" for number, order in enumerate(orders)}


class Backlog:
    """The accept stage alone, far ahead of the holding stage, whose reports a test gives it late."""

    def __init__(self, *events):
        settings = Settings(policy="fixed", hold="30m", max_hold="1h", accept={"enabled": True, "pick_within": "2h"})
        self.context = Context(settings, is_live=False)
        self.driver = Driver(stages(settings)[0], self.context)
        self.run(*events)

    def run(self, *events):
        """Returns the orders that it passes on."""
        self.driver.run(events, events[-1].at)
        passed, self.context.forwarded = self.context.forwarded, []
        return [(each.id, each.warehouse, each.recall) for each in passed]


def mugs(at, units, store="north"):
    return Stock(at, "mug", store, at, units)


def test_an_order_that_left_before_its_recall_keeps_its_unit():
    accept = Backlog(mugs(DAY, 2), mugs(DAY, 1, "south"), held("A", DAY + 1), held("B", DAY + 2))
    assert accept.run(mugs(DAY + MINUTE, 1)) == [("B", "north", 1), ("A", "north", 1)]
    assert accept.run(RecallAnswer(DAY + MINUTE, "A", 1, True)) == []
    reports = Released(DAY + 9, "B", [Pick("mug", "north", 1)]), RecallAnswer(DAY + MINUTE, "B", 1, False)
    accept.run(Stock(DAY + MINUTE, "mug", "north", DAY + MINUTE + 1, None, -1, reason="sale"))
    assert accept.run(*reports) == [("A", "south", 0)]


def test_with_no_report_an_order_is_not_recalled_after_its_deadline():
    accept = Backlog(mugs(DAY, 1), held("A", DAY + 1))
    assert accept.run(mugs(DAY + 2 * HOUR, 0)) == []


def test_a_recall_that_is_answered_days_later_keeps_no_stock_from_sale():
    accept = Backlog(mugs(DAY, 1), held("A", DAY + 1), mugs(DAY + MINUTE, 0))
    assert accept.run(mugs(2 * DAY, 1), held("B", 2 * DAY + 1)) == [("B", "north", 0)]


def test_a_recall_that_crosses_a_change_of_consumer_does_not_strand_the_order():
    accept = Backlog(mugs(DAY, 1), mugs(DAY, 1, "south"), order := held("A", DAY + 1))
    accept.run(replace(order, at=DAY + 2, status="leaving"), mugs(DAY + 3, 0))
    assert accept.run(replace(order, at=DAY + 4, status="moved", consumer="member")) == [("A", "north", 2)]
    assert accept.run(RecallAnswer(DAY + 3, "A", 1, False), RecallAnswer(DAY + 4, "A", 2, True)) == [("A", "south", 0)]


def test_an_order_that_was_between_consumers_for_days_gets_a_place_when_it_comes_back():
    accept = Backlog(mugs(DAY, 1), order := held("A", DAY + 1))
    accept.run(replace(order, at=DAY + 2, status="leaving"))
    assert accept.run(replace(order, at=30 * DAY, status="moved", consumer="member")) == [("A", "north", 0)]


def test_in_a_backlog_a_recalled_order_leaves_when_it_would_have_live():
    live, day = Live(hold="30m", accept={"enabled": True}), 24 * 3600
    for store in ("north", "south"):
        live.send(
            "inventory", {"sku": "mug", "location": store, "time": live.now(-3 * day), "on_hand": 1}, stamped=-3 * day
        )
    live.order("A", ahead=-2 * day, stamped=-2 * day)
    for store, after in (("north", 600), ("south", day)):
        gone = {"sku": "mug", "location": store, "time": live.now(after - 2 * day), "on_hand": 0}
        live.send("inventory", gone, stamped=after - 2 * day)
    (release,) = live.start().run_until(lambda: live.decided("release"))
    assert (release["warehouse"], release["held_seconds"]) == ("south", [1800])


def test_verdicts_do_not_wait_long_for_a_holding_stage_that_is_down():
    live = Live(hold="30m", accept={"enabled": True})
    live.send("inventory", {"sku": "mug", "location": "north", "time": live.now(), "on_hand": 1})
    live.order("A")
    worker = live.start().run(5).hosts[0].worker
    worker.assign({at for at in worker.runners if "dwell" not in at.topic}, unbroken=True)
    live.send("inventory", {"sku": "mug", "location": "north", "time": live.now(), "on_hand": 0})
    live.run(60).order("B")
    assert [each["order_id"] for each in live.run(6).decided("reject", "acceptances")] == ["B"]


def test_the_day_ends_at_the_warehouses_own_midnight():
    shop = Stores({"north": {"mug": 1}}, None, shop={"warehouses": {"north": {"timezone": "Asia/Tokyo"}}})
    shop.buy("A", "10:00", "mug")
    assert [each["time"][11:16] for each in shop.decided("assign", LATER)] == ["15:00"]


def test_an_order_that_was_forgotten_while_the_clock_was_ahead_gets_a_place_when_it_comes_back():
    accept = Backlog(mugs(DAY, 1), order := held("A", DAY + 1), mugs(2 * DAY, 1))
    accept.run(replace(order, at=DAY + 2, status="leaving"))
    assert accept.run(replace(order, at=DAY + 3, status="moved", consumer="member")) == [("A", "north", 0)]


def scarce_days(seed):
    draw, skus, stores = random.Random(seed), "abcd", ("north", "south", "west")
    for number in range(600):
        at, name, kind = DAY + number * 5 * MINUTE + 1, f"o{number - draw.randrange(12)}", draw.random()
        lines = [Line(sku, draw.randint(1, 2), 10.0) for sku in draw.sample(skus, draw.randint(1, 2))]
        consumer, region = draw.choice("uvwxyz"), draw.choice(["hills", "coast"])
        if kind < 0.4:
            yield Stock(at, draw.choice(skus), draw.choice(stores), at, draw.randrange(5))
        elif kind < 0.85:
            yield Order(at, f"o{number}", consumer, at, at, lines=lines, region=region)
        elif kind < 0.95:
            yield Order(at, name, consumer, at, at, draw.choice(["cancelled", "updated", "updated"]), lines)
        else:
            yield Fulfilment(at, name, at, "cancelled", sku=draw.choice(skus))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("whole", [True, False])
def test_with_scarce_stock_every_parcel_has_its_units_and_restarts_change_nothing(seed, whole):
    accept = {"enabled": True, "all_or_nothing": whole, "shipping": COSTS, "cycle": "4h", "pick_within": "10m"}
    accept["stores"] = {"west": {"daily_cap": 15}}
    settings, events = Settings(policy="fixed", hold="1h", accept=accept), list(scarce_days(seed))
    decisions = [each for _, _, each in Pipeline(settings).step(events, NEVER)]
    crashing, again = Pipeline(settings), []
    for start in range(0, len(events), 5):
        again += crashing.step(events[start : start + 5], events[start : start + 5][-1].at)
        crashing.restart()
    again += crashing.step([], NEVER)
    assert {each["decision_id"]: each for _, _, each in again} == {each["decision_id"]: each for each in decisions}

    assignments = {each["order_id"]: each for each in decisions if each["action"] in ("assign", "cancel")}
    for release in (each for each in decisions if each["action"] == "release"):
        earlier = (each for each in events if isinstance(each, Stock) and each.at <= from_iso(release["time"]))
        on_hand, picked, ordered = {(each.id, each.location): each.on_hand for each in earlier}, Counter(), Counter()
        for pick in (pick for order_id in release["order_ids"] for pick in assignments[order_id]["picks"]):
            picked[pick["sku"], pick["location"]] += pick["quantity"]
            ordered[pick["sku"]] -= pick["quantity"]
        for line in release["lines"]:
            ordered[line["sku"]] += line["quantity"]
        assert all(units <= on_hand[shelf] for shelf, units in picked.items()), release
        assert not any(ordered.values()), release
        places = {package["warehouse"] for package in release.get("packages") or ()} or {release["warehouse"]}
        assert {store for _, store in picked} == places
    counts, machine = crashing.counts(), crashing.drivers["accept"].machine
    assert min(counts["moved_in_hold"], counts["notices:out_of_stock_in_hold"], counts["packages"]) > 0
    assert set(machine.gauges().values()) <= {0, machine.gauges()["fallback"]}
    assert {shelf.reserved for sku in "abcd" for shelf in machine._inventory.item(sku, 0).shelves.values()} == {0}
