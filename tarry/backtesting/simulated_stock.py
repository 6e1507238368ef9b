"""A simulated shelf and supplier around the real replenish stage."""

from collections import Counter, defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from agents.pipeline import Pipeline
from agents.shop.cycles import review_periods
from schemas.events import Event
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import from_iso
from streams.runtime.machine import Published

_PLACE = "stockroom"


class SimulatedStock:
    """An item's first reorder arrives at once, as its opening stock. The item is scored from one lead time later.

    Before its first reorder, an item meets all of its demand, as it did in the history.
    """

    def __init__(self, settings: Settings, earlier: Sequence[Order], start: int) -> None:
        off = {"enabled": False}
        self.pipeline = Pipeline(settings.but(dwell=off, accept=off, offers=off))
        self.pipeline.recall(earlier)
        self._backorders = settings.replenish.backorders
        self._reviews = review_periods(settings)
        self._stock = dict.fromkeys(sorted({line.sku for order in earlier for line in order.lines}), 0)
        self._arrivals: defaultdict[int, list[tuple[str, int]]] = defaultdict(list)
        self._scored_from: dict[str, int] = {}
        self.opening: list[Event] = [Stock(start, sku, _PLACE, start, 0) for sku in self._stock]
        self.pipeline.step(self.opening, start)

        self.periods: set[tuple[str, int]] = set()
        """Each item with each of its scored periods."""
        self.shortages: set[tuple[str, int]] = set()
        self.demanded: Counter[str] = Counter()
        self.held: Counter[str] = Counter()
        """Units in stock at the end of a day, summed over the days."""
        self.met = 0

    def run_day(self, day_start: int, day_end: int, orders: Sequence[Order]) -> tuple[list[Event], list[Published]]:
        """One day: the review, the deliveries, then the orders. Returns what the shop sent, and what Tarry decided."""
        reorders = self.pipeline.step([], day_start + 1)
        for _, sku, reorder in reorders:
            due = from_iso(reorder["expected_at"])
            self._arrivals[due if sku in self._scored_from else day_start].append((sku, reorder["quantity"]))
            self._scored_from.setdefault(sku, due)
        events: list[Event] = []
        for sku, units in self._arrivals.pop(day_start, ()):
            self._stock[sku] += units
            events.append(Stock(day_start + 1, sku, _PLACE, day_start + 1, None, units, reason="receipt"))
        scored = {sku for sku, since in self._scored_from.items() if since <= day_start}
        period, unstocked = self._reviews.of(day_end), set()
        for order in orders:
            for sku in sorted({line.sku for line in order.lines} - self._stock.keys()):
                self._stock[sku] = 0
                events.append(Stock(order.at, sku, _PLACE, order.at, 0))
            unstocked |= {line.sku for line in order.lines if line.sku not in self._scored_from}
            sold = [self._sell(line, period, line.sku in scored) for line in order.lines]
            events.append(replace(order, lines=[line for line in sold if line.quantity]))
        events += [Stock(day_end, sku, _PLACE, day_end, 0) for sku in sorted(unstocked)]
        self.pipeline.step(events, day_end)
        for sku in scored:
            self.held[sku] += max(self._stock[sku], 0)
            if orders:
                self.periods.add((sku, period))
                if self._stock[sku] < 0:
                    self.shortages.add((sku, period))
        return events, reorders

    def _sell(self, line: Line, period: int, is_scored: bool) -> Line:
        sku, wanted = line.sku, int(line.quantity)
        if sku not in self._scored_from:
            return line
        from_stock = min(wanted, max(self._stock[sku], 0))
        sold = wanted if self._backorders else from_stock
        self._stock[sku] -= sold
        if is_scored:
            self.demanded[sku] += wanted
            self.met += from_stock
            if from_stock < wanted:
                self.shortages.add((sku, period))
        return Line(sku, sold)
