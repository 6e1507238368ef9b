"""Whether a back-test's intervals and advice can be trusted, over many simulated shops.

python -m benchmarks.advice [--shops 200]

Coverage: each shop is back-tested with the default policies. The true saving of a policy is what the same fitted model
saves on a much longer history of the same shop, so the interval answers for chance alone.

False advice: each shop has nothing to gain, since its minute cost is the one at which the best hold only breaks even.
That is the hardest such case. Its consumers are all alike, so no policy can pick out the ones worth waiting for.
"""

import argparse
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import binomtest

from benchmarks.histories import SimulatedPast, events_of
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import MINUTE
from tarry.backtesting.loop import run_study
from tarry.backtesting.runs import Run
from tarry.backtesting.study import Study, Watcher
from tarry.simulate.shop import PERIODS, Habits, Shop, simulate_shop

ORDERS_A_DAY = 150
TRUTH_ORDERS = 60_000
"""At least 20 times the scored orders of any shop. Its own error makes the coverage look a little worse than it is."""


@dataclass(frozen=True)
class Kind:
    orders: int
    habits: Habits
    signal: bool
    minute_cost: float

    @classmethod
    def drawn(cls, seed: int, most_orders: int = 10_000) -> "Kind":
        random = np.random.default_rng([14, seed])

        def between(low: float, high: float) -> float:
            return float(np.exp(random.uniform(np.log(low), np.log(high))))

        habits = Habits(between(0.005, 0.1), -between(0.08, 0.4))
        return cls(int(between(1500, most_orders)), habits, bool(seed % 2), between(0.0002, 0.003))

    def shop(self, seed: int, orders: int) -> Shop:
        return simulate_shop(orders, orders / ORDERS_A_DAY, seed, signal=self.signal, habits=self.habits)

    def break_even(self) -> float:
        """With no signal. The chance of an order is highest in the first minute, so that is the last hold to pay."""
        weights = np.exp(self.habits.search_cost * np.arange(PERIODS))
        first_minute = (self.habits.second_orders or 0) * weights[0] / weights.sum()
        return float(first_minute / (1 - first_minute / 2))


class _Models(Watcher):
    reads_decisions = False

    def __init__(self) -> None:
        self.fitted: list[Model] = []

    def on_model(self, model: Model) -> None:
        self.fitted.append(model)


def back_test(shop: Shop, settings: Settings, policies: tuple[str, ...] = ()) -> tuple[dict[str, Any], list[Model]]:
    study = Study.of(settings, policies, 0.7, None)
    study.watchers.append(models := _Models())
    return run_study(study, SimulatedPast(events_of(shop))), models.fitted


def coverage(
    seed: int, kind: Kind, truth_orders: int = TRUTH_ORDERS, policies: tuple[str, ...] = ()
) -> dict[str, bool]:
    """Whether the interval holds the true saving, for `fixed` and for the policy that the report leads with."""
    settings = Settings(minute_cost=kind.minute_cost)
    result, models = back_test(kind.shop(seed, kind.orders), settings, policies)
    advice, future = result["recommendation"], events_of(kind.shop(seed + 10**6, truth_orders))
    shown = {"fixed": "fixed", "headline": advice["scored_as"] if advice["verdict"] == "hold" else advice["best"]}
    covered = {}
    for policy in set(shown.values()):
        run = Run(settings.but(policy=policy), totals_only=True)
        for model in models:
            run.pipeline.use(model)
        run.step(future, future[-1].at + settings.max_hold + MINUTE)
        truth = 100 * (1 - run.tally.costs().total(kind.minute_cost).sum() / truth_orders)
        low, high = result["policies"][policy]["saving_percent_interval"]
        covered[policy] = bool(low - 1e-9 <= truth <= high + 1e-9)
    return {name: covered[policy] for name, policy in shown.items()}


def advises_holding(seed: int, kind: Kind, policies: tuple[str, ...] = ()) -> dict[str, bool]:
    """With the hold learned, and with the hold of a minute that just breaks even."""
    kind = Kind(kind.orders, kind.habits, signal=False, minute_cost=kind.break_even())
    shop, settings = kind.shop(seed, kind.orders), Settings(minute_cost=kind.minute_cost)
    results = {
        "learned": back_test(shop, settings, policies),
        "1m": back_test(shop, settings.but(hold="1m"), ("fixed",)),
    }
    return {name: result["recommendation"]["verdict"] == "hold" for name, (result, _) in results.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--shops", type=int, default=200)
    shops, counts = parser.parse_args().shops, Counter[str]()
    for seed in range(shops):
        kind = Kind.drawn(seed)
        counts.update({f"the interval covers the true saving: {k}": n for k, n in coverage(seed, kind).items()})
        counts.update(
            {f"holding is advised with nothing to gain: {k}": n for k, n in advises_holding(seed, kind).items()}
        )
    for what, count in counts.items():
        low, high = binomtest(int(count), shops).proportion_ci()
        print(f"{what}: {int(count)} of {shops} shops ({count / shops:.1%}; 95% interval {low:.1%} to {high:.1%})")


if __name__ == "__main__":
    main()
