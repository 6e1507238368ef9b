"""What the runtime needs of Kafka. `streams.kafka` has the real log, and `streams.memory` one in memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from schemas.base import TarryError
from streams.records import Outgoing, Partition, PlainRecord


class UnreachableError(TarryError):
    """The cluster did not answer, which may pass."""


class NeedsOperatorError(TarryError):
    """A restart would not help. The message names the command or the setting that will."""


class FencedError(TarryError):
    """Another writer has taken this one's transactional id."""


class OutOfRangeError(TarryError):
    """A partition does not have the offset that was asked for."""


class RecordTooLargeError(TarryError):
    def __init__(self, topic: str, size: int | None) -> None:
        super().__init__(f"{topic} refuses a record as too large. Raise its max.message.bytes: see `tarry check`.")
        self.topic = topic
        self.size = size
        """Of the refused value. None if several records were refused together, so that none of them is to blame."""


@dataclass(frozen=True)
class TopicSpec:
    name: str
    partitions: int
    config: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        config = "".join(f", {key}={value}" for key, value in self.config.items())
        return f"{self.name} (partitions={self.partitions}{config})"


class TransactionalWriter(Protocol):
    """Writes one transaction at a time. After any error, discard it."""

    def begin(self) -> None: ...

    def write(self, topic: str, value: bytes | None, key: bytes | str | None, partition: int = -1, /) -> None: ...

    def flush(self) -> None:
        """Block until the log has all that was written, though not yet committed."""

    def commit(self) -> None:
        """Raises `FencedError` or `RecordTooLargeError`, if an earlier call has not."""

    def abort(self) -> None: ...


class Log(Protocol):
    """Every method but `send` may block, and raises `TarryError` if the cluster fails it. Only `create` adds topics."""

    @property
    def cluster_id(self) -> str: ...

    def topics(self) -> dict[str, int]:
        """The number of partitions of each topic."""

    def topic_ids(self, topics: Iterable[str]) -> dict[str, str]:
        """Of those that exist. A topic that is deleted and created again has another id."""

    def create(self, specs: Sequence[TopicSpec]) -> dict[str, int]:
        """Create those that are missing, alter none, and return `topics()`."""

    def max_record_bytes(self, topic: str) -> int: ...

    def starts(self, partitions: Iterable[Partition]) -> dict[Partition, int]: ...

    def ends(self, partitions: Iterable[Partition], *, committed: bool = True) -> dict[Partition, int]:
        """The offset of the first open transaction, if there is one; or, if not `committed`, the very end."""

    def offsets_at(self, partitions: Iterable[Partition], instant: int) -> dict[Partition, int]:
        """The first offsets with a timestamp at or after a time, or the ends where there are none."""

    def read(self, partition: Partition, start: int, end: int, *, committed: bool = True) -> Iterable[PlainRecord]:
        """The records from `start` up to `end`. If `committed`, it waits for open transactions among them."""

    def read_pairs(self, partition: Partition, start: int, end: int) -> Iterable[tuple[bytes | None, bytes | None]]:
        """The same as `read`, but only keys and values, which is twice as fast."""

    def has_worked_on(self, partition: Partition) -> bool:
        """Whether a worker of this group has ever reported an offset for the partition."""

    def writer(self, name: str, timeout: float) -> TransactionalWriter:
        """Fence the last writer of this name, and abort what it left open. A transaction may last `timeout` seconds."""

    def send(self, record: Outgoing) -> None:
        """Write outside any transaction, without waiting."""

    def flush(self) -> None:
        """Block until all that was sent is stored."""


def read_topic(log: Log, topic: str) -> Iterable[PlainRecord]:
    """All that a topic of one partition holds now. A missing topic is empty."""
    if topic not in log.topics():
        return ()
    at = Partition(topic, 0)
    return log.read(at, log.starts([at])[at], log.ends([at])[at])
