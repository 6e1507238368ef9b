"""Reading partitions by hand: up to a fixed end, or for ever."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Self, cast

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.connection import reader_options
from streams.records import Partition, PlainRecord
from streams.runtime.log import UnreachableError

log = logging.getLogger(__name__)

READ_TIMEOUT = 75.0
"""Seconds without progress before a read gives up. It outlasts a dead writer's open transaction."""

_BATCH = 2000
_REFUSALS = (KafkaError.TOPIC_AUTHORIZATION_FAILED, KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_PARTITION)


def to_record(message: Message) -> PlainRecord:
    fields = (message.topic(), message.partition(), message.offset(), message.timestamp()[1])
    return PlainRecord._make((*fields, message.key(), message.value(), message.headers() or ()))


class BoundedReader:
    """Reads records between given offsets. Gaps and transaction markers at the end do not stall it."""

    def __init__(
        self,
        settings: Settings,
        starts: Mapping[Partition, int],
        ends: Mapping[Partition, int],
        *,
        committed: bool = True,
    ) -> None:
        isolation = "read_committed" if committed else "read_uncommitted"
        self._consumer = Consumer(reader_options(settings) | {"isolation.level": isolation})
        self.start(starts, ends)

    def start(self, starts: Mapping[Partition, int], ends: Mapping[Partition, int]) -> None:
        """A reader that has finished can start again, on the connections that it has."""
        self.unfinished = {partition: end for partition, end in ends.items() if starts[partition] < end}
        self._only_end = max(self.unfinished.values()) if len(self.unfinished) == 1 else 0
        self._consumer.assign(assigned := [TopicPartition(*at, starts[at]) for at in self.unfinished])
        self._consumer.resume(assigned)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def __iter__(self) -> Iterator[Message]:
        while self.unfinished:
            yield from self.read()

    def read(self) -> list[Message]:
        """Block until some partition yields records or finishes. Raises `TarryError` if none does for long."""
        deadline = time.monotonic() + READ_TIMEOUT
        while not (batch := self._consumer.consume(_BATCH, 0.02)):
            if time.monotonic() > deadline:
                topics = ", ".join(sorted({partition.topic for partition in self.unfinished}))
                raise UnreachableError(f"Reading {topics} made no progress for {READ_TIMEOUT:g} s.")
        if not any(map(Message.error, batch)) and (batch[-1].offset() or 0) + 1 < self._only_end:
            return batch  # the loop below would double the time to read a changelog
        messages = []
        for message in batch:
            partition = cast(Partition, (message.topic(), message.partition()))
            end, offset, error = self.unfinished.get(partition), message.offset() or 0, message.error()
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                _raise_if_refused(message, error)
            elif end is not None:
                if error is None and offset < end:
                    messages.append(message)
                    offset += 1
                if offset >= end:
                    del self.unfinished[partition]
                    self.pause(partition)
        return messages

    def pause(self, partition: Partition) -> None:
        self._consumer.pause([TopicPartition(*partition)])

    def resume(self, partition: Partition) -> None:
        self._consumer.resume([TopicPartition(*partition)])


def read_all(cluster: Cluster, topics: Sequence[str], since: int | None = None) -> Iterator[PlainRecord]:
    """Every committed record that the topics hold now, or those written since a time. Missing topics are empty."""
    partitions = cluster.partitions(topics)
    starts = cluster.starts(partitions) if since is None else cluster.offsets_at(partitions, since)
    with BoundedReader(cluster.settings, starts, cluster.ends(partitions)) as reader:
        yield from map(to_record, reader)


class Follower:
    """Hands every record of some topics, from their start, to a callback that runs on a thread of its own."""

    def __init__(self, cluster: Cluster, topics: Sequence[str], on_record: Callable[[PlainRecord], None]) -> None:
        partitions = cluster.partitions(topics)
        self.caught_up = threading.Event()
        starts = cluster.starts(partitions)
        # A busy topic never gives the empty fetch that signals its end, so the ends are looked up.
        self._behind = {at: end for at, end in cluster.ends(partitions).items() if starts[at] < end}
        self._on_record = on_record
        self._stopping = False
        self._consumer = Consumer(reader_options(cluster.settings) | {"fetch.wait.max.ms": 500})
        self._consumer.assign([TopicPartition(*at, offset) for at, offset in starts.items()])
        self._thread = threading.Thread(target=self._follow, name="follower", daemon=True)
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def close(self) -> None:
        self._stopping = True
        self._thread.join()

    def _follow(self) -> None:
        try:
            while not self._stopping:
                if not self._behind:
                    self.caught_up.set()
                if (message := self._consumer.poll(0.2)) is None:
                    continue
                if (error := message.error()) is None:
                    self._on_record(to_record(message))
                elif error.code() != KafkaError._PARTITION_EOF:
                    _raise_if_refused(message, error)
                    continue
                partition = cast(Partition, (message.topic(), message.partition()))
                if error is not None or (message.offset() or 0) + 1 >= self._behind.get(partition, 0):
                    self._behind.pop(partition, None)
        except TarryError as error:
            log.error("%s", error)
        finally:
            self._consumer.close()


def _raise_if_refused(message: Message, error: KafkaError) -> None:
    """The client retries every other error by itself."""
    if error.fatal() or error.code() in _REFUSALS:
        raise TarryError(f"Cannot read {message.topic()}: {error.str()}")
