"""How long a score and a plan take on the million-order day. Run `python -m benchmarks.pool`."""

from collections.abc import Callable
from functools import partial
from itertools import islice
from time import process_time

import numpy as np

from agents.holding.pool.days import PoolDays
from policies.dwell.features import Browsing, OrderHistory, features
from policies.pool.features import order_row, with_clicks
from policies.pool.forecast import forecast
from policies.pool.groups import hazard_values, midpoint_values
from policies.pool.plan import PlanFailure, plan_releases
from policies.pool.scoring import Scorer
from tarry.simulate.pool_scenario import PERIODS, Scenario
from tarry.simulate.pool_study import Study

SCORE_TARGET_SECONDS = 0.001
PLAN_TARGET_SECONDS = 0.5


def seconds(work: Callable[[], object]) -> float:
    started = process_time()
    if isinstance(result := work(), PlanFailure):
        raise SystemExit(result.reason)
    return process_time() - started


def main() -> None:
    study = Study(Scenario(orders=1_000_000), seed=0)
    model, settings = study.model(), study.settings()
    scorer, new_consumer = Scorer(model.trees), OrderHistory(position=1, orders=1)
    rows = [
        with_clicks(order_row(features(order, new_consumer, None), 0, order.attributes, model.levels), Browsing())
        for order in islice(study.day.orders(), 5000)
    ]
    median, slow = np.percentile([seconds(partial(scorer.score, row)) for row in rows], (50, 99))
    print(f"one score: median {1e6 * median:.0f} us, 99th percentile {1e6 * slow:.0f} us (target 1,000 us)")
    print(f"batch: {1e6 * seconds(partial(scorer.scores, np.array(rows, dtype=float))) / len(rows):.1f} us per order")

    limits, capacity = settings.pool.limits, PoolDays(settings).capacity("")
    assert capacity is not None
    stay, arrivals, slowest = limits.max_stay, study.day.arrivals, 0.0
    for name, groups, values in (
        ("pool", model.groups, midpoint_values(model.groups, stay)),
        ("pool_hazard", model.hazard_groups, hazard_values(model.hazard_groups, stay, 1, 0.001)),
    ):
        times = []
        for period in range(stay, PERIODS, 12):
            pool = np.outer(groups.shares, arrivals[period : period - stay : -1]).astype(np.int64)
            later = forecast(model.profiles[""], arrivals[: period + 1], study.scenario.promotions)
            rest = np.outer(later, groups.shares)
            times.append(seconds(partial(plan_releases, pool, values, rest, capacity[period:], limits)))
        print(f"{name} plan: median {np.median(times):.3f} s, slowest {max(times):.3f} s (target 0.5 s)")
        slowest = max(slowest, *times)
    if slow > SCORE_TARGET_SECONDS or slowest > PLAN_TARGET_SECONDS:
        raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
