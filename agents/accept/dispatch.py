"""The end of a cycle: each order that is still reserved is given to stores, or cancelled."""

from collections import Counter

from agents.accept.allocation import Allocation, Claim
from agents.accept.availability import by_sku
from agents.accept.bookings import Reservation
from agents.accept.inventory_store import InventoryStore
from agents.accept.policy import Policy
from agents.accept.reservations import Reservations
from agents.bursts import Steps
from schemas.acceptances import ASSIGNMENTS, Assignment
from schemas.times import iso
from streams.runtime.machine import Context


class Dispatch:
    def __init__(self, context: Context, inventory: InventoryStore, reservations: Reservations, policy: Policy) -> None:
        self._context, self._settings = context, context.settings.accept
        self._inventory, self._reservations, self._policy = inventory, reservations, policy

    def end_cycle(self, now: int) -> Steps:
        """Solve the whole cycle, then publish it order by order. Called again, it solves for the orders that remain."""
        waiting = filter(None, map(self._reservations.get, self._reservations.to_assign.due(now)))
        queue = sorted(waiting, key=lambda each: each.order.at)
        stores, day = self._inventory.stores, self._inventory.cycles.day_end(now)
        stock: dict[str, dict[str, int]] = {}
        held = Counter[str]()
        for booking in (booking for reservation in queue for booking in reservation.bookings):
            held[booking.store] += booking.units
            if booking.sku not in stock and (item := self._inventory.item(booking.sku, now)):
                shelves = item.shelves.items()
                stock[booking.sku] = {name: s.level for name, s in shelves if s.level > 0 and name not in stores.off}
        room = {store: stores.room(store, day, without=held[store]) for store in stores.caps}
        parts = [self._claims(reservation) for reservation in queue]
        allocation = Allocation(stock, room, stores, whole=self._settings.all_or_nothing)
        allocation.allocate([claim for claims in parts for claim in claims])
        for reservation, claims in zip(queue, parts, strict=True):
            self._publish(reservation, claims, now)
            yield max(len(reservation.order.lines), len(reservation.bookings))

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
        order, cost, counts = reservation.order, self._inventory.stores.cost, self._context.counts
        bookings = [booking for claim in claims for booking in claim.bookings]
        short = {sku: units for claim in claims for sku, units in claim.short.items()}
        self._reservations.assign(reservation, bookings, short, now)
        ships = self._reservations.get(order.id) is not None
        methods = sorted({claim.method for claim in claims}, key=lambda method: method == "cheapest_store")
        counts["assigned" if ships else "cancelled:at_cycle_end"] += 1
        counts["assignments"] += 1
        if "greedy" in methods:
            counts["greedy_assignments"] += 1
        assignment: Assignment = {
            "decision_id": f"assignment:{order.id}:{now}:{counts['assignments']}",
            "action": "assign" if ships else "cancel",
            "order_id": order.id,
            "consumer_id": order.consumer,
            "time": iso(now),
            "reason": "cannot_fill" if short else methods[0] if methods else "cheapest_store",
            "policy": self._policy.name,
            "model": self._policy.model,
            "picks": [
                {
                    "sku": booking.sku,
                    "location": booking.store,
                    "quantity": booking.units,
                    "shipping_cost": round(booking.units * cost(booking.store, claims[0].destination), 4),
                }
                for booking in bookings
            ],
            "cancelled": [{"sku": sku, "quantity": units} for sku, units in short.items()],
        }
        self._context.publish(ASSIGNMENTS, order.id, assignment)
