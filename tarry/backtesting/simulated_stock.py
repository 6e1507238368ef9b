"""A simulated shelf and supplier around the real replenish stage."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence

from msgspec.structs import replace

from agents.retrain.history import MemoryHistory
from agents.shop.cycles import Cycles, in_local_time, review_periods
from schemas.events import Event
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import DAY, from_iso
from streams.runtime.machine import Published
from tarry.backtesting.runs import Run

_PLACE = "stockroom"
_PLENTY = 10**9


class SimulatedStockRun(Run):
    """It runs whole days, with its own orders and stock in place of the recorded ones.

    An item's first reorder arrives at once, as its opening stock. The item is scored from one lead time later. Before
    its first reorder, an item meets all of its demand, as it did in the history.
    """

    def __init__(
        self,
        settings: Settings,
        orders: Sequence[Order],
        start: int,
        history: MemoryHistory | None,
        *,
        totals_only: bool,
    ) -> None:
        super().__init__(settings, totals_only=totals_only)
        self.histories["replenish"] = self._history = history
        earlier = [order for order in orders if order.at <= start]
        self._orders = deque(orders[len(earlier) :])
        self._days, self._reviews = (
            Cycles(DAY, in_local_time(settings.replenish.review, settings)),
            review_periods(settings),
        )
        self._day = self._days.of(start) + 1
        self._stock = dict.fromkeys(sorted({line.sku for order in earlier for line in order.lines}), 0)
        self._arrivals: defaultdict[int, list[tuple[str, int]]] = defaultdict(list)
        self._scored_from: dict[str, int] = {}
        self.pipeline.recall(earlier)
        if history:
            history.add(earlier)
        self._send([Stock(start, sku, _PLACE, start, 0) for sku in self._stock], start)

        self.periods: set[tuple[str, int]] = set()
        """Each item with each of its scored periods."""
        self.shortages: set[tuple[str, int]] = set()
        self.demanded: Counter[str] = Counter()
        self.held: Counter[str] = Counter()
        """Units in stock at the end of a day, summed over the days."""
        self.met = 0

    def recall(self, earlier: Sequence[Event]) -> None:
        """It has had them all."""

    def step(self, events: Sequence[Event], until: int) -> list[Published]:
        decisions: list[Published] = []
        while self._orders and self._days.end(self._day) < until:
            decisions += self._run_day(self._days.end(self._day - 1), self._days.end(self._day))
            self._day += 1
        return decisions

    def finish(self, last_event: int) -> list[Published]:
        return self.step([], self._days.end(self._days.of(last_event)) + 1)

    def _send(self, events: list[Event], until: int) -> list[Published]:
        decisions = self.pipeline.step(events, until)
        if self._history:
            self._history.add(events, (each for each in decisions if each[2].get("action") in ("accept", "reject")))
        return decisions

    def _run_day(self, start: int, end: int) -> list[Published]:
        """The review, the deliveries, then the orders."""
        decisions, orders = self._send([], start + 1), list[Order]()
        while self._orders and self._orders[0].at <= end:
            orders.append(self._orders.popleft())
        for _, sku, reorder in (each for each in decisions if each[2].get("action") == "reorder"):
            due = from_iso(reorder["expected_at"])
            self._arrivals[due if sku in self._scored_from else start].append((sku, reorder["quantity"]))
            self._scored_from.setdefault(sku, due)
        events: list[Event] = []
        for sku, units in self._arrivals.pop(start, ()):
            self._stock[sku] += units
            events.append(Stock(start + 1, sku, _PLACE, start + 1, None, units, reason="receipt"))
        unstocked = sorted({line.sku for order in orders for line in order.lines} - self._scored_from.keys())
        self._stock |= dict.fromkeys(unstocked, 0)
        events += [Stock(start + 1, sku, _PLACE, start + 1, _PLENTY) for sku in unstocked]
        for order in orders:
            lines = order.lines if self.settings.accept.enabled else [self._sell(line, end) for line in order.lines]
            events.append(replace(order, lines=[line for line in lines if line.quantity]))
        decisions += self._send([*events, *(Stock(end, sku, _PLACE, end, 0) for sku in unstocked)], end)
        for verdict in (each for _, _, each in decisions if each.get("action") in ("accept", "reject")):
            for judged in verdict["lines"]:
                self._sell(Line(judged["sku"], judged["quantity"]), end, is_refused=not judged["accepted"])
        for sku in (sku for sku, since in self._scored_from.items() if since < end):
            self.held[sku] += max(self._stock[sku], 0)
            if orders:
                self.periods.add(period := (sku, self._reviews.of(end)))
                if self._stock[sku] < 0:
                    self.shortages.add(period)
        return decisions

    def _sell(self, line: Line, day_end: int, *, is_refused: bool = False) -> Line:
        sku, wanted = line.sku, int(line.quantity)
        if sku not in self._scored_from:
            return line
        from_stock = 0 if is_refused else min(wanted, max(self._stock[sku], 0))
        sold = wanted if self.settings.replenish.backorders and not is_refused else from_stock
        self._stock[sku] -= sold
        if self._scored_from[sku] < day_end:
            self.demanded[sku] += wanted
            self.met += from_stock
            if from_stock < wanted:
                self.shortages.add((sku, self._reviews.of(day_end)))
        return Line(sku, sold)
