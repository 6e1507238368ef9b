"""Following topics that may not exist yet, a slice of time at a go."""

import time
from collections.abc import Iterator, Mapping
from typing import cast

from confluent_kafka import Consumer, KafkaError, TopicPartition

from schemas.base import TarryError
from streams.kafka.cluster import Cluster
from streams.kafka.connection import reader_options
from streams.kafka.reader import to_record
from streams.records import Partition, PlainRecord


class Tail:
    """Reads committed records, joins no group and commits nothing."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._consumer = Consumer(reader_options(cluster.settings) | {"fetch.wait.max.ms": 250})
        self._assigned: set[Partition] = set()
        self._behind: set[Partition] = set()

    @property
    def caught_up(self) -> bool:
        """Whether the end of every partition has been reached at least once."""
        return not self._behind

    def close(self) -> None:
        self._consumer.close()

    def follow(self, since: Mapping[str, int]) -> None:
        """Take up those partitions of the topics that are new, from the given times, and drop those that are gone."""
        present = set(self._cluster.partitions(since))
        if gone := self._assigned - present:
            self._consumer.incremental_unassign([TopicPartition(*at) for at in gone])
            self._assigned -= gone
            self._behind -= gone
        for topic in {at.topic for at in present - self._assigned}:
            new = [at for at in present - self._assigned if at.topic == topic]
            # The embedded broker cannot search by time.
            from_start = since[topic] <= 0 or self._cluster.is_embedded
            starts = self._cluster.starts(new) if from_start else self._cluster.offsets_at(new, since[topic])
            self._consumer.incremental_assign([TopicPartition(*at, offset) for at, offset in starts.items()])
            self._assigned.update(new)
            self._behind.update(new)

    def read(self, seconds: float) -> Iterator[PlainRecord]:
        """Records until there is a lull or the time is up. Raises `TarryError` if a topic may not be read."""
        deadline, refused = time.monotonic() + seconds, None
        while time.monotonic() < deadline:
            batch = self._consumer.consume(2000, 0.05)
            for message in batch:
                if (error := message.error()) is None:
                    yield to_record(message)
                elif error.code() == KafkaError._PARTITION_EOF:
                    self._behind.discard(cast(Partition, (message.topic(), message.partition())))
                elif error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    refused = TarryError(f"Cannot read {message.topic()}: {error.str()}")
            if len(batch) < 2000 and self.caught_up:
                break
        if refused:
            raise refused
