"""The log in memory, as the verifier reads a cluster."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from schemas.settings import Settings
from streams.memory.log import MemoryLog
from streams.records import Headers, Partition, PlainRecord
from tarry.operations.verify.snapshot import Message


@dataclass(frozen=True)
class _Message:
    record: PlainRecord

    def topic(self) -> str:
        return self.record.topic

    def partition(self) -> int:
        return self.record.partition

    def offset(self) -> int:
        return self.record.offset

    def timestamp(self) -> tuple[int, int]:
        return 1, self.record.timestamp

    def key(self) -> bytes | None:
        return self.record.key

    def value(self) -> bytes | None:
        return self.record.value

    def headers(self) -> Headers:
        return self.record.headers


class MemorySnapshot:
    """The verifier takes a timestamp as a record's arrival, so `written_at` can give the true ones."""

    def __init__(
        self, log: MemoryLog, settings: Settings, written_at: Mapping[tuple[str, int, int], int] | None = None
    ) -> None:
        self.settings, self.at = settings, log.clock.now()
        self._log, self._written_at = log, written_at or {}

    @property
    def topics(self) -> list[str]:
        return sorted(self._log.topics())

    def has(self, topic: str) -> bool:
        return topic in self._log.topics()

    def topic_id(self, topic: str) -> str:
        return self._log.topic_ids([topic])[topic]

    def start(self, topic: str, partition: int) -> int:
        return self._starts(topic).get(Partition(topic, partition), 0)

    def written_at(self, message: Message) -> int:
        place = message.topic() or "", message.partition() or 0, message.offset() or 0
        return self._written_at.get(place, message.timestamp()[1])

    def is_whole(self, topic: str) -> bool:
        return not any(self._starts(topic).values())

    def whole_since(self, topic: str) -> int:
        firsts = (self._records(at, start, committed=False)[:1] for at, start in self._starts(topic).items() if start)
        return max((first[0].timestamp if first else self.at for first in firsts), default=0)

    def read(self, topic: str, *, committed: bool = True, newest: int | None = None) -> Iterator[_Message]:
        for at, start in self._starts(topic).items():
            for record in self._records(at, start, committed=committed)[-(newest or 0) :]:
                yield _Message(record)

    def _starts(self, topic: str) -> dict[Partition, int]:
        return self._log.starts(Partition(topic, number) for number in range(self._log.topics().get(topic, 0)))

    def _records(self, at: Partition, start: int, *, committed: bool) -> list[PlainRecord]:
        return self._log.read(at, start, self._log.ends([at])[at], committed=committed)
