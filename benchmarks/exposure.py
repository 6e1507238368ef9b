"""Exposure's speed, and what `default` earns under budgets that differ from a shop's history.

`python -m benchmarks.exposure` times the solvers. Add `budgets` for the simulator's catalogues, or `live` for a shop
that runs the accept stage and its learner. Each of those two takes several minutes.
"""

import argparse
import time
import timeit
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks.drift import margin
from benchmarks.exposure_live import LiveShop
from policies.arrays import FloatArray
from policies.exposure.budget import Budget, by_threshold
from policies.exposure.curves import logistic
from policies.exposure.history import History
from policies.exposure.knapsack import pack
from policies.exposure.safetynet.greedy import greedy_layer
from policies.exposure.thresholds import RULES, learn_thresholds
from tarry.simulate.exposure import Scenario, run

CATALOGUES: dict[str, dict[str, Any]] = {
    "busy": {"flat_threshold": 8},
    "quiet": {"time_units": 40, "cancel_slope": {"mean": -0.2, "sd": 0.05}},
    "floor": {"cancel_floor": 0.05},
    "sparse": {"categories": 200, "time_units": 2, "flat_threshold": 8, "flat_days": 7, "days": 14},
    "small": {
        "categories": 8,
        "time_units": 2,
        "stock_rate": {"low": 4, "high": 8},
        "cancel_slope": {"mean": -0.4, "sd": 0.1},
        "flat_threshold": 4,
        "flat_days": 28,
        "days": 42,
    },
}
KEPT = 1.0
"""An estimator keeps the budget if it is on average at most this many percent over, or is not clearly over at all."""

Runs = Mapping[str, FloatArray]
"""By policy, a row per seed: the revenue, and the percent by which cancellations exceeded the budget."""


class Estimate(NamedTuple):
    mean: float
    half_width: float
    """Of the 95% interval."""

    def __str__(self) -> str:
        return f"{self.mean:+.1f}% ± {self.half_width:.1f}"


def estimate(values: FloatArray) -> Estimate:
    return Estimate(float(values.mean()), margin(values))


def against_the_best(runs: Runs) -> tuple[str, Estimate] | None:
    """The other estimator that earns most within the budget, and how much more `default` earns on the same seeds."""
    excess = {policy: estimate(rows[:, 1]) for policy, rows in runs.items() if policy != "default"}
    keeping = [policy for policy, over in excess.items() if over.mean <= max(KEPT, over.half_width)]
    if not keeping:
        return None
    best = max(keeping, key=lambda policy: runs[policy][:, 0].mean())
    return best, estimate(100 * (runs["default"][:, 0] - runs[best][:, 0]) / runs[best][:, 0].mean())


def simulated_runs(catalogue: str, budget: str, share: float, policies: Iterable[str], seeds: int) -> Runs:
    """Revenue is in percent of the flat threshold's."""
    fields = {"budget": budget, "budget_share": share, "policies": tuple(policies), "runs": 1}
    scenario = Scenario.model_validate(CATALOGUES[catalogue] | fields)
    results = [run(scenario, seed)["policies"] for seed in range(seeds)]
    return {
        name: np.array(
            [(100 + each[name]["revenue_lift_percent"], each[name]["over_budget_percent"]) for each in results]
        )
        for name in scenario.policies
    }


def live_runs(budget: Budget, policies: Iterable[str], seeds: int, rounds: int = 7, days: int = 4) -> Runs:
    """Four weeks under the safety stock, and then rounds of retraining and so many days of trade."""

    def play(policy: str, seed: int) -> tuple[float, float]:
        shop, accepted, cancelled = LiveShop(seed), 0, 0
        shop.trade(28)
        shop.configure(policy=policy, cancel_rate=budget.rate, cancel_count=budget.count)
        for _ in range(rounds):
            shop.retrain()
            sales = shop.trade(days)
            accepted, cancelled = accepted + sales.accepted, cancelled + sales.cancelled
        return accepted - cancelled, 100 * (cancelled / budget.allowance(accepted, rounds * days) - 1)

    return {policy: np.array([play(policy, seed) for seed in range(seeds)]) for policy in policies}


def budgets(shares: Sequence[float], seeds: int) -> None:
    for share, catalogue, budget in product(shares, CATALOGUES, ("rate", "count")):
        draws = 4 * seeds if catalogue == "small" else seeds  # few orders make its results the noisiest
        runs = simulated_runs(catalogue, budget, share, RULES, draws)
        _report(f"{catalogue}, {share:.0%} of history's {budget}", runs)


def live(seeds: int) -> None:
    for budget in (Budget(rate=0.05), Budget(rate=0.1), Budget(count=4)):
        _report(f"live, {budget}", live_runs(budget, ("default", "safetynet", "safetynet_mle"), seeds))


def _report(case: str, runs: Runs) -> None:
    best = against_the_best(runs)
    revenue = f"revenue {best[1]} against {best[0]}" if best else "no other estimator keeps the budget"
    print(f"{case}: {revenue}; cancellations {estimate(runs['default'][:, 1])} against the budget", flush=True)


def knapsack(items: int = 1_000_000, levels: int = 10) -> None:
    rng = np.random.default_rng(0)
    orders = rng.exponential(1, (items, levels))
    # Every level is on its item's hull, which is the solver's worst case.
    cancels = orders * logistic(0.5 - rng.uniform(0.05, 0.5, (items, 1)) * np.arange(1, levels + 1))
    revenue, weight = by_threshold((orders - cancels) * rng.uniform(10, 1000, (items, 1))), by_threshold(cancels)
    start = time.process_time()
    packing = pack(revenue, weight, 0.3 * cancels.sum())
    took = time.process_time() - start
    gap = 1 - revenue[np.arange(items), packing.choice].sum() / packing.bound
    print(f"knapsack, {items:,} items by {levels} levels: {took:.2f} s (target: under 5 s), {gap:.0e} below the LP")


def layer(size: int = 100, repeats: int = 200) -> None:
    revenue, weight = np.random.default_rng(0).random((2, size, size))
    capacity = weight.sum() / 2
    took = timeit.timeit(
        lambda: greedy_layer(revenue, weight, capacity).backward(revenue), timer=time.process_time, number=repeats
    )
    print(f"greedy layer, {size} by {size}, forward and backward: {1000 * took / repeats:.2f} ms (target: under 5 ms)")


def learning(orders: int = 1_000_000, categories: int = 5000) -> None:
    rng = np.random.default_rng(0)
    row = rng.integers(categories, size=orders)
    stock = 1 + rng.poisson(rng.uniform(1, 20, categories)[row])
    cancelled = rng.random(orders) < logistic(0.5 - rng.uniform(0.05, 0.5, categories)[row] * stock)
    names = [f"{category % 50}/{category}" for category in row.tolist()]
    start = time.process_time()
    history = History.from_log(names, stock, np.ones(orders), 10 + row % 90, cancelled, periods=30)
    learn_thresholds(history, Budget(rate=0.08))
    print(f"default policy from {orders:,} orders in {categories:,} categories: {time.process_time() - start:.1f} s")


def speed() -> None:
    knapsack()
    layer()
    learning()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", choices=("speed", "budgets", "live"), default="speed")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--shares", type=float, nargs="+", default=[0.6], help="budgets, as multiples of history's")
    args = parser.parse_args()
    if args.what == "budgets":
        budgets(args.shares, args.seeds)
    elif args.what == "live":
        live(args.seeds)
    else:
        speed()
