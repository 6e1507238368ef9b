"""Bounded windows of the past, from topics or from memory."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import msgspec
import orjson

from agents.retrain.window import Kept, shared_window
from schemas.events import Event, Source
from schemas.orders import Order
from schemas.settings import RetrainSettings
from streams.codecs import decoder
from streams.kafka.cluster import Cluster
from streams.kafka.reader import BoundedReader, to_record
from streams.kafka.replay import newest, replay
from streams.records import Partition
from streams.runtime.machine import Published

Part = TypeVar("Part")

_FIRST = 100
"""Records that tell when a partition begins. The very first may be unreadable, or dated in the future."""
_MAX_SHARED = 20_000
_encode = msgspec.msgpack.Encoder().encode


class TopicHistory:
    """Made afresh for each learner in each round, so that the agent has no state to lose. Reads a source only once."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._bounds = cluster, cluster.settings.retrain
        self._kept: dict[Source, Kept] = {}

    def events(self, *sources: Source) -> list[Event]:
        cluster = self._cluster
        unread = {source: cluster.settings.source_topic(source.name) for source in sources if source not in self._kept}
        # Every end is taken before any reading, so that the sources stop at the same moment.
        ends = cluster.ends(cluster.partitions(unread.values())) if unread else {}
        for source, topic in unread.items():
            self._kept[source] = self._read(source, {at: end for at, end in ends.items() if at.topic == topic})
        return shared_window({source: self._kept[source] for source in sources}, self._bounds)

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

    def _read(self, source: Source, ends: dict[Partition, int]) -> Kept:
        cluster, limit = self._cluster, self._bounds.max_records
        if not (events := list(replay(cluster, [source], Counter(), latest=limit, ends=ends))):
            return Kept([])
        starts = newest(cluster.starts(ends), ends, limit)
        # A nearly idle partition may well begin late, and says little about when the others were cut.
        least = max(sum(end - starts[at] for at, end in ends.items()) / len(ends) / 4, 1)
        cut = {at: min(end, starts[at] + _FIRST) for at, end in ends.items() if 0 < starts[at] <= end - least}
        return Kept(events, max(self._first_times(source, starts, cut).values(), default=0) if cut else 0)

    def _first_times(self, source: Source, starts: dict[Partition, int], ends: dict[Partition, int]) -> dict[int, int]:
        """By partition, the earliest event time between the offsets."""
        decode, times = decoder(source, self._cluster.settings), dict[int, int]()
        with BoundedReader(self._cluster.settings, starts, ends) as reader:
            for record in map(to_record, reader):
                with suppress(ValueError):
                    if event := decode(record):
                        times[record.partition] = min(event.at, times.get(record.partition, event.at))
        return times


class MemoryHistory:
    """The same window over what a back-test has seen so far."""

    def __init__(self, bounds: RetrainSettings) -> None:
        self._bounds = bounds
        self._added: Counter[type[Event]] = Counter()
        self._events: dict[type[Event], deque[Event]] = defaultdict(lambda: deque(maxlen=bounds.max_records))
        self._decisions: dict[str, deque[Mapping[str, Any]]] = defaultdict(lambda: deque(maxlen=bounds.max_records))
        self._parts: dict[bytes, Any] = {}

    def add(self, events: Iterable[Event], decisions: Iterable[Published] = ()) -> None:
        for event in events:
            if isinstance(event, Order):
                event.lines, event.attributes = self._shared(event.lines), self._shared(event.attributes)
            self._events[type(event)].append(event)
            self._added[type(event)] += 1
        for output, _, decision in decisions:
            self._decisions[output].append(decision)

    def events(self, *sources: Source) -> list[Event]:
        return shared_window({source: self._kept(source.event_type) for source in sources}, self._bounds)

    def decisions(self, output: str) -> list[Mapping[str, Any]]:
        return list(self._decisions[output])

    def _kept(self, kind: type[Event]) -> Kept:
        events = list(self._events[kind])
        return Kept(events, events[0].at if self._added[kind] > len(events) else 0)

    def _shared(self, part: Part) -> Part:
        """One copy of baskets and attributes that many orders have in common, which halves the memory of a window."""
        if len(self._parts) > _MAX_SHARED:
            self._parts.clear()
        shared: Part = self._parts.setdefault(_encode(part), part)
        return shared
