"""An accepted order's life: reserved, assigned or released, and then picked or cancelled."""

from collections import Counter
from collections.abc import Collection, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from agents.accept.availability import whole_units
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Hold, Reservation
from agents.accept.forwarding import Forwarder
from agents.accept.hold_index import HoldIndex, Key
from agents.accept.timer_index import TimerIndex
from agents.accept.timing import Timing
from agents.bursts import Steps
from agents.orders.messages import reply_rejected
from agents.shop.inventory import time_of
from schemas.fulfilments import Fulfilment
from schemas.orders import Order
from streams.runtime.dedup import EncodedDedupStore
from streams.runtime.machine import Context


class Refusal(NamedTuple):
    """What this stage has refused of an order that has no reservation. Later edits must not bring it back."""

    is_whole: bool = False
    skus: tuple[str, ...] = ()
    is_withdrawn: bool = False
    """The shop has withdrawn it, so its units were freed."""
    bookings: list[Booking] | None = None
    """Where those units were, if it had gone on to holding."""


class Reservations:
    def __init__(self, context: Context, inventory: BookedStock, forwarder: Forwarder) -> None:
        self._context, self._settings, self._counts = context, context.settings.accept, context.counts
        self._inventory, self._forwarder, self.timing = inventory, forwarder, Timing(context.settings)
        self._table = context.state.table("reservations", Reservation)
        self.get, self.items = self._table.get, self._table.items
        self._forgotten = EncodedDedupStore(context.state, "forgotten", Reservation, context.settings.remember_orders)
        span = context.settings.remember_orders + context.settings.max_hold
        self.refusals = EncodedDedupStore(context.state, "refusals", Refusal, span)
        self.to_assign, self.to_forget = TimerIndex(context, "assign"), TimerIndex(context, "forget")
        self.index, self.count = HoldIndex(), 0
        for _, reservation in self._table.items():
            self._schedule(reservation)
            self.index.put(reservation)

    def latest_first(self, key: Key) -> Iterator[Reservation]:
        return filter(None, map(self._table.get, self.index.latest_first(key)))

    def open(self, order: Order, bookings: list[Booking], dropped: list[str], hold: Hold | None) -> None:
        """Reserve an accepted order's units, and forward the order to the next stage."""
        due = self.due_when_accepted(order.at)
        reservation = Reservation(replace(order, attributes=None), bookings, due, dropped or None, hold=hold)
        if hold:
            hold.has_left_by = self.timing.has_left_by(reservation, order.at)
            hold.review_at = min(hold.review_at, hold.has_left_by)
        self._inventory.book(reservation, bookings)
        self.keep(reservation)
        self._forwarder.forward(reservation, order)
        if due:
            self._forwarder.to_carriers(reservation, order.at)

    def assign(self, reservation: Reservation, bookings: list[Booking], short: Collection[str], now: int) -> None:
        """Record an order's assignment at the cycle's end. It ships from `bookings`, without the SKUs in `short`."""
        self.unschedule(reservation)
        self._inventory.assign(reservation, bookings, max(now + self._settings.pick_within, 1))
        self.keep(reservation)
        if short:
            self._drop(reservation, short, now)

    def forget_due(self, now: int) -> Steps:
        """Close the orders with no pick reported in time.

        Their units stay subtracted until the inventory feed shows that they have left, or the order is cancelled.
        """
        for reservation in filter(None, map(self._table.get, self.to_forget.due(now))):
            order = reservation.order
            self._forgotten.remember(order.id, replace(reservation, order=replace(order, lines=[])), now)
            self.close(reservation, now)
            yield len(reservation.bookings)

    def cancel_forgotten(self, order_id: str, now: int) -> list[str]:
        """Cancel an order that `forget_due` closed.

        Frees the units that are still subtracted, and returns their SKUs.
        """
        if (reservation := self._forgotten.get(order_id)) is None:
            return []
        self._inventory.give_back(reservation, reservation.bookings)
        self._forgotten.remember(order_id, replace(reservation, bookings=[]), now)
        return [booking.sku for booking in reservation.bookings]

    def reopen(self, order: Order) -> Reservation | None:
        """An order that `forget_due` closed has turned out to be on hold, as it can after a clock has run ahead."""
        if (forgotten := self._forgotten.get(order.id)) is None or forgotten.hold is None:
            return None
        self.cancel_forgotten(order.id, order.at)
        self.keep(reservation := replace(forgotten, order=replace(order, attributes=None), bookings=[]))
        return reservation

    def free(self, reservation: Reservation, now: int) -> None:
        self._inventory.give_back(reservation, reservation.bookings)
        self.close(reservation, now)

    def withdraw(self, reservation: Reservation, now: int) -> None:
        self.free(reservation, now)
        bookings = reservation.bookings if reservation.hold else None
        refusal = Refusal(False, tuple(reservation.dropped or ()), True, bookings)
        self.refusals.remember(reservation.order.id, refusal, now)

    def refuse(self, order_id: str, now: int) -> None:
        """The order will never ship. The order table may send more about it before it hears of that."""
        self.refusals.remember(order_id, Refusal(is_whole=True), now)
        reply_rejected(self._context, order_id, now)

    def is_refused(self, order_id: str) -> bool:
        return (refusal := self.refusals.get(order_id)) is not None and refusal.is_whole

    def cancel(self, reservation: Reservation, now: int) -> None:
        """No store can fill the order, so it leaves its hold."""
        self.free(reservation, now)
        self.refuse(reservation.order.id, now)
        self._context.forward(replace(reservation.order, at=now, status="cancelled", lines=[], entry=0))

    def finish(self, reservation: Reservation, now: int) -> None:
        """The shop says that the order's units have left, so no store may be told to pick them."""
        if reservation.hold:
            self.unschedule(reservation)
            reservation.hold = Hold("released", reservation.hold.place, 0, is_notified=True)
            self.keep(reservation)
        if not reservation.due:
            self.pick(reservation, Fulfilment(now, reservation.order.id, now, "picked"))

    def fulfil(self, reservation: Reservation, fulfilment: Fulfilment) -> None:
        """Apply a store's report."""
        now = fulfilment.at
        if fulfilment.outcome == "cancelled":
            self._counts["cancelled:by_store"] += 1
            if fulfilment.sku is None or self._settings.all_or_nothing:
                self.cancel(reservation, now)
            else:
                self._drop(reservation, [fulfilment.sku], now)
            return
        self.pick(reservation, fulfilment)
        if (hold := reservation.unreleased) and fulfilment.has_left and not (reservation.bookings or hold.missing):
            self.close(reservation, now)
            self._context.forward(
                replace(reservation.order, at=now, status="done", lines=reservation.kept_lines, entry=0)
            )
        elif hold:  # its release must name the store that has picked it
            self._forwarder.send_again(reservation, now)
        elif not (reservation.bookings or reservation.due):
            self._forwarder.to_carriers(reservation, now)  # it will get no assignment

    def pick(self, reservation: Reservation, fulfilment: Fulfilment) -> None:
        picked, left = Counter(reservation.picked), fulfilment.quantity or 10**18
        picked_at, had_units = reservation.picked_at or [], bool(reservation.bookings)
        here = [booking for booking in reservation.bookings if booking.store == fulfilment.location]
        # Once the stores are final, each reports on its own package.
        is_package = bool(here) and fulfilment.sku is None and bool(reservation.due or reservation.hold)
        for booking in here if is_package else sorted(reservation.bookings, key=lambda each: each not in here):
            if left and fulfilment.sku in (None, booking.sku):
                units = min(booking.units, left)
                part, store = replace(booking, units=units), fulfilment.location or booking.store
                self._inventory.pick(reservation, part, store, time_of(fulfilment.at, fulfilment.time))
                booking.units, left = booking.units - units, left - units
                picked[booking.sku] += units
                picked_at.append(replace(part, store=store))
        reservation.bookings = [booking for booking in reservation.bookings if booking.units]
        reservation.picked, reservation.picked_at = dict(picked), picked_at or None
        if reservation.bookings or reservation.unreleased:
            self.store(reservation)
        else:
            self.close(reservation, fulfilment.at)
        self._counts["picked"] += not reservation.bookings and (had_units or not reservation.unreleased)

    def due_when_accepted(self, now: int) -> int:
        return 0 if self._settings.assign else self.timing.due_after(now)

    def store(self, reservation: Reservation) -> None:
        """After a change that leaves its timer as it is."""
        self._table.put(reservation.order.id, reservation)
        if reservation.hold:
            self.index.put(reservation)

    def keep(self, reservation: Reservation) -> None:
        """Store one that has no timer, and set its timer."""
        self.store(reservation)
        self._schedule(reservation)

    def reschedule(self, reservation: Reservation, hold: Hold, review_at: int) -> None:
        self.unschedule(reservation)
        hold.review_at = review_at
        self.keep(reservation)

    def unschedule(self, reservation: Reservation) -> None:
        index, time = self._slot(reservation)
        index.remove(time, reservation.order.id)
        self.count -= 1

    def close(self, reservation: Reservation, now: int) -> None:
        self.unschedule(reservation)
        self._table.delete(order_id := reservation.order.id)
        self.index.remove(order_id)
        if reservation.dropped or self.refusals.get(order_id):
            self.refusals.remember(order_id, Refusal(skus=tuple(reservation.dropped or ())), now)

    def _drop(self, reservation: Reservation, skus: Collection[str], now: int) -> None:
        lost = [line for line in reservation.kept_lines if line.sku in skus]
        reservation.dropped = sorted({*(reservation.dropped or ()), *(line.sku for line in lost)})
        if self._settings.all_or_nothing or not reservation.kept_lines:
            self.cancel(reservation, now)
            return
        self._inventory.give_back(reservation, [booking for booking in reservation.bookings if booking.sku in skus])
        reservation.bookings = [booking for booking in reservation.bookings if booking.sku not in skus]
        if hold := reservation.hold:
            hold.unfilled = {**(hold.unfilled or {}), **whole_units(lost)}
        if hold and hold.missing:
            hold.missing = {sku: units for sku, units in hold.missing.items() if sku not in skus} or None
            if hold.phase == "short" and not hold.missing:
                hold.phase, hold.recall = "held", 0
        self.store(reservation)
        self._forwarder.send_again(reservation, now)

    def _schedule(self, reservation: Reservation) -> None:
        index, time = self._slot(reservation)
        index.add(time, reservation.order.id)
        self.count += 1

    def _slot(self, reservation: Reservation) -> tuple[TimerIndex, int]:
        if hold := reservation.unreleased:
            return self.to_assign, hold.review_at
        if reservation.due:
            return self.to_forget, reservation.due
        return self.to_assign, self._inventory.cycles.end(reservation.order.at)
