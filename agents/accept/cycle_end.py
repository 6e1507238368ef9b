"""The end of a cycle. With holding off, each order that is still reserved is given to stores, or cancelled.

With holding on, the same min-cost flow only proposes cheaper stores for orders that are still held.
"""

from collections import Counter
from collections.abc import Callable, Iterable

from msgspec.structs import replace

from agents.accept.allocation import Allocation, Claim
from agents.accept.availability import by_sku
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Reservation
from agents.accept.forwarding import Forwarder
from agents.accept.held_orders import HeldOrders
from agents.accept.policy import Policy
from agents.accept.reservations import Reservations
from agents.bursts import Steps
from agents.shop.assignments import publish_assignment
from streams.runtime.machine import Context


class CycleEnd:
    def __init__(
        self,
        context: Context,
        inventory: BookedStock,
        reservations: Reservations,
        forwarder: Forwarder,
        held: HeldOrders,
        policy: Policy,
    ) -> None:
        self._context, self._settings = context, context.settings.accept
        self._inventory, self._reservations, self._policy = inventory, reservations, policy
        self._forwarder, self._held = forwarder, held

    def run(self, now: int, on_freed: Callable[[Iterable[str], int], None]) -> Steps:
        """Solve the whole cycle, then publish it order by order. Called again, it solves for the orders that remain."""
        waiting = filter(None, map(self._reservations.get, self._reservations.to_assign.due(now)))
        queue = sorted(waiting, key=lambda each: each.order.at)
        if to_assign := [each for each in queue if not each.hold]:
            for reservation, claims in zip(to_assign, self._solve(to_assign, now), strict=True):
                self._publish(reservation, claims, now)
                yield max(len(reservation.order.lines), len(reservation.bookings))
        if movable := [each for each in queue if self._may_move(each, now)]:
            yield from self._propose_moves(movable, now)
        for reservation in queue:
            if (hold := reservation.unreleased) and hold.review_at == now:
                steps = 2 if hold.missing else 1  # a cancellation comes with a notice
                on_freed(self._held.review(reservation, hold, now), now)
                yield from [len(reservation.order.lines)] * steps

    def _may_move(self, reservation: Reservation, now: int) -> bool:
        """Moving one of a parcel's several orders would cost a parcel."""
        is_due = reservation.hold is not None and self._inventory.cycles.end(reservation.order.at) == now
        return is_due and self._held.may_move(reservation) and not self._held.open_parcel(reservation.order, now)

    def _propose_moves(self, queue: list[Reservation], now: int) -> Steps:
        moves = []
        for reservation, claims in zip(queue, self._solve(queue, now), strict=True):
            stores = {booking.store for claim in claims for booking in claim.bookings}
            if len(stores) == 1 and not any(claim.short for claim in claims):
                store = stores.pop()
                if store != reservation.place and self._held.placement.may_take(reservation, store, now):
                    moves.append((reservation, store))
        return self._held.recalls.recall([each for each, _ in moves], now, {each.order.id: to for each, to in moves})

    def _solve(self, queue: list[Reservation], now: int) -> list[list[Claim]]:
        stores, day = self._inventory.stores, self._inventory.cycles.day_end(now)
        stock: dict[str, dict[str, int]] = {}
        load, own = Counter[str](), Counter[tuple[str, str]]()
        for booking in (booking for reservation in queue for booking in reservation.bookings):
            load[booking.store] += booking.units
            own[booking.sku, booking.store] += booking.units
        for sku, _ in own:
            if sku not in stock and (item := self._inventory.item(sku, now)):
                levels = {name: shelf.level for name, shelf in item.shelves.items()}
                if self._context.settings.dwell.enabled:  # the units of other held orders stay where they are
                    levels = {name: s.level - s.reserved + own[sku, name] for name, s in item.shelves.items()}
                stock[sku] = {name: units for name, units in levels.items() if units > 0 and name not in stores.off}
        room = {store: stores.room(store, day, without=load[store]) for store in stores.caps}
        parts = [self._claims(reservation) for reservation in queue]
        allocation = Allocation(stock, room, stores, whole=self._settings.all_or_nothing)
        allocation.allocate([claim for claims in parts for claim in claims])
        return parts

    def _claims(self, reservation: Reservation) -> list[Claim]:
        """One claim for the whole order, or one for each line if lines may be cancelled separately."""
        order, stores, settings = reservation.order, self._inventory.stores, self._settings
        loss = {line.sku: settings.cancel_cost + max(line.unit_price or 0, 0) for line in by_sku(order.lines)}
        only = None
        if settings.policy == "siloed" and reservation.bookings:
            only = stores.origin(order, {booking.store for booking in reservation.bookings}) or None
        if settings.all_or_nothing:
            parts = [reservation.bookings]
        else:
            parts = [[booking for booking in reservation.bookings if booking.sku == sku] for sku in loss]
        destination = stores.destination(order)
        return [Claim(f"{n}:{order.id}", destination, only, loss, part, Counter()) for n, part in enumerate(parts)]

    def _publish(self, reservation: Reservation, claims: list[Claim], now: int) -> None:
        order, counts, policy = reservation.order, self._context.counts, self._policy
        bookings = [booking for claim in claims for booking in claim.bookings]
        short = {sku: units for claim in claims for sku, units in claim.short.items()}
        assigned = replace(order, picks=self._forwarder.priced(order, bookings), unfilled=short)
        self._reservations.assign(reservation, bookings, short, now)
        if ships := self._reservations.get(order.id) is not None:
            self._forwarder.to_carriers(reservation, now)
        methods = sorted({claim.method for claim in claims}, key=lambda method: method == "cheapest_store")
        counts["assigned" if ships else "cancelled:at_cycle_end"] += 1
        if "greedy" in methods:
            counts["greedy_assignments"] += 1
        reason = methods[0] if methods else "cheapest_store"
        publish_assignment(self._context, assigned, now, reason, policy.name, policy.model, ships=ships)
