"""The stock table, and the units that each open order has in it."""

from collections.abc import Iterable

from agents.accept.bookings import Booking, Reservation
from agents.accept.inventory_updates import InventoryUpdates
from agents.accept.shelf import Item, Shelf
from agents.accept.stores import Stores
from agents.shop.cycles import CyclesOfDay
from schemas.inventory import Stock
from schemas.orders import Order
from streams.runtime.machine import Context

MAX_LOCATIONS = 10_000
"""The most locations kept for one SKU, so that its row fits in a Kafka record."""


class InventoryStore:
    def __init__(self, context: Context) -> None:
        self.cycles = CyclesOfDay(context.settings.accept.cycle, context.settings.accept.day_ends)
        self.stores = Stores(context.settings.accept, context.state)
        self._counts, self._updates = context.counts, InventoryUpdates(context)
        self._items = context.state.table("stock", Item)
        self._facts = context.state.table("facts", bool)
        self._picks_are_reported = bool(self._facts.get("picks_are_reported"))

    def item(self, sku: str, now: int) -> Item | None:
        if (item := self._items.get(sku)) is not None and now > item.cycle:
            item.enter(self.cycles.end(now))
            self._items.put(sku, item)
        return item

    def shelf(self, sku: str, store: str) -> Shelf | None:
        return item.shelves.get(store) if (item := self._items.get(sku)) else None

    def observe(self, record: Stock) -> bool:
        """Apply an inventory record. Returns whether an order that was short might now be filled."""
        item = self.item(record.id, record.at) or Item({}, {}, self.cycles.end(record.at))
        if len(item.shelves) >= MAX_LOCATIONS and record.location not in item.shelves:
            self._counts["skipped:too_many_locations"] += 1
            return False
        self._updates.apply(record, item, picks_are_reported=self._picks_are_reported)
        self._items.put(record.id, item)
        return record.on_hand is not None or (record.delta or 0) > 0

    def book(self, reservation: Reservation, bookings: Iterable[Booking]) -> None:
        """Subtract an order's units from the stock: as reserved before its assignment, and as taken after it."""
        self._move(reservation, bookings, 1)

    def give_back(self, reservation: Reservation, bookings: Iterable[Booking]) -> None:
        self._move(reservation, bookings, -1)

    def pick(self, reservation: Reservation, booking: Booking, store: str, time: int) -> None:
        """Record that booked units were picked in `store`, which need not be the store where they were booked."""
        if not self._picks_are_reported:
            self._picks_are_reported = True
            self._facts.put("picks_are_reported", True)
        if (item := self._items.get(booking.sku)) is None:
            return
        booked = item.shelves[booking.store]
        # Units that are no longer counted as taken have already been shown by the inventory feed to have left.
        units = min(booking.units, (booked.taken or {}).get(reservation.due, 0)) if reservation.due else booking.units
        _subtract(booked, reservation.due, -units)
        if (shelf := item.shelves.get(store)) is not None:
            shelf.shown -= (shown := min(shelf.shown, units))
            if units > shown and time > shelf.counted_at:
                shelf.take(units - shown, time)
        item.trim_shown()
        self._items.put(booking.sku, item)
        day = self.cycles.day_end(reservation.order.at)
        self.stores.load(booking.store, day, -booking.units)
        self.stores.load(store, day, booking.units)

    def assign(self, reservation: Reservation, bookings: list[Booking], due: int) -> None:
        """Exchange an order's provisional bookings for final ones."""
        final, provisional = Reservation(reservation.order, bookings, due), Reservation(reservation.order, [])
        self.book(final, bookings)
        self.give_back(provisional, reservation.bookings)
        reservation.bookings, reservation.due = bookings, due

    def recount(self, reservation: Reservation, order: Order) -> None:
        """Replace the order by an edit that has the same units, and count those units under the edit's origin."""
        for booking in reservation.bookings:
            if (item := self._items.get(booking.sku)) is not None:
                self._count(item, reservation.order, -booking.units)
                self._count(item, order, booking.units)
                self._items.put(booking.sku, item)
        reservation.order = order

    def _count(self, item: Item, order: Order, units: int) -> None:
        if item.cycle == self.cycles.end(order.at):
            origin = self.stores.origin(order, item.shelves)
            item.accepted[origin] = max(item.accepted.get(origin, 0) + units, 0)

    def _move(self, reservation: Reservation, bookings: Iterable[Booking], sign: int) -> None:
        order = reservation.order
        for booking in bookings:
            if (item := self._items.get(booking.sku)) is None:
                continue
            units = sign * booking.units
            _subtract(item.shelves[booking.store], reservation.due, units)
            self._count(item, order, units)
            if sign < 0:
                item.trim_shown()
            self._items.put(booking.sku, item)
            if self.stores.caps:
                self.stores.load(booking.store, self.cycles.day_end(order.at), units)


def _subtract(shelf: Shelf, due: int, units: int) -> None:
    if not due:
        shelf.reserved += units
    elif units > 0:
        shelf.take(units, due)
    else:
        shelf.put_back(-units, due)
