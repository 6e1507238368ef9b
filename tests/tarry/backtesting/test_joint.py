import pytest

from benchmarks.joint.peers import Contest
from benchmarks.joint.shops import simulated, with_promises
from schemas.settings import Settings
from tarry import backtest
from tests.histories import order, traders_and_households, write_records

OFFICE_HOURS = {"default": {"hours": ["08:00", "18:00"]}}


@pytest.mark.parametrize(("minute_cost", "least"), [(0.002788, 4.8), (0.0002, 8.0), (0.00002, 10.2)])
def test_the_saving_on_the_retail_orders(retail_file, minute_cost, least):
    result = backtest(retail_file, Settings(max_hold="3d", minute_cost=minute_cost), policies=["joint"])
    assert least <= result["policies"]["joint"]["saving_percent"] < result["hindsight"]["saving_percent"]


def test_with_a_rate_card_and_opening_hours_it_beats_the_best_peer_in_a_shop_of_regulars():
    (comparison,) = Contest(with_promises(simulated("trade", 2000))).comparisons([0.001])
    assert comparison.lead > 0


def test_minutes_while_the_warehouse_is_shut_cost_nothing_for_any_policy_nor_in_hindsight(tmp_path):
    evening, morning = 19 * 60, 32 * 60 + 3
    orders = write_records(tmp_path, [order("A", "c", evening), order("B", "c", morning)])
    settings = Settings(hold="15h", max_hold="1d", minute_cost=0.01, warehouses=OFFICE_HOURS)
    result = backtest(orders, settings, policies=["immediate", "joint"], train_share=0)
    assert result["policies"]["immediate"]["cost"] == 2
    assert result["policies"]["joint"]["cost"] == pytest.approx(1 + 0.01 * 9.5 * 60)
    assert result["hindsight"]["cost"] == pytest.approx(1.03)


def test_the_interval_counts_the_same_minutes_as_the_table(tmp_path):
    orders = write_records(tmp_path, traders_and_households(1000))
    joint = backtest(orders, Settings(warehouses=OFFICE_HOURS), policies=["joint"])["policies"]["joint"]
    low, high = joint["saving_percent_interval"]
    assert 0 < low < joint["saving_percent"] < high


def test_walking_forward_from_no_model_learns_one(tmp_path):
    orders = write_records(tmp_path, traders_and_households(1200))
    joint = backtest(orders, policies=["joint"], train_share=0, retrain_every="2d")["policies"]["joint"]
    assert joint["models"] >= 1
    assert 0 < joint["fallback_orders"] < 600
