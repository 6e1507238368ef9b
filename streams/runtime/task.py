"""What intake tasks and stage tasks share: a position, totals, and senders to the stages after them."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import msgspec

from schemas.events import Event, Source
from schemas.settings import Settings
from schemas.status import TaskStatus
from streams.codecs import Decoder, decoder
from streams.records import Fetch, Partition
from streams.runtime.batches import Destination, Sender
from streams.runtime.changelog import Commit
from streams.runtime.clock import Clock
from streams.runtime.log import Log
from streams.runtime.merger import Mark
from streams.runtime.plan import Plan, task_name
from streams.runtime.status import ClusterStatus, Progress
from streams.runtime.watermarks import Watermark

MAX_INFLIGHT_BYTES = 4 << 20
"""Bytes of events that a task may send ahead of what the next stage has merged. This is the back-pressure."""

MAX_COMMIT_EVENTS = 12_000
MAX_COMMIT_BYTES = 8 << 20
"""With so many events and timers, or so many bytes of rows and output, a task waits for its commit."""


@dataclass(frozen=True)
class Environment:
    """All that a worker's tasks know of the world."""

    plan: Plan
    log: Log
    clock: Clock
    status: ClusterStatus
    lockstep: bool = False
    """Whether the clock waits for the worker. See `SourceClock`."""
    decoder: Callable[[Source, Settings], Decoder] = decoder


class CheckpointMetadata(msgspec.Struct, omit_defaults=True):
    """What a task stores with its position."""

    counts: dict[str, float] = {}
    sent: dict[str, int] = {}
    """By stage: see `EventBatch.sent`."""
    input: str | None = None
    """The cluster and topic of the position. Format 1 and a reset leave it out, and the task then adopts its topic."""

    clock: int = 0
    """The latest event time that it has reached."""

    # Of an intake task.
    slow_by: int = 0
    fast_by: int = 0
    start: int = 0
    history_end: int = 0
    """Up to this offset, records with a timestamp before `start` are skipped."""
    lost_at: int | None = None

    # Of a stage task.
    marks: dict[str, Mark] = {}
    received: dict[str, int] = {}
    live_at: int = 0
    partitions: int = 0
    bad_model: str | None = None
    left_for_upgrade: tuple[int, dict[str, Mark]] | None = None
    """Its position and marks when it stopped handling orders that had not passed the order table."""
    orders_from: int = 0
    """It drops the orders before this offset, since `tarry reset` has sent it those that still wait."""


class Task(ABC):
    """The work on one partition. A `TaskRunner` brings it fetches and commits what it has done."""

    slow = False

    def __init__(self, environment: Environment, partition: Partition, position: int, metadata: CheckpointMetadata):
        plan = environment.plan
        self.role = plan.role(partition.topic)
        self.name = plan.task(partition)
        self.position = position
        self.watermark = Watermark()
        self.counts: defaultdict[str, float] = defaultdict(int)
        # Some totals number decisions, and an id must not gain a `.0` at a restart.
        self.counts.update((name, int(count) if count % 1 == 0 else count) for name, count in metadata.counts.items())
        self._environment, self._partition, self._metadata = environment, partition, metadata
        self._uncommitted = self._uncommitted_bytes = 0
        self._senders = list(map(self._sender, plan.destinations(partition.topic)))
        self._merged = dict.fromkeys(self._senders, 0)

    @abstractmethod
    def step(self, fetch: Fetch | None) -> None:
        """Take in a fetch or, if the task `has_work`, none."""

    @abstractmethod
    def pause_after(self, committed_at: int) -> int:
        """Milliseconds from the start of a commit to the next. With no pause, a trickle would swamp the broker."""

    @property
    def has_work(self) -> bool:
        return False

    @property
    def is_dirty(self) -> bool:
        return self._uncommitted > 0 or any(sender.must_announce(self.watermark) for sender in self._senders)

    @property
    def is_full(self) -> bool:
        return self._uncommitted >= MAX_COMMIT_EVENTS or self._uncommitted_bytes >= MAX_COMMIT_BYTES

    @property
    def prefers_fuller_commit(self) -> bool:
        """In a backlog, fewer commits are worth more than prompt ones."""
        return not (self.watermark.caught_up or self.is_full) and self._uncommitted < MAX_COMMIT_EVENTS // 2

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
        return not (self.is_full or any(map(self._is_ahead, self._senders)))

    def progress(self) -> Progress | None:
        """What a heartbeat may say of this task, once all that it has done is committed."""
        sent = {sender.destination.stage: sender.sent for sender in self._senders}
        return Progress(self.watermark, sent) if sent else None

    def status(self, now: int) -> TaskStatus:
        counts, start = dict(self.counts), self._environment.plan.binding.start
        return TaskStatus(self.name, self.role, now, counts, {}, None, self.watermark.time, {}, start=start)

    def drain(self) -> Commit:
        """All that has changed since the last commit."""
        batches = [batch for sender in self._senders for batch in sender.drain(self.watermark)]
        self._uncommitted = self._uncommitted_bytes = 0
        self._metadata.counts = self.counts
        self._metadata.sent |= {sender.destination.stage: sender.sent for sender in self._senders}
        return Commit(self.resume_at, msgspec.json.encode(self._metadata), batches=batches)

    def _sender(self, to: Destination) -> Sender:
        max_bytes = self._environment.log.max_record_bytes(to.topic) // 2
        return Sender(self.name, to, self._metadata.sent.get(to.stage, 0), max_bytes)

    def _send(self, events: list[Event]) -> None:
        for sender in self._senders:
            sender.add(events)

    def _is_ahead(self, sender: Sender) -> bool:
        if sender.sent - self._merged[sender] > MAX_INFLIGHT_BYTES:
            to, known = sender.destination, self._environment.status.statuses
            statuses = (known.get(task_name(to.stage, number)) for number in range(to.partitions))
            merged = min(status.merged.get(self.name, 0) if status else 0 for status in statuses)
            self._merged[sender] = min(merged, sender.sent)  # a status from before a reset says too much
        return sender.sent - self._merged[sender] > MAX_INFLIGHT_BYTES
