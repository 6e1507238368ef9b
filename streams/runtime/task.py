"""What intake tasks and stage tasks share: a position, totals, and senders to the stages after them."""

from abc import ABC, abstractmethod
from collections import defaultdict

import msgspec

from schemas.events import Event
from schemas.status import TaskStatus
from streams.records import Fetch, Outgoing, Partition
from streams.runtime.batches import Sender, Watermark
from streams.runtime.changelog import Batch, Recovered
from streams.runtime.merger import Mark
from streams.runtime.plan import Plan, task_name
from streams.runtime.status import ClusterStatus

WINDOW = 4 << 20
"""Bytes of events that a task may send ahead of what the next stage has merged. This is the back-pressure."""

BATCH = 12_000
"""Events that a task takes in before it waits for its commit."""


class CheckpointMetadata(msgspec.Struct, omit_defaults=True):
    """What a task stores with its position."""

    counts: dict[str, float] = {}
    sent: dict[str, int] = {}
    clock: int = 0
    marks: dict[str, Mark] = {}
    partitions: int = 0
    start: int | None = None


class Task(ABC):
    """The work on one partition. It does no I/O: a `Runner` brings it fetches and commits its batches."""

    slow = False

    def __init__(self, plan: Plan, board: ClusterStatus, partition: Partition, recovered: Recovered) -> None:
        self.role = plan.role(partition.topic)
        self.name = task_name(self.role, partition.partition)
        self.position = recovered.position
        self.progress = Watermark()
        self.uncommitted = 0
        """Events taken in since the last batch."""
        self._board = board
        self._memo = msgspec.json.decode(recovered.memo, type=CheckpointMetadata)
        self._counts: defaultdict[str, float] = defaultdict(int, self._memo.counts)
        destinations = plan.destinations(partition.topic)
        self._senders = [Sender(self.name, to, self._memo.sent.get(to.stage, 0)) for to in destinations]

    @abstractmethod
    def step(self, fetch: Fetch) -> None: ...

    @abstractmethod
    def drain(self) -> Batch:
        """All that has changed since the last batch."""

    @abstractmethod
    def next_commit(self, last: int) -> int:
        """When a commit may follow one that began at `last`. With no pause, a steady trickle would swamp the broker."""

    @property
    def is_dirty(self) -> bool:
        return self.uncommitted > 0

    @property
    def prefers_fuller_batch(self) -> bool:
        """In a backlog, fewer commits are worth more than prompt ones. A slow task cannot step while it lingers."""
        return not (self.progress.caught_up or self.slow) and self.uncommitted < BATCH // 2

    @property
    def resume_at(self) -> int:
        """The offset to read from after a restart, if all that the task has done is committed."""
        return self.position

    @property
    def merged_bytes(self) -> int:
        """The credit that this task has given its senders, in all."""
        return 0

    @property
    def wants_input(self) -> bool:
        return self.uncommitted < BATCH and not any(map(self._is_ahead, self._senders))

    def packs(self) -> list[Outgoing]:
        """With no news, these are heartbeats: they carry only the progress, and need no transaction."""
        return [pack for sender in self._senders for pack in sender.drain(self.progress)]

    def status(self, now: int) -> TaskStatus:
        counts, clock = dict(self._counts), self.progress.watermark
        return TaskStatus(self.name, self.role, now, counts, {}, None, clock, {}, start=self._memo.start)

    def _send(self, events: list[Event]) -> None:
        for sender in self._senders:
            sender.add(events)

    def _batch(self) -> Batch:
        """A batch with the packs and the memo, for the subclass to add to."""
        packs = self.packs()
        self.uncommitted = 0
        self._memo.counts = self._counts
        self._memo.sent |= {sender.destination.stage: sender.sent for sender in self._senders}
        return Batch(self.resume_at, msgspec.json.encode(self._memo), records=packs)

    def _is_ahead(self, sender: Sender) -> bool:
        to = sender.destination
        statuses = (self._board.statuses.get(task_name(to.stage, number)) for number in range(to.partitions))
        return sender.sent - min(status.merged.get(self.name, 0) if status else 0 for status in statuses) > WINDOW
