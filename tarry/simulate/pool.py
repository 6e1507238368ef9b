"""The `pool` scenario: one warehouse's day under the rolling plan, its hazard variant and the paper's benchmarks."""

from dataclasses import asdict
from typing import Any, get_args

from sklearn.metrics import roc_auc_score

from tarry.simulate.pool_scenario import TABLE_3, Policy, Scenario
from tarry.simulate.pool_study import Study

__all__ = ["Scenario", "published", "run"]

NOTES = """The paper's days are private, so Tarry simulates days like them. Capture is the share of follow-ups within
30 minutes that joined a waiting order. Only the threshold rule's capture is [calibrated](methods/pool.md#calibration)
to the paper, and the other figures follow from it."""


def run(scenario: Scenario, seed: int = 0) -> dict[str, Any]:
    """Without a `minute_cost`, `pool_hazard` takes the one at which it captured as much as `pool` on an earlier day."""
    study, wanted = Study(scenario, seed), set(scenario.policies)
    if "pool_hazard" in wanted and scenario.minute_cost is None:
        wanted.add("pool")
    outcomes = {policy: study.outcome(policy) for policy in get_args(Policy) if policy in wanted}
    policies = {
        name: {key: round(figure, 2) for key, figure in asdict(each).items()} for name, each in outcomes.items()
    }
    if hazard := outcomes.get("pool_hazard"):
        policies["pool_hazard"]["minute_cost"] = study.minute_cost
        if (pool := outcomes.get("pool")) and pool.mean_stay_minutes:
            policies["pool_hazard"] |= {
                "stay_saved_percent": round(100 * (1 - hazard.mean_stay_minutes / pool.mean_stay_minutes), 2),
                "capture_gained_points": round(hazard.capture_percent - pool.capture_percent, 2),
            }
    return {
        "kind": "pool",
        "orders": len(study.scores),
        "multiorders": len(study.day.multiorders(scenario.max_stay_minutes)),
        "score_auc": round(float(roc_auc_score(study.day.follow_up >= 0, study.scores)), 4),
        "score_shift": round(study.score_shift, 3),
        "policies": policies,
    }


def published() -> list[tuple[str, str, str]]:
    """Rows of (what, the paper's figure, ours). The paper's days are private data; ours are simulated."""
    names = {
        "pool": "the rolling plan (`pool`), predicted",
        "known_arrivals": "the plan with known arrivals, predicted",
        "threshold": "the threshold rule, its capture calibrated on an earlier day",
    }
    figures = "{capture_percent:.1f}% captured, {stay_in_pool_minutes:.1f} min in the pool"
    rows = []
    for day, table in TABLE_3.items():
        result = run(Scenario.model_validate({"day": day, "lookahead_minutes": 1440, "policies": list(names)}))
        for policy, name in names.items():
            theirs, ours = "{}% captured, {} min in the pool".format(*table[policy]), result["policies"][policy]
            rows.append((f"Simulated {day} day: {name} (Table 3)", theirs, figures.format(**ours)))
        stays = (f"{result['policies'][policy]['mean_stay_minutes']:.1f} min" for policy in ("pool", "threshold"))
        what = f"Simulated {day} day: mean stay over all orders, `pool` against the threshold rule"
        rows.append((what, "not in the paper", " against ".join(stays)))
    return rows
