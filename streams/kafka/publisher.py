"""Writing outside a transaction, without losing a record in silence."""

from collections.abc import Sequence

from confluent_kafka import KafkaError, Message, Producer

from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.connection import producer_options
from streams.records import Outgoing

DELIVERY_TIMEOUT = 60


class Publisher:
    def __init__(self, settings: Settings) -> None:
        self._failure: str | None = None
        options = {"on_delivery": self._failed, "message.timeout.ms": DELIVERY_TIMEOUT * 1000, "linger.ms": 2}
        self._producer = Producer(producer_options(settings) | options)

    def send(self, record: Outgoing, headers: Sequence[tuple[str, bytes | None]] = ()) -> None:
        """Queue a record. Blocks only while the queue is full."""
        while True:
            try:
                self._producer.produce(record.topic, record.value, record.key, record.partition, headers=list(headers))
            except BufferError:
                self._producer.poll(0.05)
            else:
                return

    def check(self) -> None:
        """Raise `TarryError` if the broker has refused any record so far."""
        self._producer.poll(0)
        if self._failure:
            raise TarryError(self._failure)

    def flush(self, timeout: float = DELIVERY_TIMEOUT + 1) -> None:
        """Block until every record is stored, or raise `TarryError`."""
        left = self._producer.flush(timeout)
        self.check()
        if left:
            raise TarryError(f"{left} records were not delivered within {timeout:g} s.")

    def _failed(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._failure = f"Cannot write to {message.topic()}: {error.str()}"
