"""Choosing the stores for an order that goes on to holding: one store if any has it all, and else as few as may be."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import inf

from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Reservation
from agents.shop.deadlines import Deadlines
from agents.shop.rates import Rates
from schemas.orders import Order
from schemas.settings import Settings

Free = Mapping[str, Mapping[str, int]]
"""By SKU and store, the units that an order may have. Each SKU's stores come cheapest first."""

_Rank = tuple[float, ...]


def named_by(order: Order) -> set[str | None]:
    return {order.warehouse, *(order.warehouses or ())} - {None}


class Placement:
    def __init__(self, settings: Settings, inventory: BookedStock) -> None:
        self._inventory, self._stores, self._deadlines = inventory, inventory.stores, Deadlines(settings)
        self._rates = Rates(settings, self._deadlines.calendars) if settings.has_rate_card else None

    def whole(
        self, order: Order, wanted: Mapping[str, int], free: Free, now: int, preferred: Sequence[str | None] = ()
    ) -> str | None:
        """The best of the stores that have all the wanted units, if there is one."""
        stores = list(free[next(iter(wanted))]) if wanted else []
        for sku, units in wanted.items():
            shelves = free[sku]
            stores = [store for store in stores if shelves.get(store, 0) >= units]
        if self._stores.caps:
            total = sum(wanted.values())
            stores = [store for store in stores if self._room(store, now) >= total]
        if len(stores) < 2:
            return stores[0] if stores else None
        return min(stores, key=self._ranking(order, now, preferred))

    def book(
        self, order: Order, wanted: Mapping[str, int], free: Free, now: int, preferred: Sequence[str | None] = ()
    ) -> list[Booking]:
        """Bookings for those of the wanted SKUs whose units can all be found."""
        wanted = {sku: units for sku, units in wanted.items() if sum(free[sku].values()) >= units}
        store = self.whole(order, wanted, free, now, preferred)
        if store is None or (self.is_late(order, store, now) and store not in named_by(order)):
            left, rank = Counter(wanted), self._ranking(order, now, preferred)
            bookings = [booking for booking in self._split(left, free, now, rank) if not left[booking.sku]]
            if store is None or not (left.total() or any(self.is_late(order, each.store, now) for each in bookings)):
                return bookings
        return [Booking(sku, store, units) for sku, units in wanted.items()]

    def is_late(self, order: Order, store: str, now: int) -> bool:
        """Whether a store is shut for all the time that the order may still wait, or its carriers come too late."""
        calendar, deadlines = self._deadlines.calendars.of(store), self._deadlines
        if not (calendar.ever_shuts or calendar.has_cutoffs):
            return False
        opening = calendar.next_open(now)
        is_shut = opening > max(deadlines.latest(order), now)
        return is_shut or calendar.counts_from(opening) > max(deadlines.ship_by(order), now)

    def may_take(self, reservation: Reservation, store: str, now: int) -> bool:
        """Whether the cycle's flow may move an order to a store. The flow knows no calendars, and no rate card."""
        order, place = reservation.order, reservation.place or store
        is_dearer = self._rates is not None and self.cost(order, store, now) > self.cost(order, place, now)
        return not (is_dearer or self.is_late(order, store, now))

    def cost(self, order: Order, store: str, now: int) -> float:
        """Of shipping the whole order from a store: by its units, and by the rate card."""
        cost = self._stores.cost(store, self._stores.destination(order))
        if (rates := self._rates) is None:
            return cost  # the number of units changes no comparison
        price = rates.first_chance(store, rates.promise(order), now)[1] if rates.covers(store) else inf
        return price + cost * sum(line.quantity for line in order.lines)

    def _ranking(self, order: Order, now: int, preferred: Sequence[str | None]) -> Callable[[str], _Rank]:
        """Its own warehouses come first, then stores that can ship it in time, `preferred` ones, and cheap ones."""
        named, calendars = named_by(order), self._deadlines.calendars

        def rank(store: str) -> _Rank:
            calendar = calendars.of(store)
            leaves = calendar.counts_from(calendar.next_open(now))
            return (
                store not in named,
                leaves if leaves > now and self.is_late(order, store, now) else 0,
                preferred.index(store) if store in preferred else len(preferred),
                self.cost(order, store, now),
                leaves,
            )

        return rank

    def _split(self, left: Counter[str], free: Free, now: int, rank: Callable[[str], _Rank]) -> list[Booking]:
        """Take from the store that has most of what is left, again and again. The units found are taken off `left`."""
        stocks: dict[str, dict[str, int]] = {}
        for sku in left:
            for store, units in free[sku].items():
                stocks.setdefault(store, {})[sku] = units

        def share(store: str) -> float:
            return min(sum(min(units, left[sku]) for sku, units in stocks[store].items()), self._room(store, now))

        ranks = {store: rank(store) for store in stocks}
        queue = [(ranks[store][1], -share(store), ranks[store], store) for store in stocks]
        heapify(queue)
        bookings = []
        while queue and left.total():
            opening, promised, position, store = heappop(queue)
            if (room := share(store)) < -promised:
                heappush(queue, (opening, -room, position, store))
                continue
            for sku, units in stocks[store].items():
                if some := int(min(units, left[sku], room)):
                    bookings.append(Booking(sku, store, some))
                    left[sku], room = left[sku] - some, room - some
        return bookings

    def _room(self, store: str, now: int) -> float:
        return self._stores.room(store, self._inventory.cap_day(store, now)) if store in self._stores.caps else inf
