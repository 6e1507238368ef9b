"""The monitor's loop: poll Kafka, and leave a snapshot for the server's threads."""

import logging
import threading
from collections import deque
from dataclasses import dataclass, replace

from agents.topology import topology
from schemas.base import TarryError
from schemas.status import TaskStatus
from schemas.times import SECOND, parse_duration
from streams.kafka.cluster import Cluster
from streams.kafka.lag import GroupLag, LagMeter
from streams.kafka.tail import Tail
from streams.runtime.clock import wall_clock
from streams.runtime.plan import sources_of
from tarry.operations.monitor.feed import Feed, is_holding, is_intake
from tarry.operations.monitor.snapshot import SILENT_AFTER, Snapshot
from tarry.operations.monitor.totals import CalibrationWindow, totals_of

log = logging.getLogger(__name__)

_HISTORY = 300
_READ_FOR = 3.0
_MIN_PAUSE = 0.1


@dataclass(frozen=True)
class Intervals:
    every: int
    window: int
    overdue_after: int


def duration_flag(flag: str, text: str) -> int:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise TarryError(f"{flag}: {error}") from None


def lag_meter(cluster: Cluster, window: int, group: str | None = None) -> LagMeter:
    """Measures the workers' consumer group, unless `group` names another."""
    settings = cluster.settings
    sources = [settings.source_topic(source.name) for source in sources_of(topology(settings))]
    name = settings.model_copy(update={"group": group}).group_id if group else settings.group_id
    return LagMeter(cluster, name, window, sources)


class Poller:
    def __init__(self, cluster: Cluster, intervals: Intervals) -> None:
        self._settings, self._intervals = cluster.settings, intervals
        self._meter, self._tail, self._feed = (
            lag_meter(cluster, intervals.window),
            Tail(cluster),
            Feed(cluster.settings),
        )
        self._calibration = CalibrationWindow()
        self._history: deque[int] = deque(maxlen=_HISTORY)
        self._latest = Snapshot(self._settings.group_id, wall_clock())
        self._knows_tasks = False

    def snapshot(self) -> Snapshot:
        """Safe on any thread, and never waits for Kafka."""
        return replace(self._latest, now=wall_clock())

    def run(self, stop: threading.Event) -> None:
        with self._meter:
            while not stop.is_set():
                self.poll()
                stop.wait(max(self._intervals.every / SECOND * self._latest.loaded, _MIN_PAUSE))
        self._tail.close()

    def poll(self) -> None:
        before = self._latest
        try:
            lag = self._meter.measure()
            self._latest = self._take_snapshot(lag) if self._read() else replace(before, lag=lag, error=None)
        except Exception as error:  # whatever went wrong, the page must go on saying so
            expected = isinstance(error, TarryError)
            if before.error is None:
                log.error("%s", error, exc_info=not expected)
            self._latest = replace(before, error=str(error) if expected else "The monitor failed. See its log.")
        else:
            if before.error:
                log.info("Kafka answers again.")

    def _read(self) -> bool:
        """Whether the feed has been brought up to the present."""
        feed, tail = self._feed, self._tail
        # Statuses come first, as they tell how far back the other topics must be read.
        tail.follow(feed.starts(wall_clock()) if self._knows_tasks else {feed.status_topic: 0})
        for record in tail.read(_READ_FOR):
            feed.add(record)
        if tail.caught_up and not self._knows_tasks:
            self._knows_tasks = True
            return self._read()
        return self._latest.loaded or tail.caught_up

    def _take_snapshot(self, lag: GroupLag) -> Snapshot:
        feed, now = self._feed, wall_clock()
        tasks = [task for task in feed.statuses.values() if not self._is_retired(task, lag, now)]
        tasks.sort(key=lambda task: (task.stage, len(task.task), task.task))
        feed.holds.forget_before(min((task.clock for task in tasks if is_holding(task)), default=0))
        if lag.total_lag is not None:
            self._history.append(lag.total_lag)
        snapshot = Snapshot(
            lag.group,
            now,
            seen_at=now,
            loaded=True,
            lag=lag,
            lag_history=list(self._history),
            tasks=tasks,
            totals=totals_of(feed.statuses.values()),
            overdue=feed.holds.overdue(now - self._intervals.overdue_after),
            models=[feed.models[name] for name in sorted({task.model or "" for task in tasks} & feed.models.keys())],
            letters=list(feed.letters),
            notices=feed.notices.listed(),
        )
        expected, seen = snapshot.total("follow_ups_expected"), snapshot.total("follow_ups_seen")
        return replace(snapshot, calibration=self._calibration.update(now, expected, seen))

    def _is_retired(self, task: TaskStatus, lag: GroupLag, now: int) -> bool:
        """Whether the task's stage was switched off. Its last status remains, but its silence is no fault."""
        topic_of = self._settings.source_topic if is_intake(task) else self._settings.internal_topic
        is_read = any(partition.topic == topic_of(task.stage) for partition in lag.partitions)
        return bool(lag.members) and not is_read and now - task.reported_at > SILENT_AFTER
