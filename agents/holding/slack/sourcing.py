"""Which warehouses can ship an order: those that it names, or else those that have its lines in stock."""

from collections import Counter
from math import ceil

from agents.holding.slack.rates import Rates
from schemas.inventory import Stock
from schemas.orders import Order
from streams.runtime.dedup import DedupStore
from streams.runtime.tables import State

MAX_LOCATIONS = 1000
"""The most locations kept for one SKU, so that its row fits in a Kafka record."""


class Sourcing:
    def __init__(self, state: State, rates: Rates, remember: int) -> None:
        self._rates = rates
        self._stock = state.table("stock", dict[str, tuple[int, int]])
        """By SKU and location: the units on hand, and when they were last counted."""
        self._changes = DedupStore(state, "stock_changes", bool, remember)

    def note(self, stock: Stock) -> str | None:
        """Apply an inventory record, or say why it is skipped."""
        levels = self._stock.get(stock.id) or {}
        if not self._rates.covers(stock.location) or (stock.location not in levels and len(levels) >= MAX_LOCATIONS):
            return "stock_elsewhere"
        on_hand, counted = levels.get(stock.location, (0, -1))
        time = min(stock.time, stock.at)  # a count dated in the future would overrule every later one
        if time < counted or (time == counted and stock.on_hand is None):
            return "stale_stock"
        if stock.on_hand is not None:
            levels[stock.location] = stock.on_hand, time
        else:
            if stock.event_id is not None:
                if self._changes.get(change := repr((stock.id, stock.location, stock.event_id))):
                    return "duplicate_stock"
                self._changes.remember(change, True, stock.at)
            levels[stock.location] = on_hand + (stock.delta or 0), counted
        self._stock.put(stock.id, levels)
        return None

    def warehouses(self, order: Order) -> tuple[str, ...]:
        """The warehouses that can ship an order. Empty if it names only warehouses that have no rates.

        An order is never split. If no warehouse can fill it, these are the ones that can fill the largest number of its
        SKUs.
        """
        if named := order.warehouses or (order.warehouse and [order.warehouse]):
            return self._rates.choices(named)
        wanted: Counter[str] = Counter()
        for line in order.lines:
            wanted[line.sku] += ceil(line.quantity)
        filled = Counter(
            location
            for sku, units in wanted.items()
            for location, (on_hand, _) in (self._stock.get(sku) or {}).items()
            if on_hand >= units
        )
        most = max(filled.values(), default=0)
        return self._rates.choices(name for name, skus in filled.items() if skus == most) or self._rates.anywhere
