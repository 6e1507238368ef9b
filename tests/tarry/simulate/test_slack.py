from pathlib import Path
from statistics import fmean

import pytest

from schemas.base import TarryError
from tarry.simulate import simulate
from tarry.simulate.slack import Scenario, run
from tarry.simulate.slack_paper import CASES_TO_OPTIMUM, one_warehouse_gaps, sampled_gaps, worked_examples

SCENARIOS = Path(__file__).parents[3] / "docs" / "scenarios"


def test_the_two_warehouse_scenario_gives_the_known_costs():
    policies = simulate(SCENARIOS / "slack.toml")["policies"]
    costs = {name: round(policy["cost_per_period"], 4) for name, policy in policies.items()}
    assert costs.items() >= {"optimal": 27.0603, "order": 27.0603, "warehouse": 27.9964, "immediate": 44.5212}.items()
    assert min(costs["warehouse_plus"], costs["periodic"], costs["volume"]) >= costs["optimal"]


@pytest.mark.parametrize(
    ("chance", "threshold", "cost"), [(0.05, 5, 2.98), (0.15, 3, 8.7), (0.2, 2, 10.675), (0.5, 1, 16.1333)]
)
def test_one_warehouse_has_one_best_threshold(chance, threshold, cost):
    fixed = [96.8, 85.4, 75.4, 66.8, 59.6]
    policies = run(Scenario(deadline=5, arrival={"first": chance}, warehouses=[{"fixed_cost": fixed}]))["policies"]
    assert round(policies["optimal"]["cost_per_period"], 4) == cost
    for name in ("warehouse", "warehouse_cheaper", "order", "warehouse_plus"):
        assert (policies[name]["thresholds"], policies[name]["gap_percent"]) == ({"first": threshold}, 0)
    # Shipping every k periods, the oldest order is from the first of them that had one.
    timetables = [sum(chance * (1 - chance) ** i * fixed[5 - k + i] for i in range(k)) / k for k in range(1, 6)]
    assert policies["periodic"]["cost_per_period"] == pytest.approx(min(timetables))


@pytest.mark.parametrize(("what", "theirs", "ours"), worked_examples())
def test_the_papers_worked_examples(what, theirs, ours):
    assert ours == pytest.approx(theirs)


@pytest.mark.long(20)
@pytest.mark.parametrize(
    ("deadline", "as_printed", "to_the_cheaper"), [(3, 7.49, 1.69), (4, 6.4, 1.61), (5, 6.97, 2.8)]
)
def test_on_the_papers_grid_wb_nears_the_optimum_once_flexible_orders_go_to_the_cheaper_warehouse(
    deadline, as_printed, to_the_cheaper
):
    gaps = sampled_gaps(deadline, CASES_TO_OPTIMUM[deadline])
    means = {policy: round(fmean(each), 2) for policy, each in gaps.items()}
    assert (means["warehouse"], means["warehouse_cheaper"]) == (as_printed, to_the_cheaper)
    assert min(min(each) for each in gaps.values()) > -1e-5
    assert means["order"] <= means["warehouse_plus"] < 1 < means["immediate"]


def test_past_the_optimums_reach_the_gaps_are_to_the_order_based_rule():
    gaps = sampled_gaps(deadline=6, cases=3, baseline="order")
    assert gaps["order"] == [0, 0, 0]
    assert 0 <= fmean(gaps["warehouse_plus"]) < fmean(gaps["warehouse_cheaper"]) < fmean(gaps["immediate"])


def test_with_one_warehouse_thresholds_by_volume_are_optimal_and_splitting_gains_nothing():
    """Table 1.1. Each heuristic and the optimum are computed by a different method, so they check each other."""
    gaps = one_warehouse_gaps(deadline=8, unit_share=0.3, chances=[0.1, 0.3, 0.5, 0.9])
    assert gaps["H2"] == pytest.approx([0] * 4, abs=1e-5)
    assert gaps["H1"] == pytest.approx(gaps["H3"], abs=1e-5)
    assert 0.1 < max(gaps["H3"]) < 1.24


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("deadline = 5", "deadline = 4", "warehouses.0.fixed_cost: give 4 costs"),
        ("first = 0.15", "either = 0.15", "give `first` alone"),
        ("first = 0.15", "first = 0", "at least one chance"),
        ("first = 0.15", "first = 1.5", "arrival.first"),
    ],
)
def test_a_bad_scenario_names_the_key(tmp_path, old, new, message):
    path = tmp_path / "bad.toml"
    path.write_text((SCENARIOS / "slack-one-warehouse.toml").read_text().replace(old, new))
    with pytest.raises(TarryError, match=message):
        simulate(path)
