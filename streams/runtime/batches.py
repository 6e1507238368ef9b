"""How events travel between tasks: many to a record, each record with its sender's watermark."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter

import msgspec

from schemas.events import Event
from streams.records import Outgoing, partition_of
from streams.runtime.watermarks import Watermark

BATCH_FORMAT = 4
"""From 4, replenishment gets its orders from accept. An earlier accept would not send them on, so it must stop."""
ORDER_TABLE_FORMAT = 3
"""The first format, of batches and of state, in which orders pass the order table."""

MAX_BATCH_BYTES = 512 << 10
_NO_EVENTS = msgspec.msgpack.encode([])
_encode = msgspec.msgpack.Encoder().encode
_at = attrgetter("at")


class EventBatch(msgspec.Struct, array_like=True):
    format: int
    sender: str
    watermark: Watermark
    sent: int
    """Bytes that the sender has ever sent to this stage, over all its partitions. It grows with every commit."""
    events: bytes
    """In time order. They stay encoded while they wait for other senders."""
    is_live: bool = False
    """Whether the sender was caught up, and had events for any partition. So they all learn that the shop is live."""

    @property
    def is_empty(self) -> bool:
        return self.events == _NO_EVENTS


@dataclass(frozen=True)
class Destination:
    stage: str
    topic: str
    partitions: int
    key: Callable[[Event], str | None]
    """Events of one key meet on one partition. An event with no key goes to them all."""


class Sender:
    """Collects one task's events for one stage, and batches them by partition."""

    def __init__(self, name: str, destination: Destination, sent: int = 0, max_bytes: int = MAX_BATCH_BYTES) -> None:
        self.destination = destination
        self.sent = sent
        self._name, self._max_bytes = name, min(max_bytes, MAX_BATCH_BYTES)
        self._waiting: list[list[Event]] = [[] for _ in range(destination.partitions)]
        self._was_caught_up: bool | None = None

    def add(self, events: list[Event]) -> None:
        key_of, waiting, count = self.destination.key, self._waiting, self.destination.partitions
        for event in events:
            if (key := key_of(event)) is not None:
                waiting[partition_of(key, count)].append(event)
            else:
                for queue in waiting:
                    queue.append(event)

    def must_announce(self, watermark: Watermark) -> bool:
        """Starting and catching up are told in the stage's topic, where lag tools look. Heartbeats tell the rest."""
        return self._was_caught_up is None or watermark.caught_up > self._was_caught_up

    def drain(self, watermark: Watermark) -> list[Outgoing]:
        """Nothing, or at least one batch for every partition, so that they all know how much has been sent."""
        if not (any(self._waiting) or self.must_announce(watermark)):
            return []
        chunks = [list(encode_in_chunks(in_sequence(each), self._max_bytes)) for each in self._waiting]
        is_live = watermark.caught_up and any(self._waiting)
        self._waiting, self._was_caught_up, before = [[] for _ in chunks], watermark.caught_up, self.sent
        self.sent += sum(len(body) for bodies in chunks for _, body in bodies)
        records = []
        for partition, bodies in enumerate(chunks):
            batches = [EventBatch(BATCH_FORMAT, self._name, Watermark(last), before, body) for last, body in bodies]
            batches[-1].watermark, batches[-1].sent, batches[-1].is_live = watermark, self.sent, is_live
            records += [Outgoing(self.destination.topic, None, _encode(batch), partition) for batch in batches]
        return records

    def drain_unawaited(self) -> list[Outgoing]:
        """For a sender that nobody waits for, as of replies: no watermark, and no empty batches."""
        waiting, self._waiting = self._waiting, [[] for _ in self._waiting]
        topic, name = self.destination.topic, self._name
        return [
            Outgoing(topic, None, _encode(EventBatch(BATCH_FORMAT, name, Watermark(), 0, body)), partition)
            for partition, events in enumerate(waiting)
            if events
            for _, body in encode_in_chunks(in_sequence(events), self._max_bytes)
        ]


def in_sequence(events: list[Event]) -> list[Event]:
    """One sender's events in time order. A late one is dated forward, if it would overtake one with the same id."""
    times = list(map(_at, events))
    if times == sorted(times):
        return events
    latest: dict[str, int] = {}
    for event in events:
        event.at = latest[event.id] = max(event.at, latest.get(event.id, 0))
    return sorted(events, key=_at)


def encode_in_chunks(events: list[Event], max_bytes: int) -> Iterator[tuple[int, bytes]]:
    """Encoded runs of the events that each fit a record, with the time of each run's last event."""
    body = _encode(events)
    if len(body) <= max_bytes or len(events) == 1:
        yield (events[-1].at if events else 0), body
    else:
        step = max(1, len(events) * max_bytes // (2 * len(body)))
        for start in range(0, len(events), step):
            yield from encode_in_chunks(events[start : start + step], max_bytes)
