"""Looking at what lies just past a group's offsets, which tells how old its lag is, and whether it is real."""

import time
from collections.abc import Callable, Mapping
from typing import cast

import msgspec
from confluent_kafka import Consumer, KafkaError, TopicPartition

from schemas.settings import Settings
from streams.kafka.connection import reader_options
from streams.kafka.reader import to_record
from streams.records import Partition, PlainRecord
from streams.runtime.batches import EventBatch
from streams.runtime.watermarks import Watermark

PEEK_TIMEOUT = 5.0

_decode_batch = msgspec.msgpack.Decoder(EventBatch).decode


class Peeker:
    def __init__(self, settings: Settings) -> None:
        frugal = {"max.partition.fetch.bytes": 64 << 10, "queued.min.messages": 500, "fetch.wait.max.ms": 10}
        self._consumer = Consumer(reader_options(settings) | frugal)

    def close(self) -> None:
        self._consumer.close()

    def first(
        self, spans: Mapping[Partition, range], wanted: Callable[[PlainRecord], bool]
    ) -> dict[Partition, PlainRecord | None]:
        """The first wanted, committed record in each span of offsets, or None if it has none.

        A span that cannot be read in time, for want of rights or behind an open transaction, is left out.
        """
        found: dict[Partition, PlainRecord | None] = {at: None for at, span in spans.items() if not span}
        unfinished = {at: span for at, span in spans.items() if span}
        self._consumer.assign([TopicPartition(*at, span.start) for at, span in unfinished.items()])
        deadline = time.monotonic() + PEEK_TIMEOUT
        while unfinished and time.monotonic() < deadline:
            for message in self._consumer.consume(500, 0.02):
                at, error = cast(Partition, (message.topic(), message.partition())), message.error()
                if (span := unfinished.get(at)) is None:
                    continue
                offset = message.offset() or 0
                if error is None and offset in span and wanted(record := to_record(message)):
                    found[at] = record
                elif error is None or error.code() == KafkaError._PARTITION_EOF:
                    if offset + (error is None) < span.stop:
                        continue
                    found[at] = None
                elif error.code() != KafkaError.TOPIC_AUTHORIZATION_FAILED:
                    continue
                del unfinished[at]
                self._consumer.incremental_unassign([TopicPartition(*at)])
        self._consumer.unassign()
        return found


class QueueWork:
    """Tells work from empty batches on the stages' queues. Show it the records from a little before each commit.

    Unread events are work. So is a sender that had not caught up by its last batch before the commit: the stage's
    clock is then still in the past, and the decisions that fall due between then and now are not out yet.
    """

    LOOK_BACK = 128

    def __init__(self, commits: Mapping[Partition, int]) -> None:
        self._commits = commits
        self._caught_up: dict[Partition, dict[str, bool]] = {at: {} for at in commits}

    def holds_events(self, record: PlainRecord) -> bool:
        at = Partition(record.topic, record.partition)
        unread = record.offset >= self._commits[at]
        try:
            batch = _decode_batch(record.value or b"")
        except msgspec.DecodeError:
            return unread
        # A reply carries no watermark, as nobody waits for its sender.
        if not unread and batch.watermark != Watermark():
            self._caught_up[at][batch.sender] = batch.watermark.caught_up
        return unread and not batch.is_empty

    def is_catching_up(self, at: Partition) -> bool:
        senders = self._caught_up[at]
        return not all(senders.values()) or self._commits[at] == 0
