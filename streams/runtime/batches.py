"""How events travel between tasks: many to a record, each record saying how far its sender has got."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import msgspec
from confluent_kafka import murmur2

from schemas.events import Event
from streams.records import Outgoing

_PACK_BYTES = 512 << 10
_NO_EVENTS = msgspec.msgpack.encode([])
_encode = msgspec.msgpack.Encoder().encode


class Watermark(NamedTuple):
    watermark: int = 0
    """Whatever the sender sends from now on takes effect at this time or later, unless it is late."""
    caught_up: bool = False
    """The sender had nothing left to read, so its watermark follows the wall clock."""


class EventBatch(msgspec.Struct, array_like=True):
    format: int
    sender: str
    progress: Watermark
    sent: int
    """Bytes of events that the sender has ever sent to this stage, over all its partitions."""
    events: bytes
    """In time order. They stay encoded while they wait for other senders."""

    @property
    def is_empty(self) -> bool:
        return self.events == _NO_EVENTS


BATCH_FORMAT = 1


def partition_of(key: str, partitions: int) -> int:
    """As a Java producer would choose. Outputs are spread alike, so a task's commit touches few of their partitions."""
    return murmur2(key.encode(), partitions)


@dataclass(frozen=True)
class Destination:
    stage: str
    topic: str
    partitions: int
    key: Callable[[Event], str | None]
    """Events of one key meet on one partition. An event with no key goes to them all."""


class Sender:
    """Collects one task's events for one stage, and packs them by partition."""

    def __init__(self, name: str, destination: Destination, sent: int = 0) -> None:
        self.destination = destination
        self.sent = sent
        self._name = name
        self._waiting: list[list[Event]] = [[] for _ in range(destination.partitions)]

    def add(self, events: list[Event]) -> None:
        key_of, waiting, count = self.destination.key, self._waiting, self.destination.partitions
        for event in events:
            if (key := key_of(event)) is not None:
                waiting[partition_of(key, count)].append(event)
            else:
                for queue in waiting:
                    queue.append(event)

    def drain(self, progress: Watermark) -> list[Outgoing]:
        """At least one pack for every partition, since those that get no events must learn the progress too."""
        chunks = [list(_chunks(sorted(events, key=attrgetter("at")))) for events in self._waiting]
        self._waiting = [[] for _ in chunks]
        before = self.sent
        self.sent += sum(len(body) for bodies in chunks for _, body in bodies if body != _NO_EVENTS)
        records = []
        for partition, bodies in enumerate(chunks):
            packs = [EventBatch(BATCH_FORMAT, self._name, Watermark(last), before, body) for last, body in bodies]
            packs[-1].progress, packs[-1].sent = progress, self.sent
            records += [Outgoing(self.destination.topic, None, _encode(pack), partition) for pack in packs]
        return records


def _chunks(events: list[Event]) -> Iterator[tuple[int, bytes]]:
    """Encoded runs of the events that each fit a record, with the time of each run's last event."""
    body = _encode(events)
    if len(body) <= _PACK_BYTES or len(events) == 1:
        yield (events[-1].at if events else 0), body
    else:
        step = max(1, len(events) * _PACK_BYTES // (2 * len(body)))
        for start in range(0, len(events), step):
            yield from _chunks(events[start : start + step])
