"""The history that a back-test runs on, from files or from topics."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Protocol

from agents.pipeline import chunks
from schemas.base import TarryError
from schemas.events import Event, Source, in_time_order
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.settings.mapping import paths_of
from schemas.statuses import explain_status, status_warnings
from schemas.times import NEVER
from streams.codecs import apply_statuses
from streams.codecs.shopify import SHOPIFY_RULES
from streams.files import read_files
from streams.kafka.cluster import Cluster
from streams.kafka.replay import replay
from streams.records import Partition
from streams.runtime.clock import wall_clock
from streams.runtime.dead_letters import cause_of
from tarry.config import instant_flag


@dataclass
class Origin:
    """How the orders were read. For topics, it is complete only once they have been."""

    columns: dict[str, dict[str, list[str]]] = field(default_factory=dict)
    """By file or topic, where the `order`, `consumer`, `time` and `address` were found."""
    statuses: Counter[str] = field(default_factory=Counter)
    meaning: Callable[[str], str] = str
    warnings: list[str] = field(default_factory=list)
    dates_only: bool = False


class Past(Protocol):
    origin: Origin
    skipped: Counter[str]
    notes: list[str]

    def order_records(self) -> int:
        """How many order events there are, with redeliveries, edits and cancellations."""

    def events(self, sources: Sequence[Source]) -> Iterator[Event]:
        """A fresh pass over the sources' events, in time order."""


class FilePast:
    def __init__(self, paths: Sequence[Path], settings: Settings) -> None:
        self._files = files = read_files(paths, settings.files, settings.statuses, needs_orders=True)
        self.origin = Origin(files.columns, files.status_counts, files.meaning, files.warnings, files.dates_only)
        self._statuses = settings.statuses
        self.skipped, self.notes = self._files.skipped, self._files.notes

    def order_records(self) -> int:
        return self._files.counts.get("orders", 0)

    def events(self, sources: Sequence[Source]) -> Iterator[Event]:
        present = [self._parse(source) for source in sources if self._files.counts.get(source.name)]
        runs = chunks(heapq.merge(*present, key=attrgetter("at")), 250)
        return chain.from_iterable(sorted(run, key=in_time_order) for run in runs)

    def _parse(self, source: Source) -> Iterator[Event]:
        for number, text in enumerate(self._files.texts(source.name), 1):
            try:
                event = source.parse_json(text)
            except ValueError as error:
                raise TarryError(f"{source.name}, record {number} by time: {cause_of(error)}") from error
            if self._statuses:
                apply_statuses(self._statuses, (event,))
            yield event


class TopicPast:
    """Every pass ends where the first did, though the topics grow meanwhile."""

    def __init__(self, settings: Settings, since: str | None = None, until: str | None = None) -> None:
        self.skipped: Counter[str] = Counter()
        self.notes: list[str] = []
        meaning = partial(explain_status, own=settings.statuses, in_file=False)
        self.origin = Origin({settings.source_topic("orders"): _mapped_fields(settings)}, meaning=meaning)
        self._cluster = Cluster(settings)
        self._order_records: int | None = None
        self._has_counted_words = False
        self._ends: dict[str, dict[Partition, int]] = {}
        self._since = instant_flag("--from", since) if since else 0
        self._until = instant_flag("--to", until) if until else NEVER
        if self._since >= min(self._until, wall_clock()):
            raise TarryError("--from must be before --to, and in the past.")
        if (topic := settings.source_topic("orders")) not in self._cluster.topics():
            raise TarryError(f"There is no topic {topic} at {settings.broker}. Name yours in [sources.orders].")

    def order_records(self) -> int:
        if self._order_records is None:
            self._order_records = sum(1 for _ in self.events([ORDERS]))
        return self._order_records

    def events(self, sources: Sequence[Source]) -> Iterator[Event]:
        self.skipped.clear()
        topics = map(self._cluster.settings.source_topic, (source.name for source in sources))
        ends = {at: end for topic in topics for at, end in self._ends_of(topic).items()}
        events = replay(self._cluster, sources, self.skipped, since=self._since, until=self._until, ends=ends)
        return events if self._has_counted_words or ORDERS not in sources else self._counting_words(events)

    def _counting_words(self, events: Iterator[Event]) -> Iterator[Event]:
        words, ready_words = Counter[str](), Counter[str]()
        for event in events:
            if isinstance(event, Order) and event.word:
                words[event.word] += 1
                ready_words[event.word] += event.status in ("placed", "ready")
            yield event
        if not self._has_counted_words:  # two passes may run side by side
            self.origin.statuses = words
            self.notes += status_warnings(+ready_words, self._cluster.settings.statuses)
        self._has_counted_words = True

    def _ends_of(self, topic: str) -> dict[Partition, int]:
        if topic not in self._ends:
            written = self._cluster.ends(self._cluster.partitions([topic]), committed=False)
            ends = self._ends[topic] = self._cluster.ends(written)
            if behind := sum(max(written[at] - end, 0) for at, end in ends.items()):
                self.notes.append(f"{topic}: an open transaction hides the newest records, up to {behind:,} of them.")
        return self._ends[topic]


def _mapped_fields(settings: Settings) -> dict[str, list[str]]:
    """A field with no rule is read by its own name."""
    section = settings.sources.orders
    rules = (SHOPIFY_RULES if section.envelope == "shopify" else {}) | section.fields
    names = {"order": "order_id", "consumer": "consumer_id", "time": "time", "address": "address_id"}
    return {what: list(paths_of(rules[name])) if name in rules else [name] for what, name in names.items()}
