import tomllib
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from schemas.base import TarryError
from schemas.pool import PoolModel
from schemas.times import MINUTE
from tarry.simulate import pool_study, simulate
from tarry.simulate.pool import Scenario, run
from tarry.simulate.pool_outcome import count_parcels, releases_of, scored_orders
from tarry.simulate.pool_scenario import MIDNIGHTS, TABLE_3
from tarry.simulate.pool_shop import FEATURES, Day, simulate_day
from tarry.simulate.pool_study import Study
from tests.agents.holding.pool.models import pool_model

SCENARIOS = Path(__file__).parents[3] / "docs" / "scenarios"
TINY = {"orders": 5_000, "max_stay_minutes": 10, "lookahead_minutes": 10, "hazard_edges": [0.2]}


def scenario(name="pool.toml", **changes):
    return Scenario.model_validate(tomllib.loads((SCENARIOS / name).read_text()) | changes)


@pytest.mark.long(20)
def test_calibrated_on_an_earlier_day_the_threshold_rule_gives_its_published_row():
    result = run(scenario(orders=40_000, policies=["threshold", "pool"]))
    threshold, pool = result["policies"].values()
    captured, minutes = TABLE_3["typical"]["threshold"]
    # Each of two days has about 1,200 multiorders, so the capture has a standard error of 0.7 points.
    assert threshold["capture_percent"] == pytest.approx(captured, abs=1.5)
    assert threshold["stay_in_pool_minutes"] == pytest.approx(minutes, abs=0.3)
    assert result["score_auc"] == pytest.approx(0.809, abs=0.02)
    assert pool["stay_in_pool_minutes"] < threshold["stay_in_pool_minutes"] - 2
    assert pool["overflow_parcels"] < threshold["overflow_parcels"]


@pytest.mark.long(12)
def test_with_quick_follow_ups_the_hazard_policy_captures_about_as_much_in_less_time():
    changes = {"orders": 10_000, "clock": "continuous", "capacity_headroom": 5, "quick_gap_minutes": 3}
    policies = run(scenario("pool-promotion.toml", policies=["pool_hazard"], **changes))["policies"]
    assert list(policies) == ["pool", "pool_hazard"]
    assert policies["pool_hazard"]["capture_gained_points"] == pytest.approx(0, abs=1)
    assert policies["pool_hazard"]["stay_saved_percent"] >= 10


def test_nothing_is_learned_or_tuned_on_the_day_that_is_scored(monkeypatch):
    def tuned():
        study = Study(scenario(**TINY, capacity_headroom=5), seed=0)
        return study.day.arrivals.tolist(), (study.score_shift, study.minute_cost, study.model(), study.settings())

    def with_another_last_day(scenario, random, number, size):
        return simulate_day(scenario, np.random.default_rng(99) if number == 3 else random, number, size)

    day, learned = tuned()
    monkeypatch.setattr(pool_study, "simulate_day", with_another_last_day)
    other_day, learned_again = tuned()
    assert day != other_day
    assert learned == learned_again


def test_a_large_scenario_learns_from_smaller_days_and_scales_the_forecast_and_the_capacity(monkeypatch):
    monkeypatch.setattr(pool_study, "_MAX_EARLIER_ORDERS", 5_000)
    study = Study(scenario(orders=50_000, score_shift=0), seed=0)
    assert sum(study.settings().pool.capacity["default"]) == pytest.approx(len(study.day.time), rel=0.05)


@pytest.mark.long(10)
def test_on_a_promotion_day_in_continuous_time_every_limit_holds():
    changes = {"orders": 10_000, "clock": "continuous", "pool_share": 0.005, "lookahead_minutes": 30}
    names = ["threshold", "known_arrivals", "pool_hazard"]
    policies = run(scenario("pool-promotion.toml", policies=names, minute_cost=0.0003, **changes))["policies"]
    assert all(policy["max_stay_minutes"] <= 30 and policy["peak_pool"] <= 50 for policy in policies.values())
    assert policies["pool_hazard"]["overflow_parcels"] < policies["threshold"]["overflow_parcels"]


def test_a_stay_limit_of_one_period_empties_the_pool_at_every_decision():
    changes = TINY | {"clock": "continuous", "max_stay_minutes": 5, "score_shift": 0}
    pool = run(scenario(policies=["pool"], **changes))["policies"]["pool"]
    assert (pool["max_stay_minutes"], pool["peak_pool"]) == (5, 0)


@pytest.mark.parametrize(("name", "percent"), [("pool.toml", 3.0), ("pool-promotion.toml", 6.9)])
def test_the_simulated_days_have_the_papers_multiorders_and_flash_sales(name, percent):
    day = simulate_day(scenario(name), np.random.default_rng(0))
    assert 100 * len(day.multiorders(30)) / len(day.time) == pytest.approx(percent, rel=0.06)
    assert all(day.arrivals[12 * hour] > 1.5 * day.arrivals[12 * hour + 10] for hour in (0, 9, 10))


def test_a_follow_up_joins_only_an_order_that_is_still_waiting():
    day = Day(MIDNIGHTS[0], np.array([1, 2, 7, 31]) * MINUTE, np.zeros((4, len(FEATURES))), np.array([2, 3, -1, -1]))
    settings = scenario(clock="continuous", flash_sale_hours=[]).settings(seed=0)
    model = PoolModel.model_validate(pool_model().parameters)
    outcome = releases_of(day, settings, model).outcome(within_minutes=30, capacity=np.ones(288))
    # The first two parcels leave at 00:30, one more than the capacity, and the last at 01:00.
    assert astuple(outcome) == pytest.approx((50, (29 + 28 + 23 + 29) / 4, (29 + 28 + 29) / 3, 29, 3, 1, 2))
    assert count_parcels(list(scored_orders(day, settings, model)), settings, model) == 3


def test_a_day_that_the_fallback_rule_decided_is_not_scored():
    day = Day(MIDNIGHTS[0], np.array([MINUTE]), np.zeros((1, len(FEATURES))), np.array([-1]))
    with pytest.raises(TarryError, match="fallback rule"):
        releases_of(day, scenario(max_stay_minutes=60).settings(0), PoolModel.model_validate(pool_model().parameters))


@pytest.mark.parametrize("line", ["max_stay_minutes = 32", "group_edges = [0.5, 0.2]", "capacity_per_hour = [1]"])
def test_a_bad_scenario_names_the_key(tmp_path, line):
    (tmp_path / "bad.toml").write_text(f'kind = "pool"\n{line}')
    with pytest.raises(TarryError, match=line.split()[0]):
        simulate(tmp_path / "bad.toml")
