import json
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.base import TarryError
from schemas.settings import Settings
from tarry import backtest
from tarry.backtesting import second_process
from tests.histories import at, order, simulated, traders_and_households, write_records


@pytest.fixture(scope="module")
def shop_file(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("shop"), 5000, signal=False)


def parcels(result):
    return {policy: row["parcels"] for policy, row in result["policies"].items()}


@pytest.mark.parametrize(("hold", "expected"), [("5m", 19_549), ("30m", 19_235)])
def test_the_retail_orders_make_the_known_number_of_parcels(retail_file, hold, expected):
    result = backtest(retail_file, Settings(hold=hold), policies=["immediate", "fixed"], train_share=0)
    assert result["orders"] == 20_728
    assert parcels(result) == {"immediate": 20_728, "fixed": expected}


@pytest.mark.parametrize("minute_cost", [0.002788, 0.01])
def test_on_the_retail_orders_auto_saves_a_twentieth_more_than_the_best_fixed_hold(retail_file, minute_cost):
    result = backtest(retail_file, Settings(minute_cost=minute_cost), policies=["fixed", "auto"])
    fixed, auto = (row["saving_percent"] for row in result["policies"].values())
    assert 0 < 1.05 * fixed <= auto < result["hindsight"]["saving_percent"]


@pytest.mark.parametrize("seed", range(4))
def test_with_no_signal_auto_is_no_worse_than_fixed(tmp_path, seed):
    result = backtest(simulated(tmp_path, 6000, seed=seed, signal=False), policies=["fixed", "auto"])
    assert result["policies"]["auto"]["saving_percent"] >= result["policies"]["fixed"]["saving_percent"] > 0


@pytest.mark.parametrize(("target", "hold", "saved"), [(10, "1m", 15), (22, "3m", 25)])
def test_a_target_saving_gets_the_shortest_hold_that_meets_it(tmp_path, target, hold, saved):
    gaps = 10 * [1, 1, 1, 3, 3, 20, None, None, None, None, None, None, None, None]  # ten times twenty orders
    records = [order(f"o{n}", f"c{n}", 60 * n) for n in range(len(gaps))]
    records += [order(f"o{n}+", f"c{n}", 60 * n + gap) for n, gap in enumerate(gaps) if gap]
    result = backtest(write_records(tmp_path, records), Settings(target_saving=target), train_share=0.5)
    assert result["dwell_model"]["best_fixed_hold"] == hold
    assert (result["scored_orders"], parcels(result)["fixed"]) == (100, 100 - saved)
    assert f"implies a minute cost of {result['minute_cost']:.3g}" in " ".join(result["notes"])


def test_a_target_that_cannot_be_met_or_priced_says_so(shop_file):
    assert "out of reach" in " ".join(backtest(shop_file, Settings(target_saving=50), policies=["fixed"])["notes"])
    with pytest.raises(TarryError, match="needs orders to learn from"):
        backtest(shop_file, Settings(target_saving=2), train_share=0)


def test_auto_decides_alike_whether_or_not_it_shares_its_winners_run(tmp_path):
    files, logs = write_records(tmp_path, traders_and_households(1000)), []
    for policies in (["auto"], ["fixed", "personal", "hazard", "auto"]):
        result = backtest(files, policies=policies, decisions=tmp_path / "log")
        logs.append([line for line in (tmp_path / "log").read_text().splitlines() if line.endswith('"auto"}')])
    assert result["dwell_model"]["winner"] != "fixed"
    assert logs[0] == logs[1] != []


def test_a_second_process_changes_no_figure(tmp_path, monkeypatch):
    files = write_records(tmp_path, traders_and_households(1000))
    alone = backtest(files, decisions=tmp_path / "log")
    monkeypatch.setattr(second_process, "MIN_ORDERS", 0)
    assert backtest(files) == alone


def test_a_second_process_that_dies_is_reported(shop_file, monkeypatch):
    monkeypatch.setattr(second_process, "MIN_ORDERS", 0)
    monkeypatch.setattr(sys, "executable", "false")
    with pytest.raises(TarryError, match="second process has stopped"):
        backtest(shop_file)


def test_auto_keeps_its_learned_hold_when_fixed_is_given_another(shop_file):
    result = backtest(shop_file, Settings(hold="1m"), policies=["fixed", "auto"])
    assert result["dwell_model"]["winner"] == "fixed"
    assert parcels(result)["auto"] < parcels(result)["fixed"]


def test_walking_forward_starts_on_the_fallback_and_then_uses_models_of_the_past_alone(shop_file, tmp_path):
    result = backtest(shop_file, policies=["auto"], train_share=0, retrain_every="7d", decisions=tmp_path / "log")
    decisions = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    holds = [each for each in decisions if each["reason"] in ("new_order", "joined")]
    first_week = [each for each in holds if each["time"] < "2026-03-09"]
    assert {each["policy"] for each in first_week} == {"fallback"}
    assert holds[-1]["model"] == f"dwell-{result['policies']['auto']['models']}"
    assert result["policies"]["auto"]["fallback_orders"] < 2500
    assert sum(len(each["order_ids"]) for each in decisions if each["action"] == "release") == 5000


def test_a_consumer_who_ordered_in_training_is_remembered_when_they_come_back(tmp_path):
    regulars = [order(f"r{n}-{k}", f"r{n}", 300 * n + 2 * k) for n in range(30) for k in range(6)]
    others = [order(f"o{n}", f"c{n}", 9 * n) for n in range(1000)]
    last = [order("first", "regular", 9000), order("again", "regular", 9002), order("new", "stranger", 9002)]
    file, share = write_records(tmp_path, regulars + others + last), 1181.5 / 1183
    backtest(file, policies=["hazard"], train_share=share, decisions=tmp_path / "log")
    decisions = map(json.loads, (tmp_path / "log").read_text().splitlines())
    chances = {each["order_ids"][0]: each.get("follow_up_probability", 0) for each in decisions if "release_at" in each}
    assert chances["again"] > 5 * chances.get("new", 0.01)


def test_an_order_sent_on_both_sides_of_the_split_counts_once(tmp_path):
    records = [order("A", "c1", 0), order("B", "c2", 1), order("A", "c1", 2), order("C", "c3", 3)]
    result = backtest(write_records(tmp_path, records), train_share=0.5)
    assert (result["orders"], result["scored_orders"], result["skipped"]) == (3, 1, {"duplicate": 1})


def test_hindsight_waits_for_a_cancellation_too(tmp_path):
    records = [order("A", "c1", 0), order("A", "c1", 0, status="cancelled", updated_at=at(4)), order("B", "c2", 9)]
    result = backtest(write_records(tmp_path, records), Settings(hold="5m"), policies=["fixed"], train_share=0)
    assert result["policies"]["fixed"]["cancelled_in_hold"] == 1
    assert result["hindsight"]["cost"] == 1 < result["policies"]["fixed"]["cost"] < 1.01


_STORIES = st.tuples(
    st.sampled_from("xy"),
    st.integers(0, 120),
    st.sampled_from("pq"),
    st.sampled_from([None, "cancelled", "updated"]),
    st.integers(0, 40),
)


@settings(max_examples=120)
@given(st.lists(_STORIES, min_size=1, max_size=10), st.sampled_from(["5m", "30m"]), st.sampled_from([0, 0.001, 0.05]))
def test_no_hold_beats_hindsight_whatever_is_cancelled_or_moved(tmp_path_factory, stories, hold, minute_cost):
    records = []
    for number, (consumer, minute, address, change, after) in enumerate(stories):
        records.append(order(f"o{number}", consumer, minute, address_id=address))
        if change:
            records.append(records[-1] | {"status": change, "updated_at": at(minute + after), "address_id": "p"})
    file = write_records(tmp_path_factory.getbasetemp(), records)
    result = backtest(file, Settings(hold=hold, minute_cost=minute_cost), policies=["fixed"], train_share=0)
    assert result["hindsight"]["cost"] <= result["policies"]["fixed"]["cost"] + 1e-6
    assert result["hindsight"]["saving_percent"] >= 0
