"""Bounded windows of the past, from topics or from memory."""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from operator import attrgetter
from typing import Any, TypeVar

import msgspec
import orjson

from schemas.events import Event, Source, in_time_order
from schemas.orders import Order
from schemas.settings import RetrainSettings
from streams.kafka.cluster import Cluster
from streams.kafka.reader import BoundedReader
from streams.kafka.replay import newest, replay
from streams.runtime.machine import Published

Part = TypeVar("Part")

_MAX_SHARED = 20_000
_encode = msgspec.msgpack.Encoder().encode


def _within(events: list[Event], window: int) -> list[Event]:
    """The window ends at the latest event and not at the wall clock, so that published history can be learned from."""
    return events[bisect_left(events, events[-1].at - window, key=attrgetter("at")) :] if events else events


class TopicHistory:
    """Read afresh for each round, so that the agent has no state to lose."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._bounds = cluster, cluster.settings.retrain

    def events(self, *sources: Source) -> list[Event]:
        events = replay(self._cluster, sources, Counter(), latest=self._bounds.max_records)
        return _within(list(events), self._bounds.window)

    def decisions(self, output: str) -> list[Mapping[str, Any]]:
        cluster = self._cluster
        ends = cluster.ends(cluster.partitions([cluster.settings.output_topic(output)]))
        decisions = []
        with BoundedReader(
            cluster.settings, newest(cluster.starts(ends), ends, self._bounds.max_records), ends
        ) as reader:
            for message in reader:
                with suppress(ValueError):
                    decisions.append(orjson.loads(message.value() or b""))
        return [decision for decision in decisions if isinstance(decision, dict) and "decision_id" in decision]


class MemoryHistory:
    """The same window over what a back-test has seen so far."""

    def __init__(self, bounds: RetrainSettings) -> None:
        self._window = bounds.window
        self._events: dict[type[Event], deque[Event]] = defaultdict(lambda: deque(maxlen=bounds.max_records))
        self._decisions: dict[str, deque[Mapping[str, Any]]] = defaultdict(lambda: deque(maxlen=bounds.max_records))
        self._parts: dict[bytes, Any] = {}

    def add(self, events: Iterable[Event], decisions: Iterable[Published] = ()) -> None:
        for event in events:
            if isinstance(event, Order):
                event.lines, event.attributes = self._shared(event.lines), self._shared(event.attributes)
            self._events[type(event)].append(event)
        for output, _, decision in decisions:
            self._decisions[output].append(decision)

    def events(self, *sources: Source) -> list[Event]:
        kept = [kind for source in sources if (kind := self._events[source.event_type])]
        events = [event for kind in kept for event in kind]
        return _within(sorted(events, key=in_time_order) if len(kept) > 1 else events, self._window)

    def decisions(self, output: str) -> list[Mapping[str, Any]]:
        return list(self._decisions[output])

    def _shared(self, part: Part) -> Part:
        """One copy of baskets and attributes that many orders have in common, which halves the memory of a window."""
        if len(self._parts) > _MAX_SHARED:
            self._parts.clear()
        shared: Part = self._parts.setdefault(_encode(part), part)
        return shared
