"""How far a consumer group is behind, in records and in seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from schemas.times import SECOND, iso
from streams.kafka.burrow import Sample, Status, Window, group_status
from streams.kafka.cluster import Cluster
from streams.kafka.groups import Group, Retrier, describe_group_once
from streams.kafka.lasting_faults import LastingFaults
from streams.kafka.peek import Peeker, QueueWork
from streams.records import Partition, PlainRecord
from streams.runtime.clock import wall_clock


@dataclass(frozen=True)
class PartitionLag:
    topic: str
    partition: int
    start: int
    end: int
    committed: int | None = None
    lag: int | None = None
    """`end - committed`, as Kafka's own tool has it; but 0 if only transaction markers and empty batches are left."""
    seconds: float | None = None
    """The age of the oldest record that waits."""
    status: Status = "UNKNOWN"
    lost: int = 0
    """Offsets that retention deleted before the group read them."""
    note: str | None = None

    @property
    def counts(self) -> bool:
        """Whether it bears on totals. An empty partition with no commit does not, as nothing can wait there."""
        return self.lag is not None or self.start < self.end or self.status == "ERR"


@dataclass(frozen=True)
class GroupLag:
    group: str
    time: str
    status: Status
    total_lag: int | None
    """None if the group has no commit at all, or none on a partition that holds records."""
    max_seconds: float | None
    members: int | None
    complete: bool
    """False while some partition reads OK only because it has not been watched for long enough."""
    partitions: list[PartitionLag]


_Rows = dict[Partition, PartitionLag]


class LagMeter:
    """Each `measure` adds a sample to the window by which statuses are judged.

    `sources` are the topics that the group is expected to read, shown for as long as it has committed nothing.
    """

    def __init__(self, cluster: Cluster, group: str, window: int, sources: Sequence[str] = ()) -> None:
        self._cluster, self._name, self._span, self._sources = cluster, group, window, sources
        self._retrier = Retrier(cluster)
        self._windows: dict[Partition, Window] = {}
        self._peeker: Peeker | None = None
        self._faults = LastingFaults(cluster, group)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._faults.close()
        if self._peeker:
            self._peeker.close()

    def measure(self) -> GroupLag:
        """Blocks, and raises `TarryError` if the cluster fails it."""
        return self._retrier.call(self._measure)

    def _measure(self, cluster: Cluster, wait: float) -> GroupLag:
        self._cluster = cluster
        counts = self._cluster.topics()
        # Commits before ends: work that leaves a source in between is then seen on the queue that it went to.
        group = describe_group_once(self._cluster, self._name, wait)
        partitions = [Partition(topic, n) for topic in self._topics(group) for n in range(counts.get(topic, 0))]
        starts, ends = self._cluster.starts(partitions), self._cluster.ends(partitions, committed=False)
        commits = {at: group.commits[at] for at in partitions if at in group.commits}
        rows = {at: PartitionLag(*at, starts[at], ends[at], commits.get(at)) for at in partitions}
        rows |= self._with_lags({at: rows[at] for at in commits}, commits)
        # A stage's commit steps back whenever it has decisions that are stored but not yet published.
        self._windows = {at: self._windows.get(at) or Window(self._span, wavers=self._is_queue(at)) for at in commits}
        now, complete = wall_clock(), True
        for at, window in self._windows.items():
            window.add(Sample(now, commits[at], rows[at].lag or 0, rows[at].seconds))
            # Other consumers may commit without joining their group, but workers never do.
            stopped = rows[at].lag and group.is_tarry and group.members == 0
            status = "STOP" if stopped else window.status(deserted=group.members == 0)
            rows[at] = replace(rows[at], status=status or "OK")
            complete &= status is not None
        rows = {at: _flagged(row) for at, row in rows.items()}
        for at, (note, lost) in self._faults.find(self._cluster, counts).items():
            row = rows.get(at) or PartitionLag(*at, 0, 0)
            rows[at] = replace(row, status="ERR", lost=row.lost + lost, note=note)
        return _summed(self._name, now, group, complete, list(rows.values()))

    def _with_lags(self, rows: _Rows, commits: dict[Partition, int]) -> _Rows:
        queues = {at: offset for at, offset in commits.items() if self._is_queue(at)}
        spans = {
            at: range(max(row.start, commits[at] - QueueWork.LOOK_BACK * (at in queues)), row.end)
            for at, row in rows.items()
        }
        work = QueueWork(queues)
        self._peeker = self._peeker or Peeker(self._cluster.settings)
        heads = self._peeker.first(spans, lambda r: (r.topic, r.partition) not in queues or work.holds_events(r))
        for at, row in rows.items():
            offsets = max(row.end - commits[at], 0)
            if at not in heads or heads[at] is not None:
                rows[at] = replace(row, lag=offsets, seconds=_age(heads.get(at)))
            elif at in queues and work.is_catching_up(at):
                rows[at] = replace(row, lag=max(offsets, 1), note="catching up")
            else:
                rows[at] = replace(row, lag=0, seconds=0.0)
        return rows

    def _is_queue(self, at: Partition) -> bool:
        return at.topic.startswith(f"{self._name}.internal.")

    def _topics(self, group: Group) -> list[str]:
        """Commits outlive a stage that is switched off, so for running workers only their assignment counts."""
        read = group.assigned if group.is_tarry and group.assigned else group.assigned | group.commits.keys()
        return sorted({at.topic for at in read} or self._sources)


def _summed(name: str, now: int, group: Group, complete: bool, rows: list[PartitionLag]) -> GroupLag:
    telling = [row for row in rows if row.counts]
    lags = [row.lag for row in telling if row.lag is not None]
    status = group_status(row.status for row in telling) if lags else "NOTFOUND"
    total = sum(lags) if lags and len(lags) == len(telling) else None
    oldest = max((row.seconds for row in rows if row.seconds is not None), default=None)
    return GroupLag(name, iso(now), status, total, oldest, group.members, complete, rows)


def _age(record: PlainRecord | None) -> float | None:
    return max(wall_clock() - record.timestamp, 0) / SECOND if record and record.timestamp > 0 else None


def _flagged(row: PartitionLag) -> PartitionLag:
    if row.committed is None:
        return replace(row, note="no commit")
    if (lost := row.start - row.committed) > 0:
        note = f"commit is below the log start: {lost:,} deleted unread"
        return replace(row, lag=row.end - row.committed, status="ERR", lost=lost, note=note)
    if row.committed > row.end:
        return replace(row, status="WARN", note="commit is past the log end: was the topic made anew?")
    return row
