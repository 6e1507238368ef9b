"""Edits of accepted orders. The shop has already made an edit, so it cannot be refused."""

from collections import Counter

from msgspec.structs import replace

from agents.accept.availability import AvailabilityCheck, by_sku, whole_units
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Hold, Reservation, units_of
from agents.accept.forwarding import Forwarder, without
from agents.accept.held_orders import HeldOrders
from agents.accept.reservations import Refusal, Reservations
from schemas.fulfilments import Fulfilment
from schemas.orders import Line, Order
from streams.runtime.machine import Context

_ENTERING = ("placed", "moved")


class Edits:
    def __init__(
        self,
        context: Context,
        inventory: BookedStock,
        availability: AvailabilityCheck,
        reservations: Reservations,
        forwarder: Forwarder,
        held: HeldOrders,
    ) -> None:
        self._context, self._inventory, self._availability = context, inventory, availability
        self._reservations, self._forwarder, self._held = reservations, forwarder, held

    def apply(self, reservation: Reservation, order: Order) -> None:
        """Book the order as it now is, and forward it without the lines that are refused."""
        if order.status == "adjusted" and not self._pick_what_has_left(reservation, order):
            self.pass_on_unreserved(order)
            return
        before, edited = reservation.order, replace(order, attributes=None)
        phase = reservation.hold.phase if reservation.hold else None
        comes_back = order.status == "placed" or (order.status == "moved" and phase == "released")
        if phase == "asked" and order.status in _ENTERING:  # the stage that it has left will say that it is not held
            self._held.recalls.mark([reservation], order.at)
        is_sent_elsewhere = self._held.must_rebook(reservation, order)
        if is_rebooked := comes_back or is_sent_elsewhere or whole_units(order.lines) != whole_units(before.lines):
            self._rebook(reservation, edited, comes_back=comes_back)
        else:
            # Units are counted by the order's origin, which the edit may have changed.
            self._inventory.recount(reservation, replace(edited, at=before.at))
            self._reservations.store(reservation)
        self._forwarder.forward(reservation, order)
        if is_rebooked and reservation.due:
            self._forwarder.to_carriers(reservation, order.at)

    def pass_on_unreserved(self, order: Order) -> None:
        reservations = self._reservations
        refusal = reservations.refusals.get(order.id) or Refusal()
        if order.status == "moved" and not refusal.is_whole and (reservation := reservations.reopen(order)):
            self.apply(reservation, order)
            return
        if refusal.is_withdrawn and order.status == "updated":
            # It had been released, and is ready again. Its parcel needs the units, whether or not they are free.
            due, dropped = reservations.due_when_accepted(order.at), list(refusal.skus) or None
            reservation = Reservation(replace(order, attributes=None), [], due, dropped)
            if refusal.bookings is None:
                reservations.keep(reservation)
                self._rebook(reservation, reservation.order, comes_back=False)
            else:
                self._held.released.book_again(reservation, Hold("released", None, 0), refusal.bookings, order.at)
        if not refusal.is_whole:
            self._context.forward(without(order, refusal.skus) if refusal.skus else order)

    def _pick_what_has_left(self, reservation: Reservation, order: Order) -> bool:
        """Units that the order no longer lists have shipped, and are not free. Returns whether it is still open."""
        before, left = whole_units(reservation.order.lines), whole_units(order.lines)
        for sku, units in (Counter(before) - Counter(left)).items():
            if (unreported := units - (reservation.picked or {}).get(sku, 0)) > 0:
                pick = Fulfilment(order.at, order.id, order.at, "picked", None, sku, unreported)
                self._reservations.pick(reservation, pick)
                if self._reservations.get(order.id) is None:
                    return False
            reservation.picked = dict(Counter(reservation.picked) - Counter({sku: units}))
        if not (reservation.hold and reservation.hold.missing):  # else it is booked afresh, and may no longer be short
            lines = [Line(sku, min(units, left[sku])) for sku, units in before.items() if sku in left]
            reservation.order = replace(reservation.order, lines=lines)
        return True

    def _rebook(self, reservation: Reservation, order: Order, *, comes_back: bool) -> None:
        """The order loses its priority for scarce units. One that `comes_back` had not been released after all."""
        promised, picked = whole_units(reservation.kept_lines), reservation.picked or {}
        self._reservations.free(reservation, order.at)
        reservation.order, hold = order, reservation.hold
        if hold and hold.phase == "released" and not comes_back:
            self._held.released.book_again(reservation, hold, reservation.bookings, order.at)
            return
        lines = [line._replace(quantity=line.quantity - picked.get(line.sku, 0)) for line in by_sku(order.lines)]
        verdict = self._availability.verdict(order, [line for line in lines if line.quantity > 0], order.at)
        whole = self._context.settings.accept.all_or_nothing or len(verdict.refusals) == len(lines)
        dropped, was_refused = {}, set(reservation.dropped or ()) - set((hold and hold.unfilled) or ())
        wanted = units_of(verdict.bookings)
        for refused in verdict.refusals:
            if whole or refused["sku"] in promised:
                wanted[refused["sku"]] = refused["quantity"]
                verdict.bookings += self._availability.overbook(order, refused["sku"], refused["quantity"])
                self._context.counts["overbooked_lines"] += 1
            else:
                dropped[refused["sku"]] = refused["quantity"]
        reservation.due, reservation.dropped = self._reservations.due_when_accepted(order.at), [*dropped] or None
        if hold:
            hold.unfilled = {sku: units for sku, units in dropped.items() if sku not in was_refused} or None
            self._held.book_edit(reservation, hold, wanted, order.at)
            return
        reservation.bookings = verdict.bookings
        self._inventory.book(reservation, reservation.bookings)
        self._reservations.keep(reservation)
