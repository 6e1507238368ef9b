"""Skewed clocks, quarantined events and lost records, as the monitor shows them."""

from dataclasses import replace

import pytest

from schemas.settings import Settings
from streams.kafka.lag import PartitionLag
from streams.records import PlainRecord
from tarry.operations.monitor.feed import Feed
from tarry.operations.monitor.metrics import exposition
from tarry.operations.monitor.overdue import Overdue
from tarry.operations.monitor.page import status_json, status_page
from tarry.operations.monitor.totals import totals_of
from tests.monitoring import busy_shop, task


def shop_with(*tasks, **changes):
    return busy_shop(tasks=list(tasks), totals=totals_of(tasks), overdue=Overdue(0, []), **changes)


def metrics(snapshot, name):
    return [line for line in exposition(snapshot).decode().splitlines() if line.startswith(f"tarry_{name}{{")]


def test_a_sources_skew_is_that_of_its_partition_that_is_furthest_off():
    skews = {"orders-0": 70, "orders-1": -130, "orders-2": 5, "clicks-0": 60}
    tasks = [task(name, gauges={"clock_skew_seconds": skew}) for name, skew in skews.items()]
    snapshot = shop_with(*tasks, task("inventory-0"))
    assert metrics(snapshot, "clock_skew_seconds") == [
        'tarry_clock_skew_seconds{source="orders"} -130.0',
        'tarry_clock_skew_seconds{source="clicks"} 60.0',
    ]
    (warning,) = snapshot.warnings()
    assert warning.startswith("The clock that dates orders is 130 s behind.")


def test_counters_start_at_zero_so_that_the_first_of_each_shows_as_an_increase():
    snapshot = shop_with(task("accept-0"), task("orders-0"))
    assert metrics(snapshot, "quarantined_total") == ['tarry_quarantined_total{stage="accept"} 0.0']
    assert metrics(snapshot, "lost_records_total") == ['tarry_lost_records_total{stage="orders"} 0.0']
    assert len(metrics(snapshot, "dead_letters_total")) == 2


def test_quarantined_events_are_shown_with_the_dead_letters():
    snapshot = shop_with(task("accept-0", {"quarantined": 2, "dead_letters": 2}), task("orders-0", {"records": 9}))
    assert b"of 9 records read; 2 quarantined" in status_page(snapshot)
    assert (status_json(snapshot)["quarantined"], status_json(snapshot)["dead_letters"]) == (2, 2)


def test_lost_records_are_a_fault_until_they_are_acknowledged():
    intake = task("orders-0", {"lost_records": 5})
    rows = [PartitionLag("orders", n, 9, 9, 9, 0, 0, "ERR", lost) for n, lost in enumerate((2, 3))]
    (fault,) = shop_with(intake, lag=replace(busy_shop().lag, status="ERR", partitions=rows)).faults()
    assert fault.startswith("Kafka deleted 5 records of orders before Tarry read them.")
    assert "tarry acknowledge --yes" in fault

    acknowledged = shop_with(intake)
    assert acknowledged.faults() == []
    assert metrics(acknowledged, "lost_records_total") == ['tarry_lost_records_total{stage="orders"} 5.0']


@pytest.mark.parametrize(("key", "warnings"), [(b"!heartbeat/orders-0", 0), (b"orders-0", 1)])
def test_the_engines_own_records_on_the_status_topic_are_ignored_in_silence(caplog, key, warnings):
    feed = Feed(Settings())
    feed.add(PlainRecord(feed.status_topic, 0, 0, 0, key, b"\x93\x01\x02\x03"))
    assert (feed.statuses, len(caplog.records)) == ({}, warnings)
