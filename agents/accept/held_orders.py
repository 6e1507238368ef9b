"""The accept stage's part in holding: it puts a parcel's orders in one store, and follows them until they leave."""

from collections import Counter
from itertools import chain, islice

from agents.accept.availability import AvailabilityCheck, Verdict
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Hold, Reservation, units_of
from agents.accept.forwarding import Forwarder
from agents.accept.hold_index import in_parcel_with
from agents.accept.placement import Placement, named_by
from agents.accept.policy import Policy
from agents.accept.recalls import Recalls
from agents.accept.released_orders import ReleasedOrders
from agents.accept.reservations import Reservations
from agents.bursts import Steps
from agents.shop.messages import RecallAnswer, Released
from schemas.orders import Order
from schemas.times import DAY
from streams.runtime.machine import Context

_MOST_TO_MOVE = 20
"""A parcel with more orders is not moved to another store for the sake of one more."""


class HeldOrders:
    def __init__(
        self,
        context: Context,
        inventory: BookedStock,
        availability: AvailabilityCheck,
        reservations: Reservations,
        forwarder: Forwarder,
        policy: Policy,
    ) -> None:
        self._timing = reservations.timing
        self._context, self._inventory, self._availability = context, inventory, availability
        self._reservations, self._forwarder = reservations, forwarder
        self.placement = Placement(context.settings, inventory)
        self.recalls = Recalls(context, inventory, availability, reservations, forwarder, self.placement, policy)
        self.released = ReleasedOrders(context, inventory, reservations, forwarder)

    def open(self, order: Order, verdict: Verdict, dropped: list[str]) -> None:
        """Reserve an accepted order where its consumer's open parcel is, or else where both could be."""
        now, wanted, parcel = order.at, units_of(verdict.bookings), self.open_parcel(order, order.at)
        parcel_place = parcel[0].place if parcel else None
        bookings = self.placement.book(order, wanted, verdict.free, now, [parcel_place])
        if units_of(bookings) != wanted:  # the stores' caps allow only the verdict's own choice
            bookings = verdict.bookings
        named = None if order.warehouse in self._inventory.stores.off else order.warehouse
        place = bookings[0].store if bookings else named or parcel_place
        is_apart = bool(parcel) and any(booking.store != parcel_place for booking in bookings)
        if store := self._store_for_all(order, verdict, parcel) if is_apart else None:
            place, bookings = store, [Booking(sku, store, units) for sku, units in wanted.items()]
        self._reservations.open(order, bookings, dropped, Hold("held", place, self._inventory.cycles.end(now)))
        if store:
            self.recalls.ask_to_move([(reservation, store) for reservation in parcel], now)

    def open_parcel(self, order: Order, now: int) -> list[Reservation]:
        """The other held orders that this one could join, if it shipped from their store."""
        if order.do_not_merge or (key := in_parcel_with(order)) not in self._reservations.index:
            return []
        latest = islice(self._reservations.latest_first(key), _MOST_TO_MOVE + 1)
        # In a backlog, the report of a release can be far behind.
        held = [each for each in latest if each.order.id != order.id and self._timing.deadline(each) >= now]
        return [each for each in held if each.place == held[0].place]

    def may_move(self, reservation: Reservation) -> bool:
        """Whether it may be moved only to save cost."""
        order, hold = reservation.order, reservation.hold
        is_at_its_own = reservation.place in named_by(order)
        is_free = self._context.settings.accept.assign and not (reservation.picked_at or is_at_its_own)
        return is_free and hold is not None and hold.phase == "held"

    def book_edit(self, reservation: Reservation, hold: Hold, wanted: Counter[str], now: int) -> None:
        """Book an edited order that has no bookings. If units are missing, its next message recalls it."""
        if hold.phase in ("short", "released"):
            hold.phase, hold.recall = "held", 0
        reservation.bookings, hold.review_at, hold.move_to = [], self._inventory.cycles.end(now), None
        self._reservations.keep(reservation)
        picked_at = [each.store for each in reservation.picked_at or ()]
        parcel_places = [each.place for each in self.open_parcel(reservation.order, now)[:1]]
        self.recalls.book(reservation, hold, wanted, now, picked_at + parcel_places)
        if hold.missing and hold.phase == "held":
            self.recalls.mark([reservation], now)
        hold.has_left_by = self._timing.has_left_by(reservation, now)
        self._reservations.reschedule(reservation, hold, min(hold.review_at, hold.has_left_by))

    def must_rebook(self, reservation: Reservation, order: Order) -> bool:
        """Whether an edit that leaves the units as they are needs another store."""
        before, hold = reservation.order, reservation.hold
        if hold is None or hold.phase == "released":
            return False
        was_leaving, hold.is_leaving = hold.is_leaving, False
        if was_leaving and hold.phase == "held" and (hold.missing or self.recalls.short_skus(reservation)):
            return True
        if self.may_move(reservation) and in_parcel_with(order) != in_parcel_with(before):
            place = next((each.place for each in self.open_parcel(order, order.at)), None)
            if place and place != hold.place and self._has_units(place, reservation):
                return True
        is_late = self.placement.is_late
        has_become_late = hold.place and is_late(order, hold.place, order.at) > is_late(before, hold.place, order.at)
        return bool(has_become_late) or named_by(order) != named_by(before)

    def review(self, reservation: Reservation, hold: Hold, now: int) -> list[str]:
        """Returns the SKUs of which units may have come free.

        Past its deadline an order has left, whether or not its report has come. In a backlog that can be days behind.
        """
        if hold.phase != "held":
            return self.recalls.review(reservation, hold, now)
        # The holding stage keeps its plan if the settings have changed since.
        has_left_by = max(hold.has_left_by, self._timing.has_left_by(reservation, reservation.order.at))
        if hold.is_leaving:
            self._reservations.reschedule(reservation, hold, max(now, self._context.watermark) + DAY)
        elif now < has_left_by:
            self._reservations.reschedule(reservation, hold, has_left_by)
        else:
            self._take_as_released(reservation, hold, now)
        return []

    def recall_at_start(self) -> Steps:
        """Recall the orders whose store is now switched off, and those that an earlier version gave no place."""
        settings, off = self._context.settings, self._inventory.stores.off
        everything = sorted((each for _, each in self._reservations.items()), key=lambda e: (e.order.at, e.order.id))
        now = max(self._context.reached, everything[-1].order.at if everything else 0)

        def must_recall(reservation: Reservation) -> bool:
            if hold := reservation.hold:
                return hold.phase == "held" and any(booking.store in off for booking in reservation.bookings)
            return not (reservation.due and settings.accept.assign) and self._timing.deadline(reservation) >= now

        return self.recalls.recall(filter(must_recall, reversed(everything)), now)

    def on_report(self, report: Released | RecallAnswer, now: int) -> list[str]:
        """Returns the SKUs of which units may have come free."""
        reservation, skus = self._reservations.get(report.id), list[str]()
        if reservation and (hold := reservation.hold):
            skus = [booking.sku for booking in reservation.bookings]
            if isinstance(report, Released):
                self.released.add(reservation, hold, report, now)
            elif (hold.phase, hold.recall) == ("asked", report.recall) and report.is_held:
                hold.phase = "recalled"
                self._reservations.store(reservation)
            elif (hold.phase, hold.recall) == ("asked", report.recall):
                self._on_not_held(reservation, hold, now)
            elif report.is_held and not hold.recall:
                self._forwarder.send_again(reservation, now)  # no recall is open, so it must not be left waiting
        return skus + self.recalls.settle_if_answered(report.recall, now) if isinstance(report, RecallAnswer) else skus

    def _has_units(self, store: str, reservation: Reservation) -> bool:
        shortage = self.recalls.shortage
        wanted = units_of(reservation.bookings).items()
        return all(units + shortage(sku, store) <= 0 for sku, units in wanted)

    def _on_not_held(self, reservation: Reservation, hold: Hold, now: int) -> None:
        if hold.is_adopted:  # it was released with no place, and so needs its assignment at the cycle's end
            self._reservations.unschedule(reservation)
            reservation.hold = None
            self._reservations.index.remove(reservation.order.id)
            self._reservations.keep(reservation)
        elif hold.is_leaving:
            hold.phase, hold.recall = "held", 0
            self._reservations.store(reservation)
        else:
            self._take_as_released(reservation, hold, now)

    def _take_as_released(self, reservation: Reservation, hold: Hold, now: int) -> None:
        self.released.add(
            reservation, hold, Released(now, reservation.order.id, self._forwarder.picks(reservation)), now
        )

    def _store_for_all(self, order: Order, verdict: Verdict, parcel: list[Reservation]) -> str | None:
        """Another store that has both a new order and all of the parcel that it could join."""
        if len(parcel) > _MOST_TO_MOVE or not all(map(self.may_move, parcel)):
            return None
        now, wanted = order.at, units_of(chain(verdict.bookings, *(each.bookings for each in parcel)))
        free = {sku: verdict.free.get(sku) or self._availability.free_units(order, sku, now) for sku in wanted}
        store = self.placement.whole(order, wanted, free, now)
        named = named_by(order)
        if store is None or store == parcel[0].place or (store not in named and named & set().union(*free.values())):
            return None
        orders = (order, *(each.order for each in parcel))
        return None if any(self.placement.is_late(each, store, now) for each in orders) else store
