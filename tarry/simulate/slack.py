"""The `slack` scenario: every policy's exact cost per period for one or two warehouses."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from policies.slack.comparison import compare
from policies.slack.problem import Problem
from schemas.base import Strict
from schemas.slack import Price, Probability, RateCard, WarehouseRates

_KINDS = {"first": (0,), "either": (0, 1), "second": (1,)}


class Arrival(Strict):
    first: Probability = 0
    either: Probability = 0
    second: Probability = 0


class Warehouse(Strict):
    fixed_cost: tuple[Price, ...]
    unit_cost: tuple[Price, ...] = ()


class Scenario(Strict):
    kind: Literal["slack"] = "slack"
    deadline: int = Field(ge=1, le=60)
    arrival: Arrival
    warehouses: tuple[Warehouse, ...] = Field(min_length=1, max_length=2)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for index, warehouse in enumerate(self.warehouses):
            for key, costs in (("fixed_cost", warehouse.fixed_cost), ("unit_cost", warehouse.unit_cost)):
                if len(costs) != self.deadline and (costs or key == "fixed_cost"):
                    raise ValueError(f"warehouses.{index}.{key}: give {self.deadline} costs, one for each slack")
        if len(self.warehouses) == 1 and (self.arrival.either or self.arrival.second):
            raise ValueError("arrival: with one warehouse, give `first` alone")
        if not any(self.arrival.model_dump().values()):
            raise ValueError("arrival: at least one chance must be above 0")
        return self


def run(scenario: Scenario, seed: int = 0) -> dict[str, Any]:
    """Every figure is exact, so the seed changes nothing."""
    arrival = {name: chance for name, chance in scenario.arrival.model_dump().items() if chance}
    names = ("first", "second")[: len(scenario.warehouses)]
    rates = (
        WarehouseRates(name=name, **costs.model_dump()) for name, costs in zip(names, scenario.warehouses, strict=True)
    )
    kinds = tuple(_KINDS[name] for name in arrival)
    outcomes = compare(Problem(RateCard(warehouses=tuple(rates)), kinds, tuple(arrival.values()), scenario.deadline))
    labels = {
        "warehouse": ("thresholds", names),
        "warehouse_cheaper": ("thresholds", names),
        "order": ("thresholds", tuple(arrival)),
        "warehouse_plus": ("thresholds", names),
        "periodic": ("intervals", names),
        "volume": ("volumes", tuple(arrival)),
    }
    optimal = outcomes.get("optimal")
    policies: dict[str, dict[str, Any]] = {}
    for policy, outcome in outcomes.items():
        policies[policy] = {"cost_per_period": round(outcome.cost_per_period, 6)}
        if optimal and optimal.cost_per_period:
            gap = 100 * (outcome.cost_per_period / optimal.cost_per_period - 1)
            policies[policy]["gap_percent"] = round(gap, 4) or 0.0  # never -0.0
        if policy in labels:
            key, owners = labels[policy]
            policies[policy][key] = dict(zip(owners, outcome.settings, strict=True))
    notes = [
        f"{name}: settings from a local search." for name, outcome in outcomes.items() if not outcome.complete_search
    ]
    if not optimal:
        notes.append("optimal: left out, because its table is too large with unit costs at this deadline.")
    return {"kind": "slack", "policies": policies} | ({"notes": notes} if notes else {})
