import json
import tomllib
from pathlib import Path
from statistics import mean

import pytest
from pydantic import ValidationError

from benchmarks.exposure import against_the_best, simulated_runs
from schemas.base import TarryError
from tarry.simulate.exposure import Scenario, conditions, run

SCENARIOS = Path(__file__).parents[3] / "docs" / "scenarios"


def results(name, **changes):
    fields = tomllib.loads((SCENARIOS / f"{name}.toml").read_text())
    return json.loads(json.dumps(run(Scenario.model_validate(fields | changes), seed=0), allow_nan=False))["policies"]


@pytest.mark.long(5)
def test_the_default_nears_the_oracle_within_budget_in_all_eight_conditions():
    shares = []
    for scenario in conditions().values():
        changes = {"policies": ("default", "oracle"), "runs": 4}
        default, oracle = run(scenario.model_copy(update=changes), 0)["policies"].values()
        shares.append(default["revenue_lift_percent"] / oracle["revenue_lift_percent"])
        assert default["over_budget_percent"] <= 3
        assert default["cancel_rate_change_percent"] <= 3
    assert len(shares) == 8
    assert mean(shares) >= 0.85


def test_every_policy_beats_the_flat_threshold_but_ignoring_truncation_overspends():
    policies = results("exposure", runs=1)
    assert policies.pop("flat")["revenue_lift_percent"] == 0
    assert len(policies) == 10
    assert all(found["revenue_lift_percent"] > 0 for found in policies.values())
    assert policies["saa"]["over_budget_percent"] > 10 > abs(policies["safetynet"]["over_budget_percent"])


def test_the_oracle_earns_the_independently_computed_ceiling():
    oracle = results("exposure", runs=100, policies=["oracle"])["oracle"]
    assert oracle["revenue_lift_percent"] == pytest.approx(117, rel=0.1)


def test_a_count_of_cancellations_is_kept_too():
    default, oracle = results("exposure-count", runs=4, policies=["default", "oracle"]).values()
    assert -3 < default["over_budget_percent"] < 1
    assert default["revenue_lift_percent"] > 0.85 * oracle["revenue_lift_percent"]


def test_a_flat_threshold_that_sells_nothing_is_explained():
    with pytest.raises(TarryError, match="flat_threshold gives no revenue"):
        results("exposure", flat_threshold=90)


def test_the_default_keeps_a_budget_that_safetynet_misses_when_the_model_is_wrong():
    default, safetynet = results("exposure-floor", runs=2, policies=["default", "safetynet"]).values()
    assert default["over_budget_percent"] <= 3 < safetynet["over_budget_percent"]


@pytest.mark.parametrize("budget", ["rate", "count"])
@pytest.mark.parametrize("share", [0.6, 1.3])
def test_a_budget_that_differs_from_history_is_spent_and_kept(budget, share):
    runs = simulated_runs("busy", budget, share, ["default", "proxy", "safetynet_mle"], seeds=3)
    _, revenue = against_the_best(runs)
    assert revenue.mean - revenue.half_width > -3
    assert -2 < runs["default"][:, 1].mean() < 0.5


def test_the_budget_is_a_share_of_the_flat_days_cancellations():
    flat = results("exposure-count", runs=20, flat_days=3, budget_share=0.5, policies=["flat"])["flat"]
    assert flat["over_budget_percent"] == pytest.approx(100, abs=5)


def test_a_scenario_with_no_scored_day_or_no_limit_is_refused():
    with pytest.raises(ValidationError, match="days includes flat_days"):
        results("exposure", flat_days=7)
    with pytest.raises(TarryError, match="budget_share gives a cancellation rate of"):
        results("exposure", budget_share=100)
