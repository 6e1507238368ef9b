"""Kafka records, as the rest of Tarry sees them whichever client read them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from confluent_kafka import murmur2

MAX_MESSAGE_BYTES = 16 << 20
"""Enough for the largest state row, release or dead letter that the limits on input allow."""

QUIET_FETCH_EVERY = 250
"""Milliseconds between the fetches of a partition that has nothing new."""

Headers = Sequence[tuple[str, bytes | None]]


def partition_of(key: str | bytes, partitions: int) -> int:
    """As a Java producer would choose. Outputs are spread alike, so a task's commit touches few of their partitions."""
    return murmur2(key.encode() if isinstance(key, str) else key, partitions)


class Partition(NamedTuple):
    topic: str
    partition: int


class Fetched(Protocol):
    """A record within a `Fetch`, which knows its partition."""

    @property
    def offset(self) -> int: ...
    @property
    def timestamp(self) -> int: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def headers(self) -> Headers: ...


class Record(Fetched, Protocol):
    @property
    def topic(self) -> str: ...
    @property
    def partition(self) -> int: ...


class PlainRecord(NamedTuple):
    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers = ()


@dataclass(frozen=True)
class Fetch:
    """All that one partition had ready, which may be nothing."""

    partition: Partition
    start: int
    end: int
    """The next offset to read. It is past any transaction markers, so it can move with no records."""
    records: Sequence[Fetched]
    at: int
    """When the broker answered, by the wall clock."""
    drained: bool
    """Whether the partition had no more committed records at that time."""
    log_end: int
    """Where the partition then ended. If it is `drained` before this, a transaction was open."""

    def whole(self, record: Fetched) -> PlainRecord:
        return PlainRecord(*self.partition, record.offset, record.timestamp, record.key, record.value, record.headers)


class Outgoing(NamedTuple):
    topic: str
    key: bytes | str | None
    value: bytes | None
    partition: int = -1
    """-1 lets the key choose, as a Java client would."""
