"""An accepted order's life: reserved, perhaps edited, assigned, and then picked or cancelled."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from msgspec.structs import replace

from agents.accept.availability import AvailabilityCheck, WholeLine, by_sku
from agents.accept.bookings import Booking, Reservation
from agents.accept.inventory_store import InventoryStore
from agents.accept.timer_index import TimerIndex
from agents.bursts import Steps
from agents.orders.messages import reply_rejected
from agents.shop.inventory import time_of
from schemas.fulfilments import Fulfilment
from schemas.orders import Line, Order
from schemas.times import HOUR
from streams.runtime.dedup import EncodedDedupStore
from streams.runtime.machine import Context


class Refusal(NamedTuple):
    """What this stage has refused of an order that has no reservation. Later edits must not bring it back."""

    is_whole: bool = False
    skus: tuple[str, ...] = ()
    is_withdrawn: bool = False
    """The shop has withdrawn it, so its units were freed."""


class Reservations:
    def __init__(self, context: Context, inventory: InventoryStore, availability: AvailabilityCheck) -> None:
        self._context, self._settings, self._counts = context, context.settings.accept, context.counts
        self._inventory, self._availability = inventory, availability
        self._table = context.state.table("reservations", Reservation)
        self.get = self._table.get
        self._forgotten = EncodedDedupStore(context.state, "forgotten", Reservation, context.settings.remember_orders)
        span = context.settings.remember_orders + context.settings.max_hold
        self._refusals = EncodedDedupStore(context.state, "refusals", Refusal, span)
        self.to_assign, self.to_forget = TimerIndex(context, "assign"), TimerIndex(context, "forget")
        self.count = 0
        for _, reservation in self._table.items():
            self._schedule(reservation)

    def open(self, order: Order, bookings: list[Booking], dropped: list[str]) -> None:
        """Reserve an accepted order's units, and forward the order to the next stage."""
        reservation = Reservation(replace(order, attributes=None), bookings, self._due(order.at), dropped or None)
        self._inventory.book(reservation, bookings)
        self._keep(reservation)
        self._context.forward(replace(order, lines=_kept_lines(reservation)) if dropped else order)

    def assign(self, reservation: Reservation, bookings: list[Booking], short: Collection[str], now: int) -> None:
        """Record an order's assignment at the cycle's end. It ships from `bookings`, without the SKUs in `short`."""
        self._unschedule(reservation)
        self._inventory.assign(reservation, bookings, max(now + self._settings.pick_within, 1))
        self._keep(reservation)
        if short:
            self._drop(reservation, short, now)

    def forget_due(self, now: int) -> Steps:
        """Close the orders with no pick reported in time.

        Their units stay subtracted until the inventory feed shows that they have left, or the order is cancelled.
        """
        for reservation in filter(None, map(self._table.get, self.to_forget.due(now))):
            order = reservation.order
            self._forgotten.remember(order.id, replace(reservation, order=replace(order, lines=[])), now)
            self._close(reservation, now)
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

    def _free(self, reservation: Reservation, now: int) -> None:
        self._inventory.give_back(reservation, reservation.bookings)
        self._close(reservation, now)

    def withdraw(self, reservation: Reservation, now: int) -> None:
        self._free(reservation, now)
        self._refusals.remember(reservation.order.id, Refusal(False, tuple(reservation.dropped or ()), True), now)

    def refuse(self, order_id: str, now: int) -> None:
        """The order will never ship. The order table may send more about it before it hears of that."""
        self._refusals.remember(order_id, Refusal(is_whole=True), now)
        reply_rejected(self._context, order_id, now)

    def pass_on_unreserved(self, order: Order) -> None:
        refusal = self._refusals.get(order.id) or Refusal()
        if refusal.is_withdrawn and order.status == "updated":
            # It had been released, and is ready again. Its parcel needs the units, whether or not they are free.
            self._keep(reservation := Reservation(order, [], self._due(order.at), list(refusal.skus) or None))
            self._rebook(reservation, replace(order, attributes=None))
        if not refusal.is_whole:
            order.lines = [line for line in order.lines if line.sku not in refusal.skus] or order.lines
            self._context.forward(order)

    def edit(self, reservation: Reservation, order: Order) -> None:
        """Book the order as it now is, and forward it without the lines that are refused."""
        if order.status == "adjusted" and not self._pick_what_has_left(reservation, order):
            self.pass_on_unreserved(order)
            return
        if _units(order.lines) == _units(reservation.order.lines):
            # Units are counted by the order's origin, which the edit may have changed.
            self._inventory.recount(reservation, replace(order, at=reservation.order.at, attributes=None))
            self._table.put(order.id, reservation)
        else:
            self._rebook(reservation, replace(order, attributes=None))
        self._context.forward(replace(order, lines=_kept_lines(reservation)))

    def fulfil(self, reservation: Reservation, fulfilment: Fulfilment) -> None:
        if fulfilment.outcome == "cancelled":
            self._counts["cancelled:by_store"] += 1
            if fulfilment.sku is None or self._settings.all_or_nothing:
                self._cancel(reservation, fulfilment.at)
            else:
                self._drop(reservation, [fulfilment.sku], fulfilment.at)
            return
        picked, left = Counter(reservation.picked), fulfilment.quantity or 10**18
        for booking in sorted(reservation.bookings, key=lambda each: each.store != fulfilment.location):
            if left and fulfilment.sku in (None, booking.sku):
                units = min(booking.units, left)
                part, store = replace(booking, units=units), fulfilment.location or booking.store
                self._inventory.pick(reservation, part, store, time_of(fulfilment.at, fulfilment.time))
                booking.units, left = booking.units - units, left - units
                picked[booking.sku] += units
        reservation.bookings, reservation.picked = [b for b in reservation.bookings if b.units], dict(picked)
        if reservation.bookings:
            self._table.put(fulfilment.id, reservation)
        else:
            self._close(reservation, fulfilment.at)
            self._counts["picked"] += 1

    def _pick_what_has_left(self, reservation: Reservation, order: Order) -> bool:
        """Units that the order no longer lists have shipped, and are not free. Returns whether any stay reserved."""
        before, left = _units(reservation.order.lines), _units(order.lines)
        for sku, units in (Counter(before) - Counter(left)).items():
            if (unreported := units - (reservation.picked or {}).get(sku, 0)) > 0:
                self.fulfil(reservation, Fulfilment(order.at, order.id, order.at, "picked", None, sku, unreported))
                if not reservation.bookings:
                    return False
            reservation.picked = dict(Counter(reservation.picked) - Counter({sku: units}))
        lines = [Line(sku, min(units, left[sku])) for sku, units in before.items() if sku in left]
        reservation.order = replace(reservation.order, lines=lines)
        return True

    def _rebook(self, reservation: Reservation, order: Order) -> None:
        """Book an edit that changes the units.

        The shop has already made the edit, so it cannot be refused, but the order loses its priority for scarce units.
        """
        promised, picked = _units(_kept_lines(reservation)), reservation.picked or {}
        self._free(reservation, order.at)
        lines = [line._replace(quantity=line.quantity - picked.get(line.sku, 0)) for line in by_sku(order.lines)]
        verdict = self._availability.verdict(order, [line for line in lines if line.quantity > 0], order.at)
        whole = self._settings.all_or_nothing or len(verdict.refusals) == len(lines)
        dropped = []
        for refused in verdict.refusals:
            if whole or refused["sku"] in promised:
                verdict.bookings += self._availability.overbook(
                    order, WholeLine(refused["sku"], refused["quantity"]), order.at
                )
                self._counts["overbooked_lines"] += 1
            else:
                dropped.append(refused["sku"])
        reservation.order, reservation.bookings = order, verdict.bookings
        reservation.due, reservation.dropped = self._due(order.at), dropped or None
        self._inventory.book(reservation, reservation.bookings)
        self._keep(reservation)

    def _drop(self, reservation: Reservation, skus: Collection[str], now: int) -> None:
        reservation.dropped = sorted({*(reservation.dropped or ()), *(_units(reservation.order.lines).keys() & skus)})
        if self._settings.all_or_nothing or not _kept_lines(reservation):
            self._cancel(reservation, now)
            return
        self._inventory.give_back(reservation, [booking for booking in reservation.bookings if booking.sku in skus])
        reservation.bookings = [booking for booking in reservation.bookings if booking.sku not in skus]
        self._table.put(reservation.order.id, reservation)
        self._context.forward(
            replace(reservation.order, at=now, status="updated", lines=_kept_lines(reservation), entry=0)
        )

    def _cancel(self, reservation: Reservation, now: int) -> None:
        """No store can fill the order, so it leaves its hold."""
        self._free(reservation, now)
        self.refuse(reservation.order.id, now)
        self._context.forward(replace(reservation.order, at=now, status="cancelled", lines=[], entry=0))

    def _due(self, now: int) -> int:
        """When a new order is assumed to be picked, or 0 if it must first be assigned.

        The time is rounded up, so that many orders share one entry in a shelf's `taken`.
        """
        if self._settings.assign:
            return 0
        due = max(now + self._settings.pick_within, 1)
        return due + -due % max(min(self._settings.pick_within // 8, HOUR), 1)

    def _keep(self, reservation: Reservation) -> None:
        self._table.put(reservation.order.id, reservation)
        self._schedule(reservation)

    def _schedule(self, reservation: Reservation) -> None:
        index, time = self._slot(reservation)
        index.add(time, reservation.order.id)
        self.count += 1

    def _unschedule(self, reservation: Reservation) -> None:
        index, time = self._slot(reservation)
        index.remove(time, reservation.order.id)
        self.count -= 1

    def _close(self, reservation: Reservation, now: int) -> None:
        self._unschedule(reservation)
        self._table.delete(order_id := reservation.order.id)
        if reservation.dropped or self._refusals.get(order_id):
            self._refusals.remember(order_id, Refusal(skus=tuple(reservation.dropped or ())), now)

    def _slot(self, reservation: Reservation) -> tuple[TimerIndex, int]:
        if reservation.due:
            return self.to_forget, reservation.due
        return self.to_assign, self._inventory.cycles.end(reservation.order.at)


def _kept_lines(reservation: Reservation) -> list[Line]:
    dropped = set(reservation.dropped or ())
    return [line for line in reservation.order.lines if line.sku not in dropped]


def _units(lines: list[Line]) -> dict[str, int]:
    return {line.sku: line.quantity for line in by_sku(lines)}
