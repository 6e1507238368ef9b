"""A catalogue under a cancellation budget: what each exposure policy earns over a flat threshold (Karp 2017, 3.6.1)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from policies.arrays import IntArray
from policies.exposure.budget import Budget, optimal_thresholds
from policies.exposure.history import History
from policies.exposure.thresholds import RULES, Policy
from schemas.base import TarryError
from tarry.simulate.exposure_shop import Catalogue, Normal, Shop
from tarry.simulate.figures import DETAILS

ComparedPolicy = Policy | Literal["flat", "oracle"]

# Karp 2017, figure 3.6: percent change in revenue and in the cancellation rate, in the order of `conditions`.
PRINTED: dict[str, list[tuple[int, int]]] = {
    "saa": [(76, 25), (23, 89), (77, 37), (11, 125), (21, 1), (2, 16), (17, 9), (0, 11)],
    "mle": [(73, 9), (5, 38), (125, 4), (0, 48), (20, 2), (-4, -8), (17, 1), (-2, -5)],
    "em": [(90, 28), (27, 68), (91, 39), (40, 117), (27, 5), (6, 8), (27, 20), (10, 16)],
    "safetynet": [(91, 3), (25, -1), (87, 5), (7, 6), (23, -6), (4, -2), (19, 3), (4, 2)],
    "safetynet_direct": [(55, -25), (18, -5), (65, -9), (12, 0), (8, -9), (3, -2), (13, -5), (4, 0)],
    "safetynet_mle": [(57, -39), (21, -7), (52, -41), (12, -3), (14, -16), (2, -6), (14, -14), (3, -4)],
}


class Scenario(Catalogue):
    """The first days run the flat threshold, whose cancellations set the budget. The later days are scored."""

    kind: Literal["exposure"] = "exposure"
    days: int = Field(default=7, ge=2, le=366)
    runs: int = Field(default=10, ge=1)
    flat_threshold: int = Field(default=14, ge=1, le=1000)
    flat_days: int = Field(default=1, ge=1)
    budget: Literal["rate", "count"] = "rate"
    budget_share: float = Field(default=1, gt=0, le=1000, description="The budget over the flat days' cancellations.")
    policies: tuple[ComparedPolicy, ...] = Field(default=("flat", *RULES, "oracle"), min_length=1)

    @model_validator(mode="after")
    def _has_a_scored_day(self) -> Self:
        if self.flat_days >= self.days:
            raise ValueError("days includes flat_days, so it must be larger")
        return self


def run(scenario: Scenario, seed: int) -> dict[str, Any]:
    """Each policy's results, averaged over the runs. Within a run, all policies meet the same orders."""
    rng = np.random.default_rng(seed)
    results: dict[str, list[dict[str, float]]] = {policy: [] for policy in scenario.policies}
    for _ in range(scenario.runs):
        shop = Shop.draw(scenario, scenario.days, scenario.flat_threshold, rng)
        budget = _budget(scenario, shop)
        flat = _play("flat", scenario, shop, budget)
        _require(flat.cancels.any() and _revenue(flat) > 0)
        for policy in dict.fromkeys(scenario.policies):
            results[policy].append(_compare(_play(policy, scenario, shop, budget), flat, budget))
    means = {
        policy: {field: float(np.mean([result[field] for result in runs])) for field in runs[0]}
        for policy, runs in results.items()
    }
    return {"kind": scenario.kind, "policies": means}


def conditions() -> dict[str, Scenario]:
    """The paper's eight conditions: truncation, demand and variation in cancellations, each high or low."""
    return {
        f"threshold {threshold}, {time_units} time units, slope sd {spread}": Scenario(
            flat_threshold=threshold, time_units=time_units, cancel_slope=Normal(mean=-0.2, sd=spread)
        )
        for threshold, time_units, spread in product((14, 8), (400, 40), (0.15, 0.05))
    }


def published() -> list[tuple[str, str, str]]:
    """Rows of (what, the paper's figure, ours), recomputed. Each figure is revenue lift (cancellation rate change)."""
    results = {name: run(scenario, seed=0)["policies"] for name, scenario in conditions().items()}
    rows, details = [], []
    for policy in (*RULES, "oracle"):
        ours = [(r[policy]["revenue_lift_percent"], r[policy]["cancel_rate_change_percent"]) for r in results.values()]
        printed = PRINTED.get(policy)
        what = f"`{policy}`: change in revenue (and cancellation rate), mean of figure 3.6's eight conditions"
        rows.append((what, _mean_change(printed) if printed else "not simulated", _mean_change(ours)))
        for index, name in enumerate(results if printed or policy == "default" else ()):
            theirs = _mean_change([printed[index]], digits=0) if printed else "not simulated"
            details.append((f"`{policy}` at {name}", theirs, _mean_change([ours[index]])))
    shares = [r["default"]["revenue_lift_percent"] / r["oracle"]["revenue_lift_percent"] for r in results.values()]
    worst = max(r["default"]["over_budget_percent"] for r in results.values())
    rows.append(("`default`: share of the oracle's lift, mean of the conditions", "none", f"{np.mean(shares):.1%}"))
    rows.append(("`default`: cancellations against the budget, worst condition", "none", f"{worst:+.1f}%"))
    return [*rows, DETAILS, *details]


def _flat_days(scenario: Scenario) -> list[IntArray]:
    return [np.full(scenario.categories, scenario.flat_threshold)] * scenario.flat_days


def _budget(scenario: Scenario, shop: Shop) -> Budget:
    past = shop.history(_flat_days(scenario)).totals()
    _require(0 < past.cancels < past.orders)
    allowed = scenario.budget_share * past.cancels
    if scenario.budget == "count":
        return Budget(count=allowed / past.periods)
    if allowed >= past.orders:
        raise TarryError(f"budget_share gives a cancellation rate of {allowed / past.orders:.0%}. Lower it.")
    return Budget(rate=allowed / past.orders)


def _play(policy: ComparedPolicy, scenario: Scenario, shop: Shop, budget: Budget) -> History:
    """The scored days under one policy, which sets each day's thresholds from what it has seen so far."""
    thresholds, start = _flat_days(scenario), scenario.flat_days
    if policy == "flat":
        thresholds += thresholds[:1] * (scenario.days - start)
    elif policy == "oracle":
        thresholds += [optimal_thresholds(shop.truth, budget)] * (scenario.days - start)
    else:
        for today in range(start, scenario.days):
            seen = shop.history(thresholds, since=today - 1 if policy == "dynamic" else 0)
            if today > start:
                seen = replace(seen, spending=shop.history(thresholds, since=start).totals())
            thresholds.append(RULES[policy](seen, budget))
    return shop.history(thresholds, since=start)


def _compare(scored: History, flat: History, budget: Budget) -> dict[str, float]:
    cancels, orders = scored.cancels.sum(), max(scored.resolved.sum(), 1)
    return {
        "revenue_lift_percent": 100 * (_revenue(scored) / _revenue(flat) - 1),
        "cancel_rate_change_percent": 100 * (cancels / orders / (flat.cancels.sum() / flat.resolved.sum()) - 1),
        "over_budget_percent": 100 * (cancels / budget.allowance(orders, scored.periods) - 1),
    }


def _revenue(history: History) -> float:
    return float((history.value * (1 - history.cancels / np.maximum(history.orders, 1))).sum())


def _require(comparable: object) -> None:
    if not comparable:
        raise TarryError(
            "flat_threshold gives no revenue or no cancellations to compare with. Lower it, or raise time_units."
        )


def _mean_change(changes: Sequence[tuple[float, float]], digits: int = 1) -> str:
    revenue, cancels = np.mean(changes, axis=0)
    return f"{revenue:+.{digits}f}% ({cancels:+.{digits}f}%)"
