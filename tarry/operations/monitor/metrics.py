"""A snapshot as Prometheus metrics. No label holds a user's text, so the series do not multiply with the orders."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from schemas.statuses import State
from schemas.times import SECOND
from streams.kafka.burrow import Status
from streams.kafka.lag import GroupLag
from tarry.operations.monitor.feed import is_holding, is_intake
from tarry.operations.monitor.snapshot import Snapshot

Rows = Iterable[tuple[Sequence[object], float | None]]

_OF_HOLDING = {
    "orders": "Orders that a holding stage took in.",
    "released_orders": "Orders released.",
    "parcels": "Parcels released.",
    "parcels_saved": "Orders that left in another order's parcel.",
    "fallback_decisions": "Orders decided by the fallback rule.",
    "policy_failures": "Orders on which the policy failed.",
    "follow_ups_expected": "Follow-up orders that the model expected.",
    "follow_ups_seen": "Follow-up orders that came.",
}
_OF_INTAKE = {"records": "Records read from a source.", "lost_records": "Records that retention deleted unread."}
_OF_STAGES = {"quarantined": "Events and timers that were set aside because they kept making a stage fail."}
_OF_ALL = {"dead_letters": "Records that could not be read, handled or published."}
_PLAIN = _OF_HOLDING | _OF_INTAKE | _OF_STAGES | _OF_ALL | {"accepted": "Orders accepted against stock."}
_BY_REASON = {"rejected": "Orders rejected.", "skipped": "Inputs that called for no decision."}
_OF_ORDER_TABLE = ("notices", "order_states", "order_edits")
_SWITCHES = {"kill_switch": "1 while nothing is held, by command.", "fallback": "1 while the fallback rule decides."}


def exposition(snapshot: Snapshot) -> bytes:
    return generate_latest(_Collector(snapshot))


class _Collector:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def collect(self) -> Iterator[Metric]:
        snapshot = self._snapshot
        yield _value("kafka_up", "1 if Kafka answered the monitor's latest questions.", snapshot.kafka_up)
        seen = snapshot.seen_at and snapshot.seen_at / SECOND
        yield _value("last_seen_timestamp_seconds", "When Kafka last answered the monitor.", seen)
        # An old lag would pass for a present one. Totals stay, since a gap in a counter helps nobody.
        if snapshot.lag and snapshot.kafka_up:
            yield from _lag(snapshot.lag)
        if snapshot.loaded:
            yield from _levels(snapshot)
            yield from _totals(snapshot)
            yield from _order_totals(snapshot)


def _lag(lag: GroupLag) -> Iterator[Metric]:
    place, rows = ["topic", "partition"], [((p.topic, p.partition), p) for p in lag.partitions]
    yield _value("total_lag_records", "Records that wait, in all. Absent if unknown.", lag.total_lag)
    yield _value("group_members", "Workers in the group.", lag.members)
    of_group = (([status], lag.status == status) for status in ("OK", "WARN", "ERR", "NOTFOUND"))
    yield _gauge("group_status", "1 for the group's status.", ["status"], of_group)
    yield _gauge("lag_records", "Records that wait. Absent if unknown.", place, ((at, p.lag) for at, p in rows))
    yield _gauge("lag_seconds", "The age of the oldest record that waits.", place, ((at, p.seconds) for at, p in rows))
    yield _gauge("lost_records", "Offsets deleted unread, until acknowledged.", place, ((at, p.lost) for at, p in rows))
    statuses = (((*at, name), p.status == name) for at, p in rows for name in get_args(Status) if name != "NOTFOUND")
    yield _gauge("partition_status", "1 for the partition's status.", [*place, "status"], statuses)


def _levels(snapshot: Snapshot) -> Iterator[Metric]:
    now, tasks, oldest = snapshot.now, snapshot.tasks, snapshot.overdue.oldest
    yield _value("open_holds", "Orders that are being held.", snapshot.open_holds)
    yield _value(
        "waiting_orders", "Orders that are not ready to ship yet, such as unpaid ones.", snapshot.waiting_orders
    )
    yield _value("overdue_holds", "Held orders whose release is late.", snapshot.overdue.count)
    yield _value("overdue_seconds", "How late the latest release is.", (now - oldest[0][1]) / SECOND if oldest else 0)
    for switch, meaning in _SWITCHES.items():
        yield _value(switch, meaning, snapshot.is_on(switch))
    yield _value("calibration_drift_ratio", "Follow-ups seen over those expected, less 1.", snapshot.calibration.drift)
    ages = (([model.system, model.name], (now - model.created) / SECOND) for model in snapshot.models)
    yield _gauge("model_age_seconds", "The age of each model in use.", ["system", "model"], ages)
    skews = (([source], skew) for source, skew in snapshot.clock_skews.items())
    yield _gauge("clock_skew_seconds", "How far a source's clock is ahead. Absent if unknown.", ["source"], skews)
    who = ["stage", "task"]
    silences = (([t.stage, t.task], max((snapshot.seen_at or now) - t.reported_at, 0) / SECOND) for t in tasks)
    yield _gauge("task_silence_seconds", "The time since a task last reported.", who, silences)
    clocks = (([t.stage, t.task], max(now - t.clock, 0) / SECOND) for t in tasks if t.clock)
    yield _gauge("task_behind_seconds", "How far a task's event time is behind the wall clock.", who, clocks)
    levels = (([t.stage, t.task, name], level) for t in tasks for name, level in t.gauges.items())
    yield _gauge("task_level", "Every level that a task reports.", [*who, "name"], levels)


def _totals(snapshot: Snapshot) -> Iterator[Metric]:
    # Start at zero: Prometheus sees no increase in a series whose first value is 1.
    tasks = snapshot.tasks
    zeros = {(t.stage, name, ""): 0.0 for t in tasks if is_holding(t) for name in _OF_HOLDING}
    zeros |= {
        (t.stage, name, ""): 0.0 for t in tasks for name in _OF_ALL | (_OF_INTAKE if is_intake(t) else _OF_STAGES)
    }
    plain = {name: CounterMetricFamily(f"tarry_{name}", text, labels=["stage"]) for name, text in _PLAIN.items()}
    why = {n: CounterMetricFamily(f"tarry_{n}", text, labels=["stage", "reason"]) for n, text in _BY_REASON.items()}
    held = CounterMetricFamily("tarry_held_seconds", "The time that released orders waited.", labels=["stage"])
    other = CounterMetricFamily("tarry_other", "Every other total of a stage.", labels=["stage", "name", "label"])
    for (stage, name, label), count in sorted((zeros | snapshot.totals).items()):
        if name in why:
            why[name].add_metric([stage, label], count)
        elif name in plain and not label:
            plain[name].add_metric([stage], count)
        elif name == "order_minutes" and not label:
            held.add_metric([stage], count * 60)
        elif name not in _OF_ORDER_TABLE:
            other.add_metric([stage, name, label], count)
    yield from (*plain.values(), *why.values(), held, other)


def _order_totals(snapshot: Snapshot) -> Iterator[Metric]:
    """Every series is there from 0, even before a worker has run, so that the first notice shows as an increase."""
    states = dict.fromkeys(get_args(State), 0.0) | snapshot.by_label("order_states")
    yield _counter("notices", "Notices published about single orders.", "reason", snapshot.notice_counts)
    yield _counter("order_states", "Changes of an order's state, by the new state.", "state", states)
    edits = snapshot.total("order_edits")
    yield CounterMetricFamily("tarry_order_edits", "Records that changed an order's content but not its state.", edits)


def _counter(name: str, meaning: str, label: str, counts: Mapping[str, float]) -> Metric:
    family = CounterMetricFamily(f"tarry_{name}", meaning, labels=[label])
    for value, count in sorted(counts.items()):
        family.add_metric([value], count)
    return family


def _gauge(name: str, meaning: str, labels: list[str], rows: Rows) -> Metric:
    family = GaugeMetricFamily(f"tarry_{name}", meaning, labels=labels)
    for values, value in rows:
        if value is not None:
            family.add_metric(list(map(str, values)), value)
    return family


def _value(name: str, meaning: str, value: float | None) -> Metric:
    return _gauge(name, meaning, [], [((), value)])
