import tomllib
from pathlib import Path

import numpy as np
import pytest

from schemas.base import TarryError
from tarry.simulate import simulate
from tarry.simulate.pool import Scenario, run
from tarry.simulate.pool_replay import Outcome, multiorders, replay
from tarry.simulate.pool_shop import Day, simulate_day

SCENARIOS = Path(__file__).parents[3] / "docs" / "scenarios"


def small(name, **changes):
    fields = tomllib.loads((SCENARIOS / name).read_text())
    return Scenario.model_validate(fields | {"orders": 100_000, "lookahead_minutes": 90} | changes)


@pytest.mark.long(12)
def test_on_a_typical_day_the_hazard_policy_captures_as_much_in_a_quarter_less_time():
    policies = run(small("pool.toml", minute_cost=0.00013))["policies"]
    assert list(policies) == ["threshold", "pool", "known_arrivals", "pool_hazard"]
    assert all(policy["max_stay_minutes"] <= 30 for policy in policies.values())
    overflow = [policies[name]["overflow_parcels"] for name in ("known_arrivals", "pool", "threshold")]
    assert overflow[0] < overflow[1] < overflow[2]
    assert policies["pool_hazard"]["capture_percent"] >= policies["pool"]["capture_percent"]
    assert policies["pool_hazard"]["stay_saved_percent"] >= 25


def test_on_a_promotion_day_in_continuous_time_every_limit_holds():
    changes = {
        "orders": 20_000,
        "clock": "continuous",
        "pool_share": 0.005,
        "minute_cost": 0.0003,
        "lookahead_minutes": 30,
    }
    policies = run(small("pool-promotion.toml", policies=["threshold", "pool_hazard"], **changes))["policies"]
    assert all(policy["max_stay_minutes"] <= 30 and policy["peak_pool"] <= 100 for policy in policies.values())
    assert policies["pool_hazard"]["overflow_parcels"] < policies["threshold"]["overflow_parcels"]


def test_without_a_minute_cost_the_hazard_policy_is_tuned_to_the_papers_capture():
    changes = {"orders": 20_000, "max_stay_minutes": 10, "lookahead_minutes": 10, "hazard_edges": [0.2]}
    policies = run(small("pool.toml", policies=["pool_hazard"], capacity_headroom=0.9, **changes))["policies"]
    assert policies["pool_hazard"]["capture_percent"] >= policies["pool"]["capture_percent"]


@pytest.mark.parametrize(("name", "percent"), [("pool.toml", 3.0), ("pool-promotion.toml", 6.9)])
def test_the_simulated_days_have_the_papers_multiorders_and_flash_sales(name, percent):
    day = simulate_day(small(name), np.random.default_rng(0))
    assert 100 * multiorders(day, 30) / len(day.minute) == pytest.approx(percent, rel=0.06)
    assert all(day.arrivals[12 * hour] > 1.5 * day.arrivals[12 * hour + 10] for hour in (0, 9, 10))


def test_a_follow_up_joins_only_an_order_that_is_still_waiting():
    day = Day(minute=np.array([1.0, 2.0, 7.0, 12.0]), features=np.empty((4, 0)), follow_up=np.array([2, 3, -1, -1]))
    outcome = replay(day, lambda period, waiting, age, merged: age >= 1, np.ones(288), max_stay_minutes=30)
    assert outcome == Outcome(50, (6 + 8 + 0 + 8) / 4, max_stay_minutes=8, parcels=3, overflow_parcels=1, peak_pool=2)


@pytest.mark.parametrize("line", ["max_stay_minutes = 32", "group_edges = [0.5, 0.2]", "capacity_per_hour = [1]"])
def test_a_bad_scenario_names_the_key(tmp_path, line):
    (tmp_path / "bad.toml").write_text(f'kind = "pool"\n{line}')
    with pytest.raises(TarryError, match=line.split()[0]):
        simulate(tmp_path / "bad.toml")
