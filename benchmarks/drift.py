"""Learned policies against fixed holds, on simulated shops whose rate of follow-ups changes.

Run `python -m benchmarks.drift`. Each shop is back-tested on the second half of its orders, with no retraining.
"""

import argparse
from collections.abc import Sequence
from dataclasses import dataclass
from typing import get_args

import numpy as np
from scipy.stats import t as student

from benchmarks.histories import SimulatedPast, events_of
from policies.arrays import FloatArray
from schemas.settings import Policy, Settings
from tarry.backtesting.loop import run_study
from tarry.backtesting.study import Study
from tarry.simulate.shop import Change, Habits, simulate_shop

DAYS = 120
TARGET = 0.9
"""The share of a fixed hold's saving that a policy must keep."""
NEGLIGIBLE = 0.1
"""In percent. A share of a smaller saving, or of a loss, means nothing: a policy must then be no worse within noise."""
JUDGED = ("auto", "joint")
SMALL, LARGE = 6000, 40_000


@dataclass(frozen=True)
class Kind:
    orders: int
    habits: Habits
    signal: bool = False
    clicks: bool = False
    minute_cost: float = Settings().minute_cost


# At the default minute cost, the paper's delays repay a hold from 0.6% of second orders on.
RARE = 0.008
RISE, EARLY_RISE, FALL = Change(75, 105, 4), Change(20, 40, 4), Change(75, 105, 0.25)
EVEN_RISE = Change(75, 105, 4, evenly=True)
# Nine in ten follow-ups come in the first minute, which costs nearly as much as they save.
QUICK, DEAR = -2.3, 0.006

KINDS = {
    "steady, small": Kind(SMALL, Habits(RARE)),
    "steady, large": Kind(LARGE, Habits(RARE)),
    "steady, 5%, clicks": Kind(SMALL, Habits(0.05), clicks=True),
    "rise, small": Kind(SMALL, Habits(RARE, change=RISE)),
    "rise, large": Kind(LARGE, Habits(RARE, change=RISE)),
    "rise, 5%": Kind(SMALL, Habits(0.05, change=RISE)),
    "rise, signal": Kind(LARGE, Habits(RARE, change=RISE), signal=True),
    "rise, signal, clicks, small": Kind(SMALL, Habits(RARE, change=RISE), signal=True, clicks=True),
    "even rise, signal": Kind(LARGE, Habits(RARE, change=EVEN_RISE), signal=True),
    "even rise, signal, quick": Kind(LARGE, Habits(RARE, QUICK, EVEN_RISE), signal=True, minute_cost=DEAR),
    "even rise, signal, quick, small": Kind(SMALL, Habits(RARE, QUICK, EVEN_RISE), signal=True, minute_cost=DEAR),
    "rise in training": Kind(LARGE, Habits(RARE, change=EARLY_RISE)),
    "fall": Kind(LARGE, Habits(4 * RARE, change=FALL)),
}


def savings(kind: Kind, seed: int, policies: Sequence[str]) -> dict[str, float]:
    """The percent of cost that each policy saves, with the fitted hold as `fixed` and a plain one as `30m`."""
    shop = simulate_shop(kind.orders, DAYS, seed, signal=kind.signal, habits=kind.habits)
    past, settings = SimulatedPast(events_of(shop, clicks=kind.clicks)), Settings(minute_cost=kind.minute_cost)

    def run(settings: Settings, *policies: str) -> dict[str, float]:
        scores = run_study(Study.of(settings, policies, 0.5, None), past)["policies"]
        return {policy: score["saving_percent"] for policy, score in scores.items()}

    return run(settings, "fixed", *policies) | {"30m": run(settings.but(hold="30m"), "fixed")["fixed"]}


def margin(values: FloatArray) -> float:
    """Half the width of the 95% interval of the mean."""
    return float(student.ppf(0.975, len(values) - 1) * values.std(ddof=1) / len(values) ** 0.5)


def verdict(saved: FloatArray, fixed: FloatArray) -> str:
    if fixed.mean() > NEGLIGIBLE:
        share = saved.mean() / fixed.mean()
        return f"keeps {share:.0%}" + ("" if share >= TARGET else " MISSED")
    return "no worse" if (saved - fixed).mean() >= -margin(saved - fixed) else "worse, MISSED"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="for a large shop; a small one gets three times as many")
    parser.add_argument("--policy", action="append", choices=get_args(Policy), help=f"by default {', '.join(JUDGED)}")
    parser.add_argument("--kind", action="append", choices=KINDS, help="by default all")
    options = parser.parse_args()
    if options.seeds < 2:
        parser.error("--seeds must be at least 2, for an interval")
    policies, missed = options.policy or JUDGED, False
    print("Percent of cost saved, and each policy's lead in points, with 95% intervals paired by seed.")
    for name in options.kind or KINDS:
        seeds = range(options.seeds * (3 if KINDS[name].orders == SMALL else 1))
        runs = [savings(KINDS[name], seed, policies) for seed in seeds]
        saved = {policy: np.array([run[policy] for run in runs]) for policy in runs[0]}
        print(f"{name}: fixed {saved['fixed'].mean():.3f}, 30m {saved['30m'].mean():.3f}")
        for policy in policies:
            line = f"  {policy:8} {saved[policy].mean():6.3f}"
            for hold in ("fixed", "30m"):
                lead, said = saved[policy] - saved[hold], verdict(saved[policy], saved[hold])
                line += f"   over {hold} {lead.mean():+.3f} ± {margin(lead):.3f} {f'({said})':12}"
                missed |= policy in JUDGED and "MISSED" in said
            print(line.rstrip(), flush=True)
    if missed:
        raise SystemExit("A target was missed.")


if __name__ == "__main__":
    main()
