"""The runtime's `Log`, on a real cluster."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.connection import BATCH_BYTES, producer_options
from streams.kafka.publisher import Publisher
from streams.kafka.reader import BoundedReader, to_record
from streams.kafka.topic_configs import topic_configs
from streams.kafka.topics import ensure_topics
from streams.records import MAX_MESSAGE_BYTES, Outgoing, Partition, PlainRecord
from streams.runtime.log import FencedError, RecordTooLargeError, TopicSpec, TransactionalWriter

_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)


class KafkaLog(Cluster):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._limits: dict[str, int] = {}
        self._uncommitted_readers: dict[Partition, BoundedReader] = {}

    @cached_property
    def publisher(self) -> Publisher:
        return Publisher(self.settings)

    def create(self, specs: Sequence[TopicSpec]) -> dict[str, int]:
        topics = ensure_topics(self, specs)
        for topic, config in topic_configs(self, [spec.name for spec in specs if spec.config]).items():
            self._limits[topic] = min(int(config.get("max.message.bytes", MAX_MESSAGE_BYTES)), MAX_MESSAGE_BYTES)
        return topics

    def max_record_bytes(self, topic: str) -> int:
        """As `create` found it. Without the right to see a topic's configuration, it is taken to be Tarry's own."""
        return self._limits.get(topic, MAX_MESSAGE_BYTES)

    def read(self, partition: Partition, start: int, end: int, *, committed: bool = True) -> Iterator[PlainRecord]:
        return map(to_record, self._messages(partition, start, end, committed))

    def read_pairs(self, partition: Partition, start: int, end: int) -> Iterator[tuple[bytes | None, bytes | None]]:
        return ((message.key(), message.value()) for message in self._messages(partition, start, end, True))

    def writer(self, name: str, timeout: float) -> TransactionalWriter:
        # A topic's limit applies to a whole batch of records.
        batch_bytes = min([BATCH_BYTES, *(limit // 2 for limit in self._limits.values())])
        return KafkaWriter(self.settings, name, timeout, batch_bytes)

    def send(self, record: Outgoing) -> None:
        self.publisher.send(record)

    def flush(self) -> None:
        self.publisher.flush()

    def _messages(self, partition: Partition, start: int, end: int, committed: bool) -> Iterator[Message]:
        starts, ends = {partition: start}, {partition: end}
        if start < end and committed:
            with BoundedReader(self.settings, starts, ends) as reader:
                yield from reader
        elif start < end:
            # Behind a producer whose transactions are always long, this is done every second.
            if kept := self._uncommitted_readers.pop(partition, None):
                kept.start(starts, ends)
            yield from (reader := kept or BoundedReader(self.settings, starts, ends, committed=False))
            self._uncommitted_readers[partition] = reader


class KafkaWriter:
    """Each call may take half of the transaction's `timeout`."""

    def __init__(self, settings: Settings, name: str, timeout: float, batch_bytes: int) -> None:
        self._name, self._deadline, self._batch_bytes = name, timeout / 2, batch_bytes
        self._known_topics: set[str] = set()
        self._too_large: list[tuple[str, int]] = []
        refusals = self._too_large  # a callback that held the writer would keep its producer's threads alive

        def note_refusal(error: KafkaError | None, message: Message) -> None:
            if error is not None and error.code() in _TOO_LARGE:
                refusals.append((message.topic() or "", len(message)))

        options = {
            "transactional.id": f"{settings.group_id}.{name}",
            "transaction.timeout.ms": int(timeout * 1000),
            "retry.backoff.ms": 5,  # a transaction that closely follows another waits this long
            "queue.buffering.max.messages": 0,  # all that is to be written is in memory already
            "linger.ms": 100,  # a commit flushes at once, so this only makes the requests fuller
            "batch.size": batch_bytes,
            "on_delivery": note_refusal,
        }
        self._producer = Producer(producer_options(settings) | options)
        with self._explained():
            self._producer.init_transactions(self._deadline)

    def begin(self) -> None:
        with self._explained():
            self._producer.begin_transaction()

    def write(self, topic: str, value: bytes | None, key: bytes | str | None, partition: int = -1, /) -> None:
        try:
            if topic not in self._known_topics:
                # Ask for its leaders at once: otherwise the first commit can wait a second for them.
                self._known_topics.add(topic)
                self._producer.list_topics(topic, timeout=self._deadline)
            self._producer.produce(topic, value, key, partition)
        except KafkaException as error:
            if error.args[0].code() in _TOO_LARGE:
                self._too_large.append((topic, len(value or b"")))
            raise self._failure(error) from error

    def flush(self) -> None:
        """After a record is refused as too large, the client may wait out its whole timeout, so we look for that."""
        deadline = time.monotonic() + self._deadline
        with self._explained():
            while self._producer.flush(0.2) and not self._too_large and time.monotonic() < deadline:
                pass
        if refusal := self._refusal():
            raise refusal

    def commit(self) -> None:
        self.flush()
        with self._explained():
            self._producer.commit_transaction(self._deadline)

    def abort(self) -> None:
        with self._explained():
            self._producer.abort_transaction(self._deadline)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as error:
            raise self._failure(error) from error

    def _refusal(self) -> RecordTooLargeError | None:
        if not self._too_large:
            return None
        topic, size = max(self._too_large, key=lambda refusal: refusal[1])
        return RecordTooLargeError(topic, size if size >= self._batch_bytes else None)

    def _failure(self, error: KafkaException) -> TarryError:
        with suppress(KafkaException):
            self._producer.poll(0)  # for the reports of refused records
        cause = error.args[0]
        kind = FencedError if cause.code() == KafkaError._FENCED or "fenced" in cause.str() else TarryError
        return self._refusal() or kind(f"{self._name} cannot write: {cause.str()}")
