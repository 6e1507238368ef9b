"""How much stay `pool_hazard` saves against `pool` as the assumptions change. Run `python -m benchmarks.pool_gain`.

Each seed has its own days, models and tuned minute cost, so an interval covers the luck of the tuning too.
"""

import argparse
import gc
from typing import Any

import numpy as np

from benchmarks.drift import margin
from policies.pool.groups import PAPER_EDGES
from tarry.simulate.figures import listed
from tarry.simulate.pool import Scenario, run

BASE = {"orders": 30_000, "clock": "continuous", "policies": ["pool", "pool_hazard"]}
CHANGES: list[dict[str, Any]] = [
    {},
    {"hazard_edges": PAPER_EDGES, "quick_gap_minutes": 11},
    {"quick_gap_minutes": 18},
    {"clock": "periods"},
]


def figures(changes: dict[str, Any], seed: int) -> tuple[float, float, float]:
    result = run(Scenario.model_validate(BASE | changes), seed)
    hazard = result["policies"]["pool_hazard"]
    return hazard["stay_saved_percent"], hazard["capture_gained_points"], result["score_auc"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = parser.parse_args().seeds
    gc.set_threshold(100_000, 20, 100)  # as the command line does
    print("| change | stay saved, % | by seed | capture gained, points | AUC |\n|---|---|---|---|---|")
    for changes in CHANGES:
        stay, capture, auc = np.array([figures(changes, seed) for seed in range(seeds)]).T
        cells = f"{stay.mean():.0f} ± {margin(stay):.0f} | {listed(stay, 0)}"
        cells += f" | {capture.mean():+z.1f} ± {margin(capture):.1f}"
        print(f"| {changes or 'none'} | {cells} | {auc.mean():.2f} |", flush=True)


if __name__ == "__main__":
    main()
