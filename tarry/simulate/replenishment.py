"""The order-up-to rule over a horizon, against its lower bound (Wei 2020, chapter II)."""

from itertools import product
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from scipy.special import softmax
from scipy.stats import norm, poisson

from policies.replenishment.evaluate import with_backorders, with_lost_sales
from policies.replenishment.horizon import Costs, Horizon, lower_bound, planned_levels, safety_stocks
from schemas.base import Strict
from tarry.simulate import replenishment_paper as paper
from tarry.simulate.figures import Row, difference, span

NOTES = """Each service level has four shortage costs, four lead times and three horizons. Tarry computes the cost
with backorders from the demand's distribution, renormalised on the paper's range."""

# Normal demand is continuous, so it is put on a grid with this many points to a standard deviation.
STEPS_PER_SD = 200
MAX_STEPS = 20_000


class PeriodDemand(Strict):
    """Demand is cut off at 0 and at `maximum`, and what remains is scaled to a total probability of 1."""

    distribution: Literal["poisson", "normal"]
    means: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    sd: PositiveFloat | None = None
    maximum: PositiveFloat | None = None

    @property
    def top(self) -> float:
        """The largest demand worth modelling."""
        far_tail = max(self.means) + 10 * (self.sd or max(self.means) ** 0.5 + 1)
        return min(self.maximum or far_tail, far_tail)

    @model_validator(mode="after")
    def _suits_distribution(self) -> Self:
        if (self.sd is None) == (self.distribution == "normal"):
            raise ValueError('give sd with distribution = "normal", and only with that')
        if self.distribution == "poisson" and self.top > MAX_STEPS:
            raise ValueError(f'Poisson demand can reach {MAX_STEPS} at most; use distribution = "normal"')
        return self


class Scenario(Strict):
    kind: Literal["replenishment"] = "replenishment"
    periods: int = Field(ge=1, le=1000)
    lead_time: int = Field(ge=0, le=100)
    service_level: float = Field(gt=0, lt=1)
    order_cost: NonNegativeFloat = 0.0
    holding_cost: NonNegativeFloat
    shortage_cost: NonNegativeFloat
    demand: PeriodDemand
    runs: int = Field(default=100_000, ge=1, le=1_000_000)

    def horizon(self) -> Horizon:
        demand = self.demand
        means = np.resize(demand.means, self.periods)[:, None]
        if demand.sd is None:
            step, weights = 1.0, poisson.logpmf(np.arange(int(demand.top) + 1), means)
        else:
            steps = int(np.clip(demand.top / demand.sd * STEPS_PER_SD, STEPS_PER_SD, MAX_STEPS))
            step, weights = demand.top / steps, norm.logpdf(np.linspace(0, demand.top, steps + 1), means, demand.sd)
            weights[:, [0, -1]] -= np.log(2)  # The end points stand for half a step each.
        return Horizon(softmax(weights, axis=1), step, self.lead_time)


def run(scenario: Scenario, seed: int) -> dict[str, Any]:
    horizon = scenario.horizon()
    costs = Costs(scenario.order_cost, scenario.holding_cost, scenario.shortage_cost)
    safety = safety_stocks(horizon, scenario.service_level)
    bound, levels = lower_bound(horizon, safety, costs), planned_levels(horizon, safety)
    performances = {
        "backorder": with_backorders(horizon, levels),
        "lost_sales": with_lost_sales(horizon, levels, scenario.runs, np.random.default_rng(seed)),
    }
    policies = {
        name: {
            "cost": performance.cost(costs),
            "gap_percent": 100 * (performance.cost(costs) / bound - 1) if bound > 1e-9 else None,
            "worst_service_level": float(performance.service_levels.min()),
        }
        for name, performance in performances.items()
    }
    return {"bound": bound, "order_up_to_levels": levels.round(6).tolist(), "policies": policies}


def backorder_gaps(demand: dict[str, Any], alpha: float, periods: int, lead_time: int) -> dict[int, float]:
    """One column of Table 2.1 or 2.2: the gap to the bound in percent, by shortage cost."""
    fields = {"periods": periods, "lead_time": lead_time, "service_level": 1 - alpha, "demand": demand}
    horizon = Scenario.model_validate(fields | {"holding_cost": 1, "shortage_cost": 0}).horizon()
    safety = safety_stocks(horizon, 1 - alpha)
    performance = with_backorders(horizon, planned_levels(horizon, safety))
    costs = {shortage: Costs(0, 1, shortage) for shortage in paper.SHORTAGE_COSTS}
    return {p: 100 * (performance.cost(own) / lower_bound(horizon, safety, own) - 1) for p, own in costs.items()}


def published() -> list[Row]:
    """Every cell of Tables 2.1 and 2.2, summarised by service level."""
    rows, every_printed, every_ours = [], [], []
    for name, (demand, table) in paper.TABLES.items():
        for alpha in sorted({alpha for _, alpha in table}):
            columns = [backorder_gaps(demand, alpha, *column) for column in product(paper.PERIODS, paper.LEAD_TIMES)]
            printed = [gap for shortage in paper.SHORTAGE_COSTS for gap in table[shortage, alpha]]
            ours = [gaps[shortage] for shortage in paper.SHORTAGE_COSTS for gaps in columns]
            what = f"{name}, service level {100 * (1 - alpha):g}%: % cost above the bound in {len(ours)} settings"
            rows.append((what, span(printed), f"{span(ours)}; {difference(printed, ours)}"))
            every_printed += printed
            every_ours += ours
    what = f"Order-up-to rule: % cost above the lower bound, mean of {len(every_ours)} settings (Tables 2.1 and 2.2)"
    return [(what, f"{np.mean(every_printed):.2f}", f"{np.mean(every_ours):.2f}"), *rows]
