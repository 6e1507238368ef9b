"""The seventh promise, on histories that are written onto topics in memory. They begin on a Monday at 09:00."""

import pytest

from schemas.times import iso
from tests.tarry.operations.verify.history import MemoryHistory, culprits

NETWORK = {
    "windows": [1, 3],
    "reserve_share": 0.1,
    "late_cost": 20,
    "customer_types": [{"basket_value": 50, "surcharges": [6, 2], "attractions": [2, 5]}],
    "warehouses": [{"carriers": [{"unit_cost": 2}]}],
}
OFFERS = {"enabled": True, "cycle": "1m", "network": NETWORK}
TWO_MUGS = [{"sku": "mug", "quantity": 2}]


@pytest.fixture
def history():
    return MemoryHistory(first_state_format=4)


def split(history, name, at, *places, **fields):
    line = {"order_id": name, "sku": "mug", "quantity": 1}
    packages = [{"warehouse": place, "order_ids": [name], "lines": [line]} for place in places]
    fields |= {"lines": [line | {"quantity": 2}], "packages": packages, "parcel_id": f"parcel:{name}"}
    history.decide("release", [name], at, **fields)
    history.assign(name, at, *places)


def test_parcels_split_orders_and_cancellations_that_agree_pass(history):
    history.bus.configure(offers=OFFERS)
    for name in ("A", "B", "gone"):
        history.accept(name, 0)
    history.ship(["A", "B"], 30)
    history.dispatch(["A", "B"], 60)
    history.accept("split", 1, lines=TWO_MUGS)
    split(history, "split", 1, "north", "south")
    history.dispatch(["split"], 60, "north")
    history.dispatch(["split"], 60, "south")
    history.decide("hold", ["gone"], 0)
    history.assign("gone", 50, action="cancel")
    history.notice("out_of_stock_in_hold", "gone", 50)
    report = history.verify()
    assert report.examples == {}
    expected = {"released": 3, "split_orders": 1, "cancelled": 1, "dispatches": 3}
    assert {name: report.counts[name] for name in expected} == expected


def test_a_rejected_order_has_no_hold_assignment_or_dispatch(history):
    for name in ("held", "assigned", "dispatched"):
        history.order(name, 0)
        history.reject(name, 0)
    history.decide("hold", ["held"], 0)
    history.assign("assigned", 10, action="cancel")
    history.dispatch(["dispatched"], 60)
    report = history.verify()
    assert report.violations == {"rejected_yet_planned": 3}


@pytest.mark.parametrize(("held_again", "expected"), [(False, {}), (True, {"rejected_yet_planned": 1})])
def test_a_reinstated_order_may_have_been_held_before_its_rejection(history, held_again, expected):
    history.accept("A", 0)
    history.decide("hold", ["A"], 0)
    history.change("A", 10, "cancelled")
    history.change("A", 20, "paid")
    history.reject("A", 20)
    if held_again:
        history.decide("hold", ["A"], 21)
    assert history.verify().violations == expected


def test_an_order_that_is_cancelled_for_want_of_stock_needs_a_notice_and_must_not_leave(history):
    for name in ("silent", "shipped"):
        history.accept(name, 0)
        history.assign(name, 10, action="cancel")
    history.ship(["shipped"], 30)
    found = culprits(history.verify())
    assert found.keys() == {"missing_notice", "shipped_after_cancel"}
    assert "silent" in found["missing_notice"]
    assert "shipped" in found["shipped_after_cancel"]


@pytest.mark.parametrize(
    ("order_ids", "packages", "fault"),
    [
        (["A", "B"], [("north", ["A"], None), ("south", ["B"], None)], "has several orders"),
        (["A", "B"], [("north", ["A"], None)], "each order in exactly one package"),
        (["A"], [("south", ["A"], None)], "names another place"),
        (["A"], [("north", ["A"], 1), ("south", ["A"], 1)], "do not add up"),
        (["A"], [("north", ["A"], 0.25), ("north", ["A"], 0.25), ("south", ["A"], 0.5)], "exactly once"),
    ],
)
def test_a_parcel_leaves_from_one_place_unless_it_is_one_order_that_is_split(history, order_ids, packages, fault):
    for name in order_ids:
        history.order(name, 0)
    written = [
        {"warehouse": place, "order_ids": names} | ({"lines": [{"sku": "mug", "quantity": units}]} if units else {})
        for place, names, units in packages
    ]
    history.decide("release", order_ids, 30, packages=written, **({"warehouse": "north"} if len(packages) == 1 else {}))
    report = history.verify()
    assert report.violations == {"wrong_packages": 1}
    assert fault in report.examples["wrong_packages"][0]


def test_a_release_and_its_one_assignment_name_the_same_place_units_and_time(history):
    for name in ("elsewhere", "nowhere", "unassigned", "twice", "later"):
        history.accept(name, 0)
    history.accept("fewer", 0, lines=TWO_MUGS)
    history.decide("release", ["elsewhere", "unassigned", "later"], 30, warehouse="north")
    history.assign("elsewhere", 30, "south")
    history.assign("later", 40, "north")
    history.decide("release", ["nowhere"], 30)
    history.assign("nowhere", 30)
    history.ship(["twice"], 30)
    history.assign("twice", 50, "north")
    history.ship(["fewer"], 30, lines=[{"order_id": "fewer", **TWO_MUGS[0]}])
    found = culprits(history.verify())
    assert found.keys() == {"wrong_place", "missing_assignment", "wrong_assignment"}
    assert {"elsewhere", "nowhere"} <= found["wrong_place"]
    assert "unassigned" in found["missing_assignment"]
    assert {"twice", "later", "fewer"} <= found["wrong_assignment"]


def test_nothing_leaves_a_store_that_is_off_and_only_an_operator_releases_from_one_that_is_shut(history):
    accept = {"enabled": True, "stores": {"west": {"enabled": False}}}
    history.bus.configure(accept=accept, warehouses={"south": {"hours": ["12:00", "18:00"]}})
    for name in ("off", "shut", "commanded", "killed"):
        history.accept(name, 0)
    history.ship(["off"], 30, "west", reason="command")
    history.ship(["shut"], 30, "south")
    history.ship(["commanded"], 30, "south", reason="command")
    history.ship(["killed"], 30, "south", reason="kill_switch")
    report = history.verify()
    assert report.violations == {"place_off": 1, "place_shut": 1}
    assert "order shut " in report.examples["place_shut"][0]
    assert "--from" in report.notes[0]


@pytest.mark.parametrize(("hours", "expected"), [(["06:00", "08:30"], {}), (["09:10", "18:00"], {"place_shut": 1})])
def test_a_split_order_waits_for_all_its_places_if_they_are_ever_open_together(history, hours, expected):
    history.bus.configure(warehouses={"north": {"hours": hours}, "south": {"hours": ["09:00", "18:00"]}})
    history.accept("A", 0, lines=TWO_MUGS)
    split(history, "A", 0, "north", "south")
    assert history.verify().violations == expected


def test_each_package_has_one_dispatch_from_its_place_once_its_cycle_has_ended(history):
    history.bus.configure(offers=OFFERS)
    for name in ("A", "B", "twice", "elsewhere", "forgotten", "mixed", "stranger", "held"):
        history.accept(name, 0)
    history.ship(["A", "B"], 30)
    for name in ("twice", "elsewhere", "forgotten", "mixed", "stranger"):
        history.ship([name], 30)
    history.dispatch(["A"], 60)
    history.dispatch(["B"], 60, parcel="A")
    history.dispatch(["twice"], 60)
    history.dispatch(["twice"], 120)
    history.dispatch(["elsewhere"], 60, "south")
    history.dispatch(["mixed", "stranger"], 60)
    history.dispatch(["held"], 60)
    history.change("held", 70, "cancelled")
    history.accept("recent", 3540)
    history.ship(["recent"], 3570)
    report = history.verify()
    assert report.violations == {"wrong_dispatch": 4, "wrong_place": 1, "missing_dispatch": 1}
    assert {"A", "twice", "stranger", "held"} <= culprits(report)["wrong_dispatch"]
    assert "forgotten" in culprits(report)["missing_dispatch"]
    assert report.counts["awaiting_dispatch"] == 1


def test_a_parcel_with_no_place_leaves_from_any_and_a_withdrawn_one_needs_no_carrier(history):
    history.bus.configure(offers=OFFERS, accept={"enabled": False})
    history.order("anywhere", 0)
    history.decide("release", ["anywhere"], 30, parcel_id="parcel:anywhere")
    history.dispatch(["anywhere"], 60, "south")
    history.order("withdrawn", 0)
    history.decide("release", ["withdrawn"], 30)
    history.change("withdrawn", 40, "cancelled")
    history.notice("cancelled_after_release", "withdrawn", 40)
    assert history.verify().examples == {}


def test_no_carrier_comes_on_a_day_when_the_place_is_shut(history):
    history.bus.configure(offers=OFFERS, warehouses={"north": {"working_days": ["tuesday"]}})
    for name in ("dispatched", "waits"):
        history.accept(name, 0)
        history.ship([name], 30, reason="command")
    history.dispatch(["dispatched"], 60)
    report = history.verify()
    assert (report.violations, report.counts["awaiting_dispatch"]) == ({"place_shut": 1}, 1)


def test_with_holding_off_the_assignment_stands_in_for_the_release(history):
    history.bus.configure(offers=OFFERS, dwell={"enabled": False}, accept={"enabled": True, "cycle": "1m"})
    history.stock(-100, on_hand=2)
    for at, name in enumerate(("fine", "elsewhere", "third", "unassigned", "cancelled")):
        history.accept(name, at)
    history.order("unjudged", 0)
    for name, place in {"fine": "north", "elsewhere": "south", "third": "north"}.items():
        history.assign(name, 60, "north")
        history.dispatch([name], 120, place)
    history.assign("cancelled", 60, action="cancel")
    expected = {"wrong_place": 1, "unit_taken_twice": 1, "missing_assignment": 1, "dropped_in_silence": 1}
    assert history.verify().violations == expected


@pytest.mark.parametrize(("written", "expected"), [(50, {}), (120, {"shipped_after_cancel": 1})])
def test_with_holding_off_a_carrier_may_have_left_before_an_edit_is_cancelled(history, written, expected):
    history.bus.configure(offers=OFFERS, dwell={"enabled": False}, accept={"enabled": True, "cycle": "1m"})
    history.accept("A", 0)
    history.assign("A", 40, "north")
    dispatch = history.decision("dispatch", ["A"], 120, warehouse="north")
    history.write("offers", written, dispatch)  # if this is early, a worker's clock was fast
    history.change("A", 55, "updated", lines=TWO_MUGS)
    history.assign("A", 60, action="cancel")
    assert history.verify().violations == expected


def test_with_holding_off_an_order_that_is_picked_early_needs_a_carrier_and_no_assignment(history):
    history.bus.configure(offers=OFFERS, dwell={"enabled": False}, accept={"enabled": True, "cycle": "1m"})
    for name in ("collected", "forgotten"):
        history.accept(name, 0)
        history.write("fulfilments", 10, {"order_id": name, "outcome": "picked", "time": iso(history.ms(10))})
    history.dispatch(["collected"], 60)
    assert history.verify().violations == {"missing_dispatch": 1}


def test_a_store_s_cancellation_still_counts_once_accept_is_switched_off(history):
    history.accept("A", 0)
    history.decide("hold", ["A"], 0)
    history.write("fulfilments", 10, {"order_id": "A", "outcome": "not_found"})
    history.bus.configure(accept={"enabled": False})
    report = history.verify()
    assert (report.examples, report.counts["cancelled"]) == ({}, 1)


@pytest.mark.parametrize(("outcome", "expected"), [("shipped", {}), ("picked", {"lost": 1})])
def test_an_order_that_a_store_has_shipped_from_its_hold_needs_no_release(history, outcome, expected):
    history.accept("A", 0)
    history.decide("hold", ["A"], 0)
    history.write("fulfilments", 10, {"order_id": "A", "outcome": outcome})
    assert history.verify().violations == expected


@pytest.mark.parametrize(("cutoff", "expected"), [("09:00:10", {}), ("09:00:40", {"missing_dispatch": 1})])
def test_a_parcel_that_is_released_after_the_last_cutoff_waits_for_the_next_day_s_carrier(history, cutoff, expected):
    history.bus.configure(offers=OFFERS, warehouses={"north": {"cutoffs": [cutoff]}})
    history.accept("A", 20)
    history.ship(["A"], 30)
    assert history.verify().violations == expected


def test_decisions_from_before_an_upgrade_are_no_breach():
    history = MemoryHistory(first_state_format=3)
    history.bus.configure(warehouses={"default": {"hours": ["06:00", "09:00:10"], "pick_time": "0s"}})
    history.accept("old", 0)
    history.decide("release", ["old"], 30)
    history.assign("old", 60, "north")
    history.order("rejected", 0)
    history.reject("rejected", 0)
    dispatch = {"decision_id": "d", "action": "dispatch", "order_id": "rejected", "warehouse": "north"}
    history.write("offers", 60, dispatch | {"time": iso(history.ms(60))})
    report = history.verify()
    assert (report.examples, report.counts["plan_not_judged"]) == ({}, 2)

    history.accept("first", 100)
    history.decide("hold", ["first"], 100, reason="warehouse_shut")
    history.accept("new", 200)
    history.ship(["new"], 230)
    assert history.verify().violations == {"place_shut": 1}
