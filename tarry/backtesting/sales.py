"""What became of each order, from accept's decisions and from what history says that the stores found."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from agents.orders.replay import OrderReplay
from schemas.events import Event
from schemas.fulfilments import Fulfilment
from schemas.orders import Order
from schemas.settings import Settings


class Sale(NamedTuple):
    is_accepted: bool
    is_short: bool
    """Whether a store lacked something that was accepted."""
    is_filled: bool
    """Whether anything of it could ship."""
    is_withdrawn: bool
    """Whether the shop or the consumer cancelled it. That loses no units, unless a store had lacked some."""
    rejected_units: int
    cancelled_units: int
    revenue: float
    places: int
    pick_cost: float


class _Line(NamedTuple):
    sku: str
    units: int
    value: float
    is_accepted: bool


class Sales:
    def __init__(self, settings: Settings) -> None:
        self.rejections = Counter[str]()
        self.withdrawn: set[str] = set()
        self.has_fulfilments = False
        self._all_or_nothing, self._replay = settings.accept.all_or_nothing, OrderReplay(settings)
        self._verdicts: dict[str, tuple[bool, list[_Line]]] = {}
        self._picks: dict[str, tuple[int, float]] = {}
        self._picked: set[str] = set()
        self._missing: defaultdict[str, set[str | None]] = defaultdict(set)
        """The SKUs that stores could not find, by order. None stands for all."""

    def add(self, events: Iterable[Event], decisions: Iterable[Mapping[str, Any]]) -> None:
        for event in self._replay.run(events):
            if isinstance(event, Fulfilment) and event.outcome != "other":
                self.has_fulfilments = True
                if event.outcome == "picked":
                    self._picked.add(event.id)
                else:
                    self._missing[event.id].add(event.sku)
            elif isinstance(event, Order) and event.status == "cancelled":
                self.withdrawn.add(event.id)
            elif isinstance(event, Order) and event.status == "placed":
                self.withdrawn.discard(event.id)
        for decision in decisions:
            if decision.get("action") in ("accept", "reject") and decision["reason"] != "cancelled":
                self._add_verdict(decision)
            elif decision.get("action") in ("assign", "cancel"):
                self._add_assignment(decision)

    def by_order(self) -> dict[str, Sale]:
        """Of the orders that got a verdict."""
        return {order_id: self._sale(order_id, *verdict) for order_id, verdict in self._verdicts.items()}

    def totals(self) -> dict[str, Any]:
        accepted = {order_id: sale for order_id, sale in self.by_order().items() if sale.is_accepted}
        cancelled = sum(sale.is_short for sale in accepted.values())
        unknown = [
            sale.revenue
            for order_id, sale in accepted.items()
            if not (sale.is_short or sale.is_withdrawn or order_id in self._picked)
        ]
        return {
            "accepted": len(accepted),
            "rejected": self.rejections.total(),
            "cancelled": cancelled,
            "cancel_percent": round(100 * cancelled / max(len(accepted), 1), 4),
            "revenue": round(float(sum(sale.revenue for sale in accepted.values())), 2),
            "unknown_outcomes": len(unknown),
            "unknown_revenue": round(float(sum(unknown)), 2),
        }

    def _add_verdict(self, verdict: Mapping[str, Any]) -> None:
        lines = [
            _Line(line["sku"], line["quantity"], line["quantity"] * (line["unit_price"] or 0), line["accepted"])
            for line in verdict["lines"]
        ]
        self._verdicts[verdict["order_id"]] = verdict["action"] == "accept", lines
        if verdict["action"] == "reject":
            self.rejections[verdict["reason"]] += 1

    def _add_assignment(self, assignment: Mapping[str, Any]) -> None:
        order_id, picks = assignment["order_id"], assignment["picks"]
        if assignment["cancelled"]:
            self._missing[order_id].update(line["sku"] for line in assignment["cancelled"])
        if picks:
            self._picks[order_id] = len({p["location"] for p in picks}), sum(p["shipping_cost"] for p in picks)

    def _sale(self, order_id: str, is_accepted: bool, lines: list[_Line]) -> Sale:
        missing = self._missing.get(order_id, set()) if is_accepted else set()
        is_all_lost = None in missing or (bool(missing) and self._all_or_nothing)
        accepted = [line for line in lines if line.is_accepted]
        filled = [] if is_all_lost else [line for line in accepted if line.sku not in missing]
        is_filled = is_accepted and not is_all_lost and bool(filled or not lines)
        is_withdrawn = order_id in self.withdrawn
        if is_withdrawn and not missing:
            lines = accepted = filled = []
        ordered, taken, shipped = (sum(line.units for line in each) for each in (lines, accepted, filled))
        revenue = 0.0 if is_withdrawn else sum(line.value for line in filled)
        places, pick_cost = self._picks.get(order_id, (1, 0.0))
        return Sale(
            is_accepted,
            bool(missing),
            is_filled,
            is_withdrawn,
            ordered - taken,
            taken - shipped,
            revenue,
            places,
            pick_cost,
        )
