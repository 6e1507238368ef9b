import pytest

from schemas.times import DAY, MINUTE
from tarry.operations.monitor.metrics import exposition
from tarry.operations.monitor.snapshot import Snapshot
from tarry.operations.monitor.totals import CalibrationWindow, with_monotonic_counts
from tests.monitoring import NOW, busy_shop, promtool, samples, task


@pytest.mark.parametrize("snapshot", [busy_shop(), Snapshot("tarry", NOW)], ids=["busy", "just started"])
def test_promtool_accepts_the_metrics(snapshot):
    promtool("check", "metrics", text=exposition(snapshot).decode())


def test_totals_are_summed_over_tasks_and_unknown_ones_are_exported_too():
    text = exposition(busy_shop()).decode()
    expected = {
        "tarry_parcels_saved_total": 80,
        "tarry_held_seconds_total": 300_000,
        "tarry_open_holds": 20,
        "tarry_waiting_orders": 14,
        "tarry_notices_total": 6,
        "tarry_order_states_total": 8,
        "tarry_order_edits_total": 10,
        "tarry_overdue_seconds": 90,
        "tarry_model_age_seconds": 7200,
        "tarry_calibration_drift_ratio": -0.1,
        "tarry_policy_failures_total": 0,
        "tarry_other_total": 1,
    }
    assert {name: samples(text)[name] for name in expected} == pytest.approx(expected)
    assert 'tarry_rejected_total{reason="below_threshold",stage="accept"} 30.0' in text
    assert 'tarry_lag_records{partition="0",topic="orders"} 12.0' in text
    assert 'tarry_lag_records{partition="1"' not in text, "unknown is not zero"


@pytest.mark.parametrize("trouble", [{"error": "Kafka is down."}, {"now": NOW + 2 * MINUTE}], ids=["down", "hung"])
def test_without_kafka_the_totals_stay_and_the_lag_goes(trouble):
    values = samples(exposition(busy_shop(**trouble)).decode())
    assert (values["tarry_kafka_up"], values["tarry_parcels_total"]) == (0, 920)
    assert "tarry_total_lag_records" not in values


def test_a_total_does_not_dip_after_a_crash_but_does_start_again_after_a_reset():
    before = task("dwell-0", {"orders": 1000})
    assert with_monotonic_counts(before, task("dwell-0", {"orders": 990})).counts == {"orders": 1000}
    assert with_monotonic_counts(before, task("dwell-0", {"orders": 4})).counts == {"orders": 4}


def test_drift_is_that_of_the_last_day_and_is_unknown_on_few_orders():
    window = CalibrationWindow()
    assert window.update(0, expected=5, seen=10).drift is None
    assert window.update(MINUTE, expected=10_000, seen=10_005).drift == pytest.approx(0)
    for minute in range(2, DAY // MINUTE + 10):
        latest = window.update(minute * MINUTE, expected=10_000 + minute, seen=10_005 + 2 * minute)
    assert latest.drift == pytest.approx(1)
