"""Choosing the stores for an order that goes on to holding: one store if any has it all, and else as few as may be."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from math import inf

from msgspec.structs import replace

from agents.accept.bookings import Booking
from agents.accept.inventory_store import InventoryStore
from agents.shop.deadlines import Deadlines
from schemas.orders import Order
from schemas.settings import Settings

Free = Mapping[str, Mapping[str, int]]
"""By SKU and store, the units that an order may have. Each SKU's stores come cheapest first."""

_Rank = tuple[float, ...]


class Placement:
    def __init__(self, settings: Settings, inventory: InventoryStore) -> None:
        self._inventory, self._stores, self._deadlines = inventory, inventory.stores, Deadlines(settings)
        rates = settings.slack.rates if settings.policy in ("slack", "joint") else ()
        self._prices = {each.name: min(each.fixed_cost) for each in rates}
        self._other_price = self._prices.get("default", inf)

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
        if (store := self.whole(order, wanted, free, now, preferred)) is not None:
            return [Booking(sku, store, units) for sku, units in wanted.items()]
        left = Counter(wanted)
        bookings = self._split(left, free, now, self._ranking(order, now, preferred))
        return [booking for booking in bookings if not left[booking.sku]]

    def is_late(self, order: Order, store: str, now: int) -> bool:
        """Whether a store is shut for all the time that the order may still wait."""
        if (opening := self._deadlines.calendars.of(store).next_open(now)) == now:
            return False
        deadline, reason = self._deadlines.deadline(replace(order, warehouse=store))
        return reason == "opening" or opening > deadline

    def _ranking(self, order: Order, now: int, preferred: Sequence[str | None]) -> Callable[[str], _Rank]:
        """The order's own warehouses come first, then stores that open in time, `preferred` ones, and cheap ones."""
        named, calendars = {order.warehouse, *(order.warehouses or ())}, self._deadlines.calendars
        destination = self._stores.destination(order)

        def rank(store: str) -> _Rank:
            opening = calendars.of(store).next_open(now)
            return (
                store not in named,
                opening if opening > now and self.is_late(order, store, now) else 0,
                preferred.index(store) if store in preferred else len(preferred),
                self._stores.cost(store, destination),
                self._prices.get(store, self._other_price),
                opening,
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

        queue = [(rank(store)[1], -share(store), rank(store), store) for store in stocks]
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
        return self._stores.room(store, self._inventory.cycles.day_end(now)) if store in self._stores.caps else inf
