"""What an acceptance policy earned, from its decisions and from what history says became of each order."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from schemas.events import Event
from schemas.fulfilments import Fulfilment
from schemas.orders import Order


class Outcomes:
    def __init__(self, events: Iterable[Event] = ()) -> None:
        self.picked: set[str] = set()
        self.withdrawn: set[str] = set()
        """Cancelled by the consumer, which no policy can be blamed for."""
        self.unfilled: defaultdict[str, set[str | None]] = defaultdict(set)
        """The SKUs that stores could not find, by order. None stands for all."""
        self.add(events)

    def add(self, events: Iterable[Event]) -> None:
        for event in events:
            if isinstance(event, Fulfilment) and event.outcome == "picked":
                self.picked.add(event.id)
            elif isinstance(event, Fulfilment) and event.outcome == "cancelled":
                self.unfilled[event.id].add(event.sku)
            elif isinstance(event, Order) and event.status == "cancelled":
                self.withdrawn.add(event.id)
            elif isinstance(event, Order) and event.status == "placed":
                self.withdrawn.discard(event.id)


class RevenueScore:
    def __init__(self, *, all_or_nothing: bool) -> None:
        self._whole = all_or_nothing
        self._accepted: dict[str, tuple[tuple[str, float], ...]] = {}
        self._short: dict[str, set[str]] = {}
        self.rejections = Counter[str]()

    def add(self, decision: Mapping[str, Any]) -> None:
        """An acceptance or an assignment."""
        if decision["action"] == "accept":
            lines = (line for line in decision["lines"] if line["accepted"])
            values = tuple((line["sku"], line["quantity"] * (line["unit_price"] or 0)) for line in lines)
            self._accepted[decision["order_id"]] = values
        elif decision["action"] == "reject":
            self.rejections[decision["reason"]] += decision["reason"] != "cancelled"
        elif decision["cancelled"]:
            self._short[decision["order_id"]] = {line["sku"] for line in decision["cancelled"]}

    def score(self, outcomes: Outcomes) -> dict[str, Any]:
        cancelled, unknown, revenue, unknown_revenue = 0, 0, 0.0, 0.0
        for order_id, lines in self._accepted.items():
            short = {*self._short.get(order_id, ()), *outcomes.unfilled.get(order_id, ())}
            cancelled += bool(short)
            if None in short or (short and self._whole) or order_id in outcomes.withdrawn:
                continue
            revenue += (value := sum(value for sku, value in lines if sku not in short))
            if not short and order_id not in outcomes.picked:
                unknown, unknown_revenue = unknown + 1, unknown_revenue + value
        return {
            "accepted": len(self._accepted),
            "rejected": self.rejections.total(),
            "cancelled": cancelled,
            "cancel_percent": round(100 * cancelled / max(len(self._accepted), 1), 4),
            "revenue": round(revenue, 2),
            "unknown_outcomes": unknown,
            "unknown_revenue": round(unknown_revenue, 2),
        }
