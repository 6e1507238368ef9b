"""Orders that have been released. Their stores are final, so stock that vanishes now can only be told in a notice."""

from collections import Counter

from msgspec.structs import replace

from agents.accept.availability import whole_units
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Hold, Reservation
from agents.accept.forwarding import Forwarder
from agents.accept.hold_index import on_shelf
from agents.accept.reservations import Reservations
from agents.accept.timer_index import TimerIndex
from agents.bursts import Steps
from agents.orders.notices import publish_notice
from agents.shop.messages import Released
from schemas.times import MINUTE
from streams.runtime.machine import Context

WAIT_FOR_PICK = 10 * MINUTE
"""A fall in stock that gives no reason may be the order's own pick, whose report can be this far behind."""


class ReleasedOrders:
    def __init__(
        self, context: Context, inventory: BookedStock, reservations: Reservations, forwarder: Forwarder
    ) -> None:
        self._timing = reservations.timing
        self._context, self._inventory, self._reservations, self._forwarder = (
            context,
            inventory,
            reservations,
            forwarder,
        )
        self.to_check = TimerIndex(context, "check")
        for order_id, reservation in reservations.items():
            if (hold := reservation.hold) and hold.phase == "released" and hold.review_at:
                self.to_check.add(hold.review_at, order_id)

    def add(self, reservation: Reservation, hold: Hold, report: Released, now: int) -> None:
        """The report tells where the parcel leaves from. An edit may have been booked elsewhere since."""
        bookings, was_recalled = reservation.bookings, hold.phase == "asked"
        if hold.missing or report.picks != self._forwarder.picks(reservation):
            bookings = self._at(reservation, hold, [Booking(pick.sku, pick.place, pick.units) for pick in report.picks])
        self._reservations.unschedule(reservation)
        reservation.hold = hold = Hold("released", bookings[0].store if bookings else hold.place, 0)
        if not reservation.due:
            self._inventory.assign(reservation, bookings, self._timing.picked_by(bookings, report.at), since=report.at)
        elif bookings != reservation.bookings:
            self._inventory.give_back(reservation, reservation.bookings)
            self._inventory.book(reservation, bookings)
            reservation.bookings = bookings
        self._reservations.keep(reservation)
        if not bookings:
            self._reservations.close(reservation, now)
        elif was_recalled and now < reservation.due and self._gone(reservation):
            self._doubt(reservation, hold, now + WAIT_FOR_PICK)

    def book_again(self, reservation: Reservation, hold: Hold, earlier: list[Booking], now: int) -> None:
        """Book a released order's present lines where its `earlier` ones were, whether or not the units are free."""
        reservation.hold, reservation.bookings = hold, self._at(reservation, hold, earlier)
        reservation.due = self._timing.picked_by(reservation.bookings, now)
        self._inventory.book(reservation, reservation.bookings)
        self._reservations.keep(reservation)

    def suspect(self, sku: str, store: str, units: int, check_at: int) -> Steps:
        """A shelf may lack this many units of released orders. Those of the latest orders are taken to be missing."""
        latest = []
        for reservation in self._reservations.latest_first(on_shelf(sku, store, is_released=True)):
            if units <= 0:
                break
            units -= reservation.units_on(sku, store)
            latest.append(reservation)
        for reservation in latest:
            if (hold := reservation.hold) and not (hold.review_at or hold.is_notified):
                self._doubt(reservation, hold, check_at)
                yield 1

    def check(self, now: int) -> Steps:
        for order_id in self.to_check.due(now):
            self.to_check.remove(now, order_id)
            reservation = self._reservations.get(order_id)
            if reservation and (hold := reservation.hold) and (hold.phase, hold.review_at) == ("released", now):
                if gone := self._gone(reservation):
                    lines = [line for line in reservation.kept_lines if line.sku in gone]
                    order = replace(reservation.order, lines=lines, warehouse=next(iter(gone.values())))
                    publish_notice(self._context, order, "ready", now, "out_of_stock_after_release")
                hold.review_at, hold.is_notified = 0, bool(gone)
                self._reservations.store(reservation)
                yield len(reservation.order.lines)

    def _doubt(self, reservation: Reservation, hold: Hold, check_at: int) -> None:
        hold.review_at = min(check_at, reservation.due - 1)  # it is forgotten when it is due
        self.to_check.add(hold.review_at, reservation.order.id)
        self._reservations.store(reservation)

    def _gone(self, reservation: Reservation) -> dict[str, str]:
        """The store of each SKU of the order whose shelf is empty, or has fewer units than released orders need."""
        shelves = ((each, self._inventory.shelf(each.sku, each.store)) for each in reservation.bookings)
        return {each.sku: each.store for each, shelf in shelves if shelf and (shelf.level < 0 or shelf.on_hand <= 0)}

    def _at(self, reservation: Reservation, hold: Hold, earlier: list[Booking]) -> list[Booking]:
        """The order's unpicked units, on the `earlier` shelves. Any more are booked where the parcel leaves from."""
        left = Counter(whole_units(reservation.kept_lines)) - Counter(reservation.picked)
        units, store_of = Counter[tuple[str, str]](), {each.sku: each.store for each in earlier}
        for each in earlier:
            units[each.sku, each.store] += (some := min(each.units, left[each.sku]))
            left[each.sku] -= some
        for sku, more in left.items():
            units[sku, store_of.get(sku) or (earlier[0].store if earlier else hold.place or "")] += more
        return [Booking(*shelf, count) for shelf, count in (+units).items() if self._inventory.shelf(*shelf)]
