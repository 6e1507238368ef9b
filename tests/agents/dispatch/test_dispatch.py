"""Carriers are booked by the parcel, at the place that it leaves from. 2 March 2026 is a Monday."""

import pytest

from agents.shop.parcels import Package, send_to_carriers
from agents.topology import topology
from schemas.base import TarryError
from schemas.orders import Order, Pick
from schemas.settings import Settings
from schemas.times import HOUR, MINUTE, NEVER, from_iso
from streams.runtime.machine import Context, Driver
from streams.runtime.merger import _merged
from tests.agents.offers.network import POST, VANS, offers
from tests.agents.offers.test_machine import LATER, checkout, released
from tests.live import Live
from tests.shop import Shop, instant

OFF = {"enabled": False}
ACCEPT = {"enabled": True, "policy": "safety_stock", "wait_for_stock": "0s"}
WEEKDAYS = {"working_days": ["monday", "tuesday", "wednesday", "thursday", "friday"]}
ONE_VAN = (VANS | {"capacity": 1},)


def store(carriers=(VANS, POST), places=("north",), **settings):
    section = offers(carriers)
    section["network"]["warehouses"] = [{"name": name, "carriers": list(carriers)} for name in places]
    return Shop(**{"policy": "fixed", "hold": "30m", "offers": section} | settings)


def dispatches(shop, until=LATER):
    """Each as (its orders, its day of March, its place, its carrier)."""
    made = shop.decided("dispatch", until)
    return [("".join(d["order_ids"]), int(d["time"][8:10]), d["warehouse"], d["carrier"]) for d in made]


def backlog(shop):
    (task,) = shop.tasks("offers")
    return task.status(0).gauges["booked_orders"]


class Stage:
    """The dispatch machine alone."""

    def __init__(self, **settings):
        self.context = Context(Settings.model_validate(settings))
        self.driver = Driver(topology(self.context.settings)[-1].stage, self.context)

    def release(self, orders, at, packages=()):
        send_to_carriers(holding := Context(self.context.settings), orders, at, packages)
        self.driver.run(holding.forwarded, at)

    def dispatches(self, *fields):
        self.driver.run([], NEVER)
        return [tuple(decision[field] for field in fields) for _, _, decision in self.context.decisions]


TEN, FOUR = from_iso(instant("10:00")), from_iso(instant("16:00"))


def placed(name, **fields):
    return Order(TEN, name, "c1", TEN, TEN, **fields)


def test_a_parcel_has_one_dispatch_and_is_due_by_its_most_urgent_order():
    shop = store()
    shop.order("B", "10:00", window=3, weight=0.5)
    shop.order("A", "10:05", window=1)
    assert shop.decided("dispatch", LATER) == [
        {
            "decision_id": f"dispatch:B:{FOUR}",
            "action": "dispatch",
            "order_id": "B",
            "order_ids": ["B", "A"],
            "parcel_id": shop.decided("release")[0]["parcel_id"],
            "time": "2026-03-02T16:00:00.000Z",
            "warehouse": "north",
            "carrier": "vans",
            "weight": 1.5,
            "cost": 6,
            "due": "2026-03-02T16:00:00.000Z",
            "reason": "due",
            "policy": "fallback",
            "model": None,
        }
    ]


def test_a_rejected_order_has_no_dispatch_and_takes_no_capacity():
    shop = store(ONE_VAN, accept=ACCEPT)
    shop.send("inventory", "08:00", sku="sku-A", location="leeds", on_hand=0)
    shop.send("inventory", "08:00", sku="sku-B", location="leeds", on_hand=5)
    shop.order("A", "10:00", "c1", window=1)
    assert checkout(shop, "k1", "10:01") == [1, 2, 3]
    shop.order("B", "10:05", "c2", window=1)
    assert checkout(shop, "k2", "10:06") == [2, 3]
    assert [(orders, carrier) for orders, _, _, carrier in dispatches(shop)] == [("B", "vans")]


def test_a_windows_date_is_not_taken_for_a_delivery_date():
    shop = store(policy="slack", hold=None, max_hold="5d")
    plain = Shop(policy="slack", max_hold="5d")
    shop.order("A", "10:00", window=1)
    plain.order("A", "10:00")
    (release,), (unhurried,) = shop.decided("release", LATER), plain.decided("release", LATER)
    assert (release["service"], shop.count("late_orders")) == (unhurried["service"], 0)
    assert [day for _, day, _, _ in dispatches(shop)] == [2]


@pytest.mark.parametrize(
    ("places", "expected"),
    [
        (("leeds", "york"), [("A", "leeds", "vans"), ("B", "leeds", None), ("C", "hull", None)]),
        (("leeds", "default"), [("A", "leeds", "vans"), ("B", "leeds", None), ("C", "hull", "vans")]),
        (("north",), [("A", "leeds", "vans"), ("B", "leeds", None), ("C", "hull", None)]),
    ],
)
def test_a_parcel_has_only_the_carriers_of_its_place(places, expected):
    shop = store(ONE_VAN, places)
    for name, place in zip("ABC", ("leeds", "leeds", "hull"), strict=True):
        shop.order(name, "10:00", name, warehouse=place)
    assert [(orders, place, carrier) for orders, _, place, carrier in dispatches(shop)] == expected


def test_a_parcel_with_no_place_may_be_given_any_warehouse():
    shop = store(ONE_VAN, ("leeds", "york"))
    for name in "ABC":
        shop.order(name, "10:00", name)
    assert dispatches(shop) == [("A", 2, "leeds", "vans"), ("B", 2, "york", "vans"), ("C", 2, None, None)]


def test_each_package_of_a_split_order_has_a_dispatch_with_its_share_of_the_weight():
    stage = Stage(offers=offers())
    stage.release([placed("A", weight=2.0, picks=[Pick("mug", "leeds", 3), Pick("pen", "york", 1)])], TEN)
    assert sorted(stage.dispatches("warehouse", "weight", "parcel_id", "decision_id")) == [
        ("leeds", 1.5, "parcel:A", f"dispatch:A:{FOUR}:1"),
        ("york", 0.5, "parcel:A", f"dispatch:A:{FOUR}"),
    ]


def test_a_package_with_a_chosen_service_is_due_at_once():
    stage, orders = Stage(offers=offers([POST])), [placed(name, ship_by=FOUR + 48 * HOUR) for name in "ABC"]
    stage.release(orders[:2], TEN, [Package("north", ["A"], "next_day"), Package("north", ["B"], "ground")])
    stage.release(orders[2:], TEN)
    assert [(*each[:2], each[2][8:10]) for each in stage.dispatches("order_id", "reason", "time")] == [
        ("A", "due", "02"),
        ("B", "expedited", "02"),
        ("C", "early", "03"),
    ]


def test_a_new_assignment_replaces_the_booking_and_no_place_dispatches_an_order_twice():
    stage = Stage(offers=offers(), dwell=OFF, accept=ACCEPT)
    stage.driver.run([placed("unassigned")], TEN)
    stage.release([placed("A", picks=[Pick("mug", "leeds", 1), Pick("pen", "hull", 1)])], TEN)
    stage.release([placed("A", picks=[Pick("mug", "york", 2)])], TEN + MINUTE)
    stage.release([placed("A", picks=[Pick("mug", "york", 2), Pick("pen", "hull", 1)])], FOUR + HOUR)
    assert stage.dispatches("order_id", "warehouse") == [("A", "york"), ("A", "hull")]


@pytest.mark.parametrize("status", ["cancelled", "shipped"])
def test_an_order_that_is_withdrawn_before_its_carrier_comes_is_taken_out(status):
    shop = store()
    shop.order("A", "10:00")
    shop.order("B", "10:05")
    shop.send("orders", "12:00", order_id="A", status=status)
    assert (shop.releases(), backlog(shop)) == ([["A", "B"]], 1)
    (dispatch,) = shop.decided("dispatch", LATER)
    assert [dispatch[name] for name in ("order_id", "order_ids", "parcel_id", "weight")] == ["B", ["B"], "parcel:A", 1]


@pytest.mark.parametrize("cancelled_at", ["10:00", "09:59"])
def test_a_cancellation_is_never_merged_ahead_of_the_parcel_that_it_follows(cancelled_at):
    stage, holding = Stage(offers=offers()), Context(Settings(offers=offers()))
    send_to_carriers(holding, [placed("Z"), placed("A")], TEN, ())
    holding.forward(Order(from_iso(instant(cancelled_at)), "A", "c1", TEN, TEN, "cancelled"))
    stage.driver.run(_merged([holding.forwarded]), TEN)
    assert stage.dispatches("order_ids") == [(["Z"],)]


@pytest.mark.parametrize("holding", [{}, OFF], ids=["held", "not held"])
@pytest.mark.parametrize(("withdrawn", "again", "day"), [("11", "12", 2), ("11", "17", 3), ("17", "18", 2)])
def test_an_order_that_is_withdrawn_and_reinstated_is_dispatched_once(holding, withdrawn, again, day):
    shop = store(dwell=holding)
    shop.order("A", "10:00", status="paid")
    for hour, status in ((withdrawn, "cancelled"), (again, "paid")):
        shop.order("A", f"{hour}:00", time=instant("10:00"), updated_at=instant(f"{hour}:00"), status=status)
    assert dispatches(shop) == [("A", day, "north", "vans")]
    assert backlog(shop) == 0


def test_a_parcel_released_at_the_very_end_of_a_cycle_makes_its_collection():
    shop = store(hold="6h")
    shop.order("A", "10:00", "A")
    shop.order("B", "10:00:00.001", "B")
    assert [(orders, day) for orders, day, _, _ in dispatches(shop)] == [("A", 2), ("B", 3)]


@pytest.mark.parametrize(("delay", "day"), [(500, "02"), (HOUR, "03")])
def test_such_a_parcel_still_does_if_it_comes_just_after_the_timer_and_has_the_room_that_is_left(delay, day):
    stage = Stage(offers=offers(ONE_VAN))
    stage.release([placed("A")], TEN)
    stage.driver.run([], FOUR + delay)
    stage.context.reached = FOUR + delay
    stage.release([placed("B")], FOUR)
    (_, (time, carrier)) = stage.dispatches("time", "carrier")
    assert (time[8:10], carrier) == (day, None if day == "02" else "vans")


def test_an_order_on_hold_keeps_its_capacity_and_one_that_leaves_early_frees_it():
    shop = store(ONE_VAN, hold="5d", max_hold="5d")
    shop.order("held", "10:00", window=2)
    assert checkout(shop, "k1", "17:00") == [2, 3]
    shop = store(ONE_VAN)
    shop.order("early", "10:00", window=2)
    shop.wait("16:30")
    assert checkout(shop, "k1", "17:00") == [1, 2, 3]


def test_a_parcel_that_is_held_past_a_collection_takes_capacity_at_the_next():
    shop = store(ONE_VAN)
    shop.order("A", "15:50")
    shop.wait("16:30")
    assert checkout(shop, "k", "17:00") == [2, 3]


def test_capacity_is_freed_when_it_is_due_even_if_no_report_comes():
    context = Context(Settings(offers=offers()))
    driver = Driver(topology(context.settings)[1].stage, context)
    driver.run([placed("A", window=2)], FOUR + 1)
    assert driver.machine.gauges()["booked_orders"] == 1
    driver.run([], FOUR + 24 * HOUR + 1)
    assert driver.machine.gauges()["booked_orders"] == 0


def test_offers_promise_only_working_days_and_nothing_leaves_on_any_other():
    shop = store(warehouses={"default": WEEKDAYS | {"closed": ["2026-03-09"]}})
    checkout(shop, "k", "2026-03-06T10:00Z")
    assert [option["ships_by"][8:10] for option in shop.decisions[0]["options"]] == ["06", "10", "11"]
    shop.order("A", "2026-03-06T17:00Z", window=1)
    assert dispatches(shop, "2026-03-12T00:00Z") == [("A", 10, "north", "vans")]


def test_a_place_keeps_to_its_own_calendar():
    shop = store(warehouses={"leeds": {"closed": ["2026-03-03"]}})
    shop.order("A", "17:00", "A", warehouse="leeds")
    shop.order("B", "17:00", "B", warehouse="york")
    assert dispatches(shop) == [("B", 3, "york", "vans"), ("A", 4, "leeds", "vans")]


def test_a_collection_that_no_order_could_be_picked_for_is_not_offered():
    shop = store(warehouses={"default": {"pick_time": "45m"}})
    checkout(shop, "k1", "15:15")
    checkout(shop, "k2", "15:16")
    assert [offer["options"][0]["ships_by"][8:10] for offer in shop.decisions] == ["02", "03"]


def test_a_hold_ends_in_time_for_the_parcel_to_be_picked_for_its_collection():
    shop = store(hold="5d", max_hold="5d", warehouses={"default": {"pick_time": "45m"}})
    shop.order("A", "10:00", window=2)
    assert released(shop) == [(["A"], "03T15:15", "promise")]
    assert [(each["time"][8:16], each["reason"]) for each in shop.decided("dispatch")] == [("03T16:00", "due")]


def test_picking_costs_a_parcel_none_of_its_window():
    shop = store(warehouses={"default": {"pick_time": "45m"}})
    shop.order("A", "10:00", window=2)
    assert [each["due"][8:16] for each in shop.decided("dispatch", LATER)] == ["03T16:00"]


@pytest.mark.parametrize(
    ("cycle_ends", "ships_by"),
    [({}, "02T15:00"), ({"at": "16:00"}, "02T16:00"), ({"timezone": "UTC"}, "03T00:00")],
)
def test_cycles_keep_to_the_warehouses_clock_unless_they_are_given_one(cycle_ends, ships_by):
    shop = Shop(offers=offers(cycle_ends=cycle_ends), warehouses={"default": {"timezone": "Asia/Tokyo"}})
    checkout(shop, "k", "10:00")
    assert shop.decisions[0]["options"][0]["ships_by"][8:16] == ships_by


def test_a_collection_at_midnight_belongs_to_the_day_that_ends():
    shop = Shop(offers=offers(cycle_ends={}), warehouses={"default": WEEKDAYS})
    checkout(shop, "k", "2026-03-06T10:00Z")
    assert [option["ships_by"][8:13] for option in shop.decisions[0]["options"]] == ["07T00", "10T00", "11T00"]


def test_a_calendar_in_which_no_carrier_ever_comes_is_refused():
    weekly = offers(cycle="7d", cycle_ends={"at": "16:00", "on": "sunday"})
    with pytest.raises(TarryError, match="No carrier would ever collect"):
        Shop(offers=weekly, warehouses={"default": WEEKDAYS})


def test_with_holding_off_replenishment_still_sees_each_sale():
    def reorders(**settings):
        shop = Shop(dwell=OFF, accept=ACCEPT, replenish={"enabled": True}, **settings)
        shop.send("inventory", "08:00", sku="mug", location="leeds", on_hand=9)
        shop.order("A", "10:00", lines=[{"sku": "mug", "quantity": 8}])
        return shop.decided("reorder", LATER)

    assert reorders(offers=offers()) == reorders() != []


def test_an_order_that_is_booked_elsewhere_just_after_its_dispatch_gets_another_decision_id():
    stage = Stage(offers=offers((VANS, POST)), accept=ACCEPT, dwell=OFF)
    for place in ("leeds", "york"):
        stage.release([placed("A", picks=[Pick("mug", place, 1)])], TEN)
        stage.driver.run([], FOUR + 1)
    expected = [(f"dispatch:A:{FOUR}", "leeds"), (f"dispatch:A:{FOUR}:1", "york")]
    assert stage.dispatches("decision_id", "warehouse") == expected


def test_collections_go_on_after_a_fast_clock_is_set_right():
    shop = Live(hold="1s", offers=offers((VANS, POST)) | {"cycle": "4s"})
    clock = shop.start().run(1).hosts[0].environment.clock
    shop.order("before")
    clock.error = HOUR
    shop.run(2).order("meanwhile", ahead=3600)
    shop.run(12).order("waiting", ahead=3600)
    shop.run(3)
    clock.error = 0
    shop.run(3).order("after")
    times = {each["order_id"]: each["time"] for each in shop.run(12).decided("dispatch", "offers")}
    assert times.keys() == {"before", "meanwhile", "waiting", "after"}
    assert times["after"] <= shop.now()
