"""What the tests of the monitor share: a snapshot in which every part is present, and Prometheus's own checker."""

import shutil
import subprocess
from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from schemas.status import TaskStatus
from streams.kafka.lag import GroupLag, PartitionLag
from tarry.operations.monitor.feed import DeadLetterSummary, ModelSummary
from tarry.operations.monitor.notices import NoticeSummary
from tarry.operations.monitor.overdue import Overdue
from tarry.operations.monitor.snapshot import Snapshot
from tarry.operations.monitor.totals import Calibration, totals_of, with_monotonic_counts
from tests.needs import lacking

NOW = 1_772_445_600_000
MARKUP = '<img src=x onerror="alert(1)"> & </p>'


def task(name, counts=(), gauges=(), reported_at=NOW):
    return TaskStatus(name, name.rpartition("-")[0], reported_at, dict(counts), dict(gauges), None, reported_at, {})


def busy_shop(**changes):
    held = {"orders": 510, "released_orders": 500, "parcels": 460, "order_minutes": 2500, "skipped:duplicate": 2}
    lives = {"notices:cancelled_after_release": 1, "notices:not_placed": 2, "order_states:done": 4, "order_edits": 5}
    tasks = [
        task("accept-0", {"accepted": 1020, "rejected:below_threshold": 30, 'odd Name:with "quotes"\n': 1}),
        *(with_monotonic_counts(None, task(f"dwell-{n}", held, {"open_holds": 10, "fallback": 0})) for n in range(2)),
        *(task(f"order-table-{n}", lives, {"waiting_orders": 7}) for n in range(2)),
        task("orders-0", {"records": 1057, "dead_letters": 3}, {"clock_skew_seconds": -0.4}),
    ]
    partitions = [
        PartitionLag("orders", 0, 0, 1069, 1057, 12, 1.5, "OK"),
        PartitionLag("orders", 1, 0, 0, note="no commit"),
    ]
    snapshot = Snapshot(
        "tarry",
        NOW,
        seen_at=NOW,
        loaded=True,
        lag=GroupLag("tarry", "2026-03-02T10:00:00.000Z", "OK", 12, 1.5, 2, True, partitions),
        lag_history=[0, 40, 12],
        tasks=tasks,
        totals=totals_of(tasks),
        overdue=Overdue(1, [(MARKUP, NOW - 90_000)]),
        models=[ModelSummary("dwell-3", "dwell", NOW - 7_200_000, MARKUP)],
        calibration=Calibration(expected=100, seen=90),
        letters=[DeadLetterSummary(NOW - 7_200_000, "orders, partition 0, offset 9", MARKUP)],
        notices=[NoticeSummary(NOW - 7_200_000, MARKUP, "cancelled_after_release", "Stop the parcel.", MARKUP)],
    )
    return replace(snapshot, **changes)


def samples(text):
    """Each metric's values, summed over its labels."""
    sums = {}
    for sample in (each for family in text_string_to_metric_families(text) for each in family.samples):
        sums[sample.name] = sums.get(sample.name, 0) + sample.value
    return sums


def promtool(*arguments, text=None):
    if not shutil.which("promtool"):
        lacking("promtool on PATH")
    done = subprocess.run(["promtool", *map(str, arguments)], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
