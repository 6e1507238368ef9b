"""How holding treats different kinds of order."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from agents.shop.calendar import Calendars
from policies.dwell.scorecard import level_of
from schemas.decisions import Release
from schemas.events import Event
from schemas.orders import Order

MAX_FEATURES, MAX_LEVELS = 24, 60
SHOWN_FEATURES, SHOWN_LEVELS = 8, 6
_REST = "all others"

Cell = tuple[str, str]
"""A feature, and one of its levels."""


@dataclass(frozen=True)
class Segment:
    level: str
    orders: int
    merged_percent: float
    mean_hold_minutes: float


class _Totals:
    def __init__(self) -> None:
        self.orders: Counter[Cell] = Counter()
        self.merged: Counter[Cell] = Counter()
        self.seconds: defaultdict[Cell, float] = defaultdict(float)

    def segment(self, level: str, cells: list[Cell]) -> Segment:
        orders, merged, seconds = (sum(each[c] for c in cells) for each in (self.orders, self.merged, self.seconds))
        return Segment(level, int(orders), 100 * merged / orders, seconds / 60 / orders)


class Segments:
    def __init__(self, max_hold: int, calendars: Calendars) -> None:
        self._max_hold, self._calendars = max_hold, calendars
        self._levels: dict[str, dict[str, Cell]] = {}
        self._cells: dict[str, tuple[Cell, ...]] = {}
        """The cells of each order that some policy may still be holding."""
        self._arrivals: deque[tuple[int, str]] = deque()
        self._totals: defaultdict[str, _Totals] = defaultdict(_Totals)
        self._decided_until = 0

    def add_orders(self, events: Sequence[Event]) -> None:
        while self._arrivals and self._arrivals[0][0] + self._max_hold < self._decided_until:
            del self._cells[self._arrivals.popleft()[1]]
        for order in events:
            self._decided_until = order.at
            if isinstance(order, Order) and order.status == "placed" and order.id not in self._cells:
                self._cells[order.id] = tuple(self._cells_of(order))
                self._arrivals.append((self._calendars.of(order.warehouse).next_open(order.at), order.id))

    def add_releases(self, policy: str, releases: Sequence[Release]) -> None:
        totals, released = self._totals[policy], list[Cell]()
        for release in releases:
            for order_id, seconds in zip(release["order_ids"], release["held_seconds"], strict=True):
                released += (cells := self._cells.get(order_id, ()))
                if order_id != release["order_ids"][-1]:
                    totals.merged.update(cells)
                for cell in cells if seconds else ():
                    totals.seconds[cell] += seconds
        totals.orders.update(released)

    def of(self, policy: str) -> dict[str, list[Segment]]:
        """The features whose levels differ most in how often orders merge, each with its commonest levels."""
        totals, found = self._totals[policy], {}
        for feature in self._levels:
            cells = [cell for cell, _ in totals.orders.most_common() if cell[0] == feature]
            shown = [cell for cell in cells if cell[1] != _REST][:SHOWN_LEVELS]
            rest = [cell for cell in cells if cell not in shown]
            # A feature whose commonest levels cover few orders is an id or a measurement.
            if len(cells) > 1 and 3 * sum(totals.orders[c] for c in shown) >= sum(totals.orders[c] for c in rest):
                found[feature] = [totals.segment(cell[1], [cell]) for cell in shown]
                found[feature] += [totals.segment(_REST, rest)] if rest else []
        return dict(sorted(found.items(), key=lambda each: -_contrast(each[1]))[:SHOWN_FEATURES])

    def _cells_of(self, order: Order) -> Iterator[Cell]:
        for feature, level in _levels_of(order):
            if feature in self._levels or len(self._levels) < MAX_FEATURES:
                levels = self._levels.setdefault(feature, {})
                level = level if level in levels or len(levels) < MAX_LEVELS else _REST
                yield levels.setdefault(level, (feature, level))


def _levels_of(order: Order) -> Iterator[Cell]:
    lines = len(order.lines)
    yield "consumer", "known" if order.consumer else "unknown"
    if lines:
        yield "order size", "1 line" if lines == 1 else "2 to 5 lines" if lines <= 5 else "over 5 lines"
    for feature, level in (("warehouse", order.warehouse), ("region", order.region), ("shipping method", order.method)):
        if level:
            yield feature, level
    for feature, value in (order.attributes or {}).items():
        if value is not None:
            yield f"attributes.{feature}", level_of(value) if isinstance(value, str | bool) else f"{value:g}"


def _contrast(segments: list[Segment]) -> float:
    mean = sum(each.orders * each.merged_percent for each in segments) / sum(each.orders for each in segments)
    return sum(each.orders * (each.merged_percent - mean) ** 2 for each in segments)
