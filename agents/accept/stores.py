"""The stores: which are enabled, how many more units each may ship today, and which is cheapest for an order."""

from collections.abc import Container
from functools import lru_cache

from policies.acceptance.shipping import ShippingCosts
from schemas.orders import Order
from schemas.settings.accept import AcceptSettings
from streams.runtime.tables import State


class Stores:
    def __init__(self, settings: AcceptSettings, state: State) -> None:
        stores = settings.stores
        self.off = frozenset(name for name, store in stores.items() if not store.enabled)
        self.caps = {name: store.daily_cap for name, store in stores.items() if store.daily_cap is not None}
        self.shipping = ShippingCosts(**settings.shipping.model_dump())
        self.cost = lru_cache(1 << 16)(self._cost)
        self.by_cost = lru_cache(1 << 12)(self._by_cost)
        self._homes = {region: name for name, store in stores.items() for region in store.regions}
        self._loads = state.table("loads", tuple[int, int])

    def origin(self, order: Order, stores: Container[str]) -> str:
        """The store in whose region the order was placed, or the empty name."""
        for name in (self._homes.get(order.region or ""), order.region, order.warehouse):
            if name is not None and name in stores:
                return name
        return ""

    def destination(self, order: Order) -> str:
        """The place to which shipping is priced: the order's region or, if that has no prices, the region's store."""
        place = order.region or order.warehouse or ""
        if place in self._homes and place not in self.shipping.coordinates:
            return place if any(place in row for row in self.shipping.table.values()) else self._homes[place]
        return place

    def room(self, store: str, day: int, without: int = 0) -> int:
        """The units that a capped store may still be given on the day that ends at `day`.

        `without` is a number of units already given to the store that should not be counted.
        """
        loaded_on, units = self._loads.get(store) or (0, 0)
        return max(self.caps[store] - (max(units - without, 0) if loaded_on >= day else 0), 0)

    def is_over_cap(self, store: str, day: int) -> bool:
        loaded_on, units = self._loads.get(store) or (0, 0)
        return store in self.caps and loaded_on >= day and units > self.caps[store]

    def load(self, store: str, day: int, units: int) -> None:
        """Count units against a store's cap, or with a negative number take them off."""
        if store in self.caps:
            loaded_on, loaded = self._loads.get(store) or (0, 0)
            if day > loaded_on:
                loaded_on, loaded = day, 0
            if units > 0 or day == loaded_on:
                self._loads.put(store, (loaded_on, max(loaded + units, 0)))

    def _cost(self, store: str, destination: str) -> float:
        return self.shipping.between(store, destination) or 0.0

    def _by_cost(self, stores: tuple[str, ...], destination: str) -> list[str]:
        """The enabled stores, cheapest first. Ties go to the order's own store, and then to stores with no cap."""
        return sorted(
            (store for store in stores if store not in self.off),
            key=lambda store: (self.cost(store, destination), store != destination, store in self.caps, store),
        )
