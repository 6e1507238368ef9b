"""The topics as they stood at one moment."""

import time
from collections.abc import Iterator
from typing import Protocol, Self

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient

from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.connection import librdkafka_options, reader_options

OUTPUTS = ("holds", "assignments", "acceptances", "offers", "reorders", "notices")

_TIMEOUT = 15.0
_READ_TIMEOUT = 90.0


class Message(Protocol):
    """A record, as librdkafka gives it."""

    def topic(self) -> str | None: ...
    def partition(self) -> int | None: ...
    def offset(self) -> int | None: ...
    def timestamp(self) -> tuple[int, int]: ...
    def key(self) -> bytes | None: ...
    def value(self) -> bytes | None: ...


class Topics(Protocol):
    """What the verifier reads: a `Snapshot` of Kafka, or a simulation's log."""

    settings: Settings
    at: int

    @property
    def topics(self) -> list[str]: ...
    def has(self, topic: str) -> bool: ...
    def topic_id(self, topic: str) -> str: ...
    def start(self, topic: str, partition: int) -> int: ...
    def written_at(self, message: Message) -> int: ...
    def is_whole(self, topic: str) -> bool: ...
    def whole_since(self, topic: str) -> int: ...
    def read(self, topic: str, *, committed: bool = True, newest: int | None = None) -> Iterator[Message]: ...


class Snapshot:
    """The outputs' ends are fixed first, so every decision in it is about an input that is also in it.

    Each partition ends before its first open transaction: what is in the snapshot is either committed or aborted.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.at = time.time_ns() // 1_000_000
        self._asker = self._consumer(committed=True)
        self._spans: dict[str, dict[int, tuple[int, int]]] = {}
        self._ids: dict[str, str] = {}

    def __enter__(self) -> Self:
        try:
            metadata = self._asker.list_topics(timeout=_TIMEOUT)
            self._topics = metadata.topics
            if (metadata.cluster_id or "").startswith("mockCluster"):  # which has no ids
                self._ids = dict.fromkeys(self._topics, "embedded")
            self._span(self.settings.internal_topic("status"))
            # An order is accepted before it is released, and dispatched after that. The later decisions end first.
            for output in ("offers", *OUTPUTS, "dead-letters"):
                self._span(self.settings.output_topic(output))
        except KafkaException as error:
            self.__exit__(None, error)
        return self

    def __exit__(self, _kind: object, error: BaseException | None, *_: object) -> None:
        self._asker.close()
        if isinstance(error, KafkaException):
            cause = error.args[0].str()
            raise TarryError(f"Kafka at {self.settings.broker}: {cause}. Check --broker and [security].") from error

    @property
    def topics(self) -> list[str]:
        return sorted(self._topics)

    def has(self, topic: str) -> bool:
        return topic in self._topics

    def topic_id(self, topic: str) -> str:
        if topic not in self._ids:
            admin = AdminClient(librdkafka_options(self.settings))
            (answer,) = admin.describe_topics(TopicCollection([topic]), request_timeout=_TIMEOUT).values()
            self._ids[topic] = str(answer.result().topic_id)
        return self._ids[topic]

    def start(self, topic: str, partition: int) -> int:
        return self._span(topic).get(partition, (0, 0))[0]

    def written_at(self, message: Message) -> int:
        return message.timestamp()[1]

    def is_whole(self, topic: str) -> bool:
        return not any(start for start, _ in self._span(topic).values())

    def whole_since(self, topic: str) -> int:
        """The time from which retention has deleted nothing."""
        trimmed = {number: span for number, span in self._span(topic).items() if span[0]}
        firsts = (next(self._read(topic, {number: span}, committed=False), None) for number, span in trimmed.items())
        return max((self.at if first is None else first.timestamp()[1] for first in firsts), default=0)

    def read(self, topic: str, *, committed: bool = True, newest: int | None = None) -> Iterator[Message]:
        """A topic's records, or only about the `newest` so many of each partition. A missing topic is empty."""
        spans = self._span(topic)
        if newest is not None:
            spans = {number: (max(start, end - newest), end) for number, (start, end) in spans.items()}
        return self._read(topic, spans, committed=committed)

    def _span(self, topic: str) -> dict[int, tuple[int, int]]:
        if topic not in self._spans:
            numbers = self._topics[topic].partitions if self.has(topic) else {}
            ask = self._asker.get_watermark_offsets
            self._spans[topic] = {number: ask(TopicPartition(topic, number), _TIMEOUT) for number in numbers}
        return self._spans[topic]

    def _read(self, topic: str, spans: dict[int, tuple[int, int]], *, committed: bool) -> Iterator[Message]:
        ends = {number: end for number, (start, end) in spans.items() if start < end}
        if not ends:
            return
        consumer, read_at = self._consumer(committed=committed), time.monotonic()
        try:
            consumer.assign([TopicPartition(topic, number, spans[number][0]) for number in ends])
            while ends:
                if time.monotonic() - read_at > _READ_TIMEOUT:
                    raise TarryError(f"Reading {topic} made no progress for {_READ_TIMEOUT:g} s.")
                for message in consumer.consume(2000, 0.02):
                    number, offset, error = message.partition() or 0, message.offset() or 0, message.error()
                    if error is not None and error.code() != KafkaError._PARTITION_EOF:
                        if error.fatal() or error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                            raise TarryError(f"Cannot read {topic}: {error.str()}")
                    elif number in ends:
                        if error is None and offset < ends[number]:
                            yield message
                            offset += 1
                        if offset >= ends[number]:
                            del ends[number]
                        read_at = time.monotonic()
        finally:
            consumer.close()

    def _consumer(self, *, committed: bool) -> Consumer:
        isolation = "read_committed" if committed else "read_uncommitted"
        return Consumer(reader_options(self.settings) | {"isolation.level": isolation})


def place(message: Message) -> str:
    return f"{message.topic()}, partition {message.partition()}, offset {message.offset()}"
