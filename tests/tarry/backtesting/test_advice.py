"""What a back-test recommends, and how sure it says that it is."""

import json
import tomllib

import numpy as np
import pytest

from benchmarks import advice as simulated_shops
from schemas.settings import Settings
from tarry import backtest
from tarry.backtesting.costs import Costs
from tarry.backtesting.intervals import paired_interval
from tarry.backtesting.ranking import Ranking
from tests.histories import order, stocked_shop, traders_and_households, write_records


def some_order_twice(tmp_path, consumers, every, gap=3):
    records = [order(f"o{n}", f"c{n}", 60 * n + 1) for n in range(consumers)]
    records += [order(f"o{n}+", f"c{n}", 60 * n + 1 + gap) for n in range(0, consumers, every)]
    return write_records(tmp_path, records)


def test_the_interval_is_as_wide_as_theory_says():
    merges = (np.random.default_rng(1).random(50_000) < 0.2).astype(float)
    low, high = paired_interval(merges, np.full(len(merges), 2.0), 1)
    assert (low + high) / 2 == pytest.approx(50 * merges.mean())
    assert high - low == pytest.approx(2 * 1.96 * 50 * merges.std() / len(merges) ** 0.5, rel=0.01)


@pytest.mark.parametrize("chance", [0.001, 0.005, 0.05])
def test_the_interval_covers_rare_merges_too(chance):
    merges = (np.random.default_rng(2).random((300, 500)) < chance).astype(float)
    intervals = (paired_interval(each - 0.003, np.ones(500), 1) for each in merges)
    assert np.mean([low <= 100 * (chance - 0.003) <= high for low, high in intervals]) >= 0.93


@pytest.mark.long(20)
def test_on_simulated_shops_the_interval_covers_the_truth_and_no_hold_is_advised_in_vain():
    kinds = {seed: simulated_shops.Kind.drawn(seed, most_orders=2000) for seed in range(20)}
    covered = [simulated_shops.coverage(seed, kind, 10_000, ("fixed",))["fixed"] for seed, kind in kinds.items()]
    advised = [any(simulated_shops.advises_holding(seed, kind, ("fixed",)).values()) for seed, kind in kinds.items()]
    assert sum(covered) >= 18
    assert sum(advised) <= 2


def test_on_the_retail_orders_a_fixed_hold_is_advised_since_the_learned_lead_could_be_chance(retail_file):
    result = backtest(retail_file, Settings(minute_cost=0.002788), policies=["fixed", "auto"])
    advice = result["recommendation"]
    low, high = advice["behind_best"]["fixed"]
    assert (advice["best"], advice["policy"], advice["hold"]) == ("auto", "fixed", "6m")
    assert -0.1 < low < 0 < high < 0.9
    assert "invoice entry" in result["warnings"][0]


def test_a_learned_policy_is_advised_where_it_is_clearly_better(tmp_path):
    file = write_records(tmp_path, traders_and_households(2000))
    advice = backtest(file, Settings(minute_cost=0.005))["recommendation"]
    assert (advice["verdict"], advice["policy"]) == ("hold", "auto")
    assert advice["behind_best"]["fixed"][0] > 0


@pytest.mark.parametrize(
    ("every", "minute_cost", "verdict"), [(5, 0.001, "hold"), (100, 0.001, "unclear"), (5, 0.1, "no_saving")]
)
def test_holding_is_advised_only_if_it_clearly_pays(tmp_path, every, minute_cost, verdict):
    settings = Settings(hold="3m", minute_cost=minute_cost)
    advice = backtest(some_order_twice(tmp_path, 300, every), settings, train_share=0)["recommendation"]
    assert (advice["verdict"], advice["policy"]) == (verdict, "fixed" if verdict == "hold" else "immediate")


def test_dates_with_no_time_get_no_advice_to_hold(tmp_path):
    rows = [f"{n},c{n // 2},2024-03-{1 + n // 4:02}" for n in range(100)]
    (tmp_path / "orders.csv").write_text("\n".join(["order_id,consumer_id,date", *rows]))
    advice = backtest(tmp_path / "orders.csv", Settings(hold="30m"), train_share=0)["recommendation"]
    assert (advice["verdict"], advice["policy"], advice["minute_costs"]) == ("dates_only", "immediate", None)


def test_the_saving_per_thousand_orders_per_year_and_across_minute_costs(tmp_path):
    file, settings = some_order_twice(tmp_path, 400, 4), Settings(hold="3m", parcel_cost=2, minute_cost=0.01)
    result = backtest(file, settings, policies=["fixed"], train_share=0)
    fixed, costs = result["policies"]["fixed"], result["recommendation"]["minute_costs"]
    assert (fixed["saving"], fixed["longest_hold_minutes"]) == (2 * 100 - 0.01 * 3 * 500, 6)
    assert fixed["saving_per_thousand_orders"] == 2 * fixed["saving"]
    assert fixed["saving_per_year"] == pytest.approx(fixed["saving"] * 365.25 * 24 / 400, rel=0.001)
    assert costs["break_even"] == pytest.approx(200 / 1500)
    assert (costs["savings"][-1]["minute_cost"], costs["savings"][-1]["saving_percent"]) == (costs["break_even"], 0)
    for each in costs["savings"]:
        again = backtest(file, settings.but(minute_cost=each["minute_cost"]), policies=["fixed"], train_share=0)
        assert each["saving_percent"] == again["policies"]["fixed"]["saving_percent"]


def test_where_nothing_is_held_it_says_below_which_minute_cost_a_hold_would_pay(tmp_path):
    file = some_order_twice(tmp_path, 1000, 50)
    advice = backtest(file, Settings(minute_cost=0.1), policies=["fixed"])["recommendation"]
    assert (advice["verdict"], advice["minute_costs"]) == ("no_saving", None)
    assert advice["any_hold_pays_below"] == pytest.approx(1 / 51 / 3, rel=0.05)


def test_defaults_are_marked_and_a_parcel_cost_alone_is_warned_of(tmp_path):
    file = some_order_twice(tmp_path, 50, 5)
    result = backtest(file, Settings(parcel_cost=4.2), policies=["fixed"])
    assert result["costs"]["parcel_cost"] == {"value": 4.2, "source": "given"}
    assert result["costs"]["minute_cost"] == {"value": 0.000861, "source": "default"}
    assert "4.2 times cheaper than the default intends. Pass --minute-cost 0.00362" in result["warnings"][0]
    assert backtest(file, Settings(parcel_cost=4.2, minute_cost=0.0036), policies=["fixed"])["warnings"] == []


def test_a_parcel_that_costs_more_than_a_lost_sale_is_warned_of(tmp_path):
    settings = Settings(parcel_cost=12, dwell={"enabled": False}, accept={"enabled": True, "compare": ["safety_stock"]})
    (warning,) = backtest(stocked_shop(tmp_path, 100, 4), settings)["warnings"]
    assert "A parcel costs 12 and a lost sale 10" in warning


def test_dates_cannot_judge_a_hold_of_minutes_that_a_rate_card_chose(tmp_path):
    rows = [f"{n},c{n // 2},2024-03-{1 + n // 4:02}" for n in range(100)]
    (tmp_path / "orders.csv").write_text("\n".join(["order_id,consumer_id,date", *rows]))
    settings = Settings(max_hold="2d", slack={"rates": [{"name": "main", "fixed_cost": [5]}]})
    result = backtest(tmp_path / "orders.csv", settings, policies=["joint"], train_share=0, report=tmp_path / "r.html")
    assert result["recommendation"]["verdict"] == "dates_only"
    assert "Savings by policy" not in (tmp_path / "r.html").read_text()


def test_a_stray_order_from_years_before_leaves_the_yearly_rate_alone(tmp_path):
    records = [order(f"o{n}", f"c{n}", 60 * n + 1) for n in range(200)]
    stray = order("test", "c0", 0) | {"time": "2016-01-01T09:00:00Z"}
    results = (backtest(write_records(tmp_path, each), policies=["fixed"]) for each in (records, [stray, *records]))
    assert [result["read"]["orders_per_year"] for result in results] == [365.25 * 24] * 2


def test_a_saving_that_comes_from_cancellations_says_so(tmp_path):
    records = [order(f"o{n}", f"c{n}", 60 * n + 1) for n in range(300)]
    records += [order(f"o{n}", f"c{n}", 60 * n + 3, status="cancelled") for n in range(0, 300, 10)]
    result = backtest(write_records(tmp_path, records), Settings(hold="5m"), policies=["fixed"], train_share=0)
    assert "not shipping 30 orders cancelled during the hold" in result["recommendation"]["why"]
    assert "30 cancellations came too late" in result["notes"][-1]


def test_a_clear_fixed_hold_is_advised_though_the_cheapest_policy_could_be_chance():
    nothing, usual = np.zeros(200), np.full(200, 10.0)
    shipping = {"immediate": usual, "fixed": usual - 0.2, "auto": usual - np.tile([9, -8.4], 100)}
    ranking = Ranking({name: Costs(each, *[nothing] * 3) for name, each in shipping.items()}, "immediate", 0, 1)
    assert ranking.simplest(ranking.best(shipping), ["fixed", "auto"]) == "fixed"


def test_a_lead_over_a_very_dear_policy_may_pass_the_baselines_whole_cost():
    nothing, usual = np.zeros(200), np.full(200, 10.0)
    shipping = {"immediate": usual, "fixed": 4 * usual + np.tile([1, -1], 100), "free": nothing}
    ranking = Ranking({name: Costs(each, *[nothing] * 3) for name, each in shipping.items()}, "immediate", 0, 1)
    low, high = ranking.lead("immediate", "fixed")
    assert low < 300 < high
    assert ranking.lead("free", "immediate")[1] == 100


def test_the_advised_accept_settings_keep_those_that_were_scored(tmp_path):
    accept = {"enabled": True, "compare": ["safety_stock"], "all_or_nothing": False, "lost_sale_cost": 0.5}
    settings = Settings(dwell={"enabled": False}, accept=accept)
    result = backtest(stocked_shop(tmp_path, 100, 4), settings, report=tmp_path / "r.html")
    assert tomllib.loads(result["accept"]["recommendation"]["settings"])["accept"].items() >= accept.items()
    assert "looks cheaper than shipping it" in (tmp_path / "r.html").read_text()


def test_each_logged_run_has_only_its_own_stages_decisions(tmp_path):
    settings = Settings(accept={"enabled": True, "compare": ["safety_stock"]})
    backtest(stocked_shop(tmp_path, 100, 4), settings, policies=["fixed"], decisions=tmp_path / "d.jsonl")
    logged = map(json.loads, (tmp_path / "d.jsonl").read_text().splitlines())
    assert {each["backtest_policy"] for each in logged if each["action"] == "release"} == {"fixed"}
