"""A log in memory, with Kafka's partitions, transactions, fencing, compaction and retention.

One suite of tests holds it and real Kafka to the same behaviour.
"""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Literal

from schemas.base import TarryError
from streams.records import MAX_MESSAGE_BYTES, Fetch, Headers, Outgoing, Partition, PlainRecord, partition_of
from streams.runtime.clock import Clock
from streams.runtime.log import FencedError, OutOfRangeError, RecordTooLargeError, TopicSpec, TransactionalWriter

_MAX_FETCH = 1000


class WouldBlockError(TarryError):
    """A real reader would wait here, for an open transaction."""


@dataclass(eq=False)
class _Transaction:
    state: Literal["open", "committed", "aborted"] = "open"
    partitions: list["_Partition"] = field(default_factory=list)

    def end(self, state: Literal["committed", "aborted"]) -> None:
        self.state = state
        for partition in self.partitions:
            del partition.open[self]
            partition.end += 1  # the marker takes an offset


_PLAIN = _Transaction("committed")


@dataclass
class _Partition:
    entries: list[tuple[PlainRecord, _Transaction]] = field(default_factory=list)
    start: int = 0
    end: int = 0
    open: dict[_Transaction, int] = field(default_factory=dict)
    """The first offset of each open transaction."""

    @property
    def stable_end(self) -> int:
        return min(self.open.values()) if self.open else self.end

    def index(self, offset: int) -> int:
        return bisect_left(self.entries, offset, key=lambda entry: entry[0].offset)


@dataclass
class _Topic:
    id: str
    config: dict[str, str]
    partitions: list[_Partition]

    @cached_property
    def max_record_bytes(self) -> int:
        return int(self.config.get("max.message.bytes", MAX_MESSAGE_BYTES))


class MemoryLog:
    def __init__(self, clock: Clock, cluster_id: str = "memory") -> None:
        self.cluster_id = cluster_id
        self.group_offsets: dict[Partition, int] = {}
        self.clock = clock
        self._topics: dict[str, _Topic] = {}
        self._writers: dict[str, MemoryWriter] = {}
        self._ids, self._turns = count(), count()

    def topics(self) -> dict[str, int]:
        return {name: len(topic.partitions) for name, topic in self._topics.items()}

    def topic_ids(self, topics: Iterable[str]) -> dict[str, str]:
        return {name: self._topics[name].id for name in topics if name in self._topics}

    def create(self, specs: Sequence[TopicSpec]) -> dict[str, int]:
        for spec in specs:
            if spec.name not in self._topics:
                partitions = [_Partition() for _ in range(spec.partitions)]
                self._topics[spec.name] = _Topic(str(next(self._ids)), spec.config, partitions)
        return self.topics()

    def max_record_bytes(self, topic: str) -> int:
        return self._topic(topic).max_record_bytes

    def starts(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        return {at: self._partition(at).start for at in partitions}

    def ends(self, partitions: Iterable[Partition], *, committed: bool = True) -> dict[Partition, int]:
        return {at: self._partition(at).stable_end if committed else self._partition(at).end for at in partitions}

    def offsets_at(self, partitions: Iterable[Partition], instant: int) -> dict[Partition, int]:
        return {
            at: min([end, *(record.offset for record, _ in self._partition(at).entries if record.timestamp >= instant)])
            for at, end in self.ends(partitions).items()
        }

    def read(self, partition: Partition, start: int, end: int, *, committed: bool = True) -> list[PlainRecord]:
        log = self._partition(partition)
        if committed and start < end > log.stable_end:
            raise WouldBlockError(f"{partition.topic} has an open transaction at offset {log.stable_end}.")
        entries = log.entries[log.index(start) : log.index(end)] if start < end else ()
        return [record for record, transaction in entries if not committed or transaction.state == "committed"]

    def read_pairs(self, partition: Partition, start: int, end: int) -> list[tuple[bytes | None, bytes | None]]:
        return [(record.key, record.value) for record in self.read(partition, start, end)]

    def fetch(self, partition: Partition, offset: int, at: int, max_records: int = _MAX_FETCH) -> Fetch:
        """What a `read_committed` consumer whose clock says `at` would get."""
        log = self._partition(partition)
        if not log.start <= offset <= log.end:
            raise OutOfRangeError(f"{partition.topic}, partition {partition.partition} has no offset {offset}.")
        end = stable = max(log.stable_end, offset)
        if offset == end:
            return Fetch(partition, offset, end, (), at, True, log.end)
        if (beyond := log.index(offset) + max_records) < len(log.entries):
            end = min(end, log.entries[beyond][0].offset)
        return Fetch(partition, offset, end, self.read(partition, offset, end), at, end == stable, log.end)

    def has_worked_on(self, partition: Partition) -> bool:
        return partition in self.group_offsets

    def writer(self, name: str, timeout: float) -> TransactionalWriter:
        if last := self._writers.get(name):
            last.fence()
        self._writers[name] = MemoryWriter(self, int(timeout * 1000))
        return self._writers[name]

    def send(self, record: Outgoing) -> None:
        self.append(record)

    def flush(self) -> None:
        """Whatever is sent is stored at once."""

    def append(
        self, record: Outgoing, headers: Headers = (), timestamp: int | None = None, transaction: _Transaction = _PLAIN
    ) -> int:
        """As any producer would. Returns the offset."""
        name, key, value, number = record
        topic = self._topic(name)
        partitions, key = topic.partitions, key.encode() if isinstance(key, str) else key
        size = len(value or b"") + len(key or b"")
        if size > topic.max_record_bytes:
            raise RecordTooLargeError(name, len(value or b""))
        if number < 0:
            number = next(self._turns) % len(partitions) if key is None else partition_of(key, len(partitions))
        log, timestamp = partitions[number], self.clock.now() if timestamp is None else timestamp
        if transaction is not _PLAIN and transaction not in log.open:
            log.open[transaction] = log.end
            transaction.partitions.append(log)
        log.entries.append((PlainRecord(name, number, log.end, timestamp, key, value, headers), transaction))
        log.end += 1
        return log.end - 1

    # What a broker does by itself, or an operator does to it.

    def delete_topic(self, topic: str) -> None:
        del self._topics[topic]
        self.group_offsets = {at: offset for at, offset in self.group_offsets.items() if at.topic != topic}

    def add_partitions(self, topic: str, total: int) -> None:
        partitions = self._topic(topic).partitions
        partitions += [_Partition() for _ in range(total - len(partitions))]

    def delete_before(self, partition: Partition, offset: int) -> None:
        """As retention does."""
        log = self._partition(partition)
        del log.entries[: log.index(offset)]
        log.start = max(log.start, offset)

    def compact(self) -> None:
        """In each compacted topic, keep only the last committed record of each key, up to any open transaction."""
        for topic in self._topics.values():
            if "compact" in topic.config.get("cleanup.policy", ""):
                for log in topic.partitions:
                    stable = log.index(log.stable_end)
                    last = {entry[0].key: entry for entry in log.entries[:stable] if entry[1].state == "committed"}
                    log.entries[:stable] = sorted(last.values(), key=lambda entry: entry[0].offset)

    def expire_transactions(self) -> None:
        for writer in self._writers.values():
            writer.expire()

    def _topic(self, name: str) -> _Topic:
        if (topic := self._topics.get(name)) is None:
            raise TarryError(f"There is no topic {name}.")
        return topic

    def _partition(self, at: Partition) -> _Partition:
        return self._topic(at.topic).partitions[at.partition]


class MemoryWriter:
    def __init__(self, log: MemoryLog, timeout: int) -> None:
        self._log, self._timeout = log, timeout
        self._transaction = _Transaction("aborted")
        self._begun_at, self._is_fenced = 0, False

    def begin(self) -> None:
        self._transaction, self._begun_at = _Transaction(), self._log.clock.elapsed()

    def write(self, topic: str, value: bytes | None, key: bytes | str | None, partition: int = -1, /) -> None:
        if not self._is_fenced:
            self._log.append(Outgoing(topic, key, value, partition), transaction=self._transaction)

    def flush(self) -> None:
        """Whatever is written is stored at once."""

    def commit(self) -> None:
        if self._is_fenced:
            raise FencedError("Another worker has taken over this task.")
        self._transaction.end("committed")

    def abort(self) -> None:
        if self._transaction.state == "open":
            self._transaction.end("aborted")

    def fence(self) -> None:
        self._is_fenced = True
        self.abort()

    def expire(self) -> None:
        if self._transaction.state == "open" and self._log.clock.elapsed() - self._begun_at > self._timeout:
            self.fence()
