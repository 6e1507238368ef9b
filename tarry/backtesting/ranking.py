"""One stage's policies side by side by their whole cost, and the choice among them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from tarry.backtesting.costs import Costs
from tarry.backtesting.intervals import Interval, paired_interval


@dataclass(frozen=True)
class Ranking:
    costs: Mapping[str, Costs]
    baseline: str
    """The policy against which savings are measured."""
    minute_cost: float
    one_event: float
    """What one more merge or cancellation would change."""

    def at(self, minute_cost: float) -> "Ranking":
        return replace(self, minute_cost=minute_cost)

    def cost(self, policy: str) -> float:
        return float(self.costs[policy].total(self.minute_cost).sum())

    def saving_percent(self, policy: str) -> float:
        baseline = self.cost(self.baseline)
        return round(100 * (1 - self.cost(policy) / baseline), 6) if baseline else 0.0

    def lead(self, policy: str, other: str) -> Interval | None:
        """How much less one policy cost than another, in percent of the baseline's cost."""
        own, others, baseline = (self.costs[name].total(self.minute_cost) for name in (policy, other, self.baseline))
        if (interval := paired_interval(others - own, baseline, self.one_event)) is None:
            return None
        whole_cost = round(100 * float(others.sum() / baseline.sum()), 6)  # no more than that can be saved
        return interval[0], min(interval[1], whole_cost)

    def is_clearly_better(self, policy: str, other: str) -> bool:
        return (lead := self.lead(policy, other)) is not None and lead[0] > 0

    def best(self, policies: Iterable[str]) -> str:
        """The cheapest, and of equals the first."""
        return min(policies, key=lambda policy: round(self.cost(policy), 6))

    def simplest(self, best: str, simplest_first: Iterable[str]) -> str:
        """The first that is clearly better than the baseline, and not clearly worse than the best."""
        worthwhile = (policy for policy in (*simplest_first, best) if self.is_clearly_better(policy, self.baseline))
        return next((policy for policy in worthwhile if not self.is_clearly_better(best, policy)), self.baseline)

    def behind(self, best: str, policies: Iterable[str]) -> dict[str, list[float] | None]:
        return {policy: as_json(self.lead(best, policy)) for policy in policies if policy != best}

    def row(self, policy: str, scored_orders: int, orders_per_year: float | None) -> dict[str, Any]:
        saving = self.cost(self.baseline) - self.cost(policy)
        per_order = saving / max(scored_orders, 1)
        return {
            "cost": round(self.cost(policy), 6),
            "cost_parts": self.costs[policy].parts(self.minute_cost),
            "saving": round(saving, 6),
            "saving_percent": self.saving_percent(policy),
            "saving_percent_interval": as_json(self.lead(policy, self.baseline)),
            "saving_per_thousand_orders": round(1000 * per_order, 6),
            "saving_per_year": orders_per_year and round(per_order * orders_per_year, 6),
        }


def as_json(interval: Interval | None) -> list[float] | None:
    return None if interval is None else list(interval)
