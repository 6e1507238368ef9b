"""Each kind of breach of the seventh promise is planted in the workers, and a simulation must find it."""

from msgspec.structs import replace

from agents.accept.machine import AcceptMachine
from agents.accept.reservations import Reservations
from agents.accept.stores import Stores
from agents.holding import releases
from agents.holding.deferred import DeferredReleases
from agents.holding.dwell import machine as dwell
from agents.offers import collection_times
from agents.shop import parcels
from agents.shop.calendar import Calendar, Calendars
from benchmarks.simulation.combinations import Combination
from schemas.inventory import Stock
from schemas.times import NEVER
from tests.simulation.search import first_violation

EVERY_STAGE = Combination("fixed", "whole", offers=True, replenish=True)


def finds(start, kind, combination=EVERY_STAGE):
    return first_violation(start, f"{kind}:", combination=combination)


def test_a_rejected_order_that_goes_on_to_holding(monkeypatch):
    publish = AcceptMachine._publish

    def publish_and_forward(machine, order, now, verdict, reason, *, accepted):
        publish(machine, order, now, verdict, reason, accepted=accepted)
        if reason == "out_of_stock":
            machine._context.forward(order)

    monkeypatch.setattr(AcceptMachine, "_publish", publish_and_forward)
    assert finds(0, "rejected_yet_planned")


def test_a_cancelled_order_that_stays_in_its_hold(monkeypatch):
    def cancel(reservations, reservation, now):
        reservations.free(reservation, now)
        reservations._context.forward(replace(reservation.order, at=now, status="updated", entry=0))

    monkeypatch.setattr(Reservations, "cancel", cancel)
    assert finds(1, "shipped_after_cancel")


def test_a_parcel_of_orders_from_two_stores(monkeypatch):
    monkeypatch.setattr(dwell, "merge_key", lambda order: (order.consumer, order.address, None, order.method))
    assert finds(14, "wrong_place")


def test_a_split_order_with_all_its_lines_in_each_package(monkeypatch):
    def every_line(place, order):
        return [{"order_id": order.id, "sku": line.sku, "quantity": line.quantity} for line in order.lines]

    monkeypatch.setattr(releases, "_lines_from", every_line)
    assert finds(0, "wrong_packages")


def test_a_release_with_no_assignment(monkeypatch):
    monkeypatch.setattr(releases, "publish_assignment", lambda *_: None)
    assert finds(0, "missing_assignment")


def test_an_assignment_of_too_few_units(monkeypatch):
    publish = releases.publish_assignment

    def one_of_each(context, order, *rest):
        publish(context, replace(order, picks=[replace(pick, units=1) for pick in order.picks]), *rest)

    monkeypatch.setattr(releases, "publish_assignment", one_of_each)
    assert finds(0, "wrong_assignment")


def test_a_store_that_ships_though_it_is_switched_off(monkeypatch):
    make = Stores.__init__
    monkeypatch.setattr(Stores, "__init__", lambda stores, *rest: make(stores, *rest) or setattr(stores, "off", set()))
    assert finds(0, "place_off")


def test_a_release_that_does_not_wait_for_the_opening(monkeypatch):
    monkeypatch.setattr(DeferredReleases, "_opening", lambda deferred, order, now, reason: now)
    assert "was released" in finds(3, "place_shut")


def test_a_carrier_that_comes_on_a_holiday(monkeypatch):
    monkeypatch.setattr(collection_times, "Calendars", lambda settings: Calendars(settings.but(warehouses={})))
    assert "does not work" in finds(3, "place_shut", Combination("off", "whole", offers=True))


def test_a_hold_that_misses_the_carrier(monkeypatch):
    monkeypatch.setattr(Calendar, "next_cutoff", lambda calendar, instant: NEVER)
    assert finds(13, "late_release")


def test_stock_that_vanishes_unnoticed(monkeypatch):
    on_event = AcceptMachine.on_event

    def ignore_losses(machine, event):
        if not (isinstance(event, Stock) and event.reason == "shrinkage"):
            on_event(machine, event)

    monkeypatch.setattr(AcceptMachine, "on_event", ignore_losses)
    assert finds(44, "not_in_stock")


def test_units_that_are_free_again_once_their_order_is_released(monkeypatch):
    on_event = AcceptMachine.on_event

    def free_at_release(machine, event):
        on_event(machine, event)
        if isinstance(event, releases.Released) and (reservation := machine._reservations.get(event.id)):
            machine._reservations.free(reservation, event.at)

    monkeypatch.setattr(AcceptMachine, "on_event", free_at_release)
    assert finds(3, "unit_taken_twice")


def test_a_split_order_of_which_one_package_gets_a_carrier(monkeypatch):
    monkeypatch.setattr(parcels, "_shared", lambda order, parts: parts[:1])
    assert finds(0, "missing_dispatch")


def test_a_parcel_whose_orders_each_get_a_carrier(monkeypatch):
    def one_by_one(context, orders, now, packages):
        for order in orders:
            parcels.send_to_carriers(context, [order], now, ())

    monkeypatch.setattr(releases, "send_to_carriers", one_by_one)
    assert finds(0, "wrong_dispatch")


def test_a_carrier_at_another_store(monkeypatch):
    monkeypatch.setattr(parcels, "_shared", lambda order, parts: [replace(part, place=None) for part in parts])
    assert "is dispatched from" in finds(0, "wrong_place")
