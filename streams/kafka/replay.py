"""History from topics, merged by event time in bounded memory. It commits no offsets, and ends on its own."""

import heapq
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby, islice
from operator import attrgetter

from schemas.events import Event, Source, in_time_order
from schemas.times import NEVER
from streams.codecs import Decoder, decoder
from streams.kafka.cluster import Cluster
from streams.kafka.reader import BoundedReader, to_record
from streams.records import Partition, PlainRecord
from streams.runtime.clock import wall_clock
from streams.runtime.merger import MAX_TIES
from streams.runtime.watermarks import MAX_SKEW, SourceClock

BUFFER_BYTES = 32 << 20
"""For records that wait their turn, shared among the partitions. Each may run over by one read."""

_RECORD_OVERHEAD = 300
_DECODED_AT_ONCE = 200
_at = attrgetter("at")


def replay(
    cluster: Cluster,
    sources: Sequence[Source],
    skipped: Counter[str],
    *,
    since: int = 0,
    until: int = NEVER,
    latest: int | None = None,
    ends: Mapping[Partition, int] | None = None,
) -> Iterator[Event]:
    """The sources' events from `since` up to but not including `until`, in the order that workers would take them.

    `latest` reads only about so many of the newest records of each source. Unreadable records count in `skipped`.
    It stops at `ends`: by default, where committed records end now, which is before any open transaction.
    """
    settings = cluster.settings
    decoders = {settings.source_topic(source.name): decoder(source, settings) for source in sources}
    if ends is None:
        ends = cluster.ends(cluster.partitions(decoders))
    ends = {at: end for at, end in ends.items() if at.topic in decoders}
    # A record is written after the event that it tells of, so its Kafka timestamp bounds the search.
    starts = cluster.offsets_at(ends, since - MAX_SKEW) if since > MAX_SKEW else cluster.starts(ends)
    if latest is not None:
        starts = newest(starts, ends, latest)
    with BoundedReader(settings, starts, ends) as reader:
        buffers = _Buffers(reader)
        partitions = [_events(buffers, at, decoders[at.topic], skipped) for at in list(reader.unfinished)]
        for time, ties in groupby(heapq.merge(*partitions, key=_at), key=_at):
            if time >= until:
                return
            while time >= since and (run := sorted(islice(ties, MAX_TIES), key=in_time_order)):
                yield from run


def newest(starts: Mapping[Partition, int], ends: Mapping[Partition, int], count: int) -> dict[Partition, int]:
    """Later starts that leave about `count` records of each topic, the same share of each of its partitions."""
    sizes: Counter[str] = Counter()
    for at, end in ends.items():
        sizes[at.topic] += end - starts[at]
    return {at: end - (end - starts[at]) * count // max(sizes[at.topic], count) for at, end in ends.items()}


class _Buffers:
    """Lets each partition be read at its own pace through one consumer, by pausing those that run ahead."""

    def __init__(self, reader: BoundedReader) -> None:
        self._reader = reader
        self._records: dict[Partition, deque[PlainRecord]] = {at: deque() for at in reader.unfinished}
        self._bytes: Counter[Partition] = Counter()
        self._share = BUFFER_BYTES // max(len(self._records), 1)
        self._paused: set[Partition] = set()

    def next_records(self, partition: Partition) -> list[PlainRecord]:
        """Empty once the partition is finished."""
        waiting, unfinished = self._records[partition], self._reader.unfinished
        # Resuming before the buffer runs dry lets the fetch overlap with the work on what is left.
        if partition in self._paused and partition in unfinished and self._bytes[partition] <= self._share // 2:
            self._paused.remove(partition)
            self._reader.resume(partition)
        while not waiting and partition in unfinished:
            self._read()
        records = [waiting.popleft() for _ in range(min(len(waiting), _DECODED_AT_ONCE))]
        self._bytes[partition] -= sum(map(_size, records))
        return records

    def _read(self) -> None:
        for record in map(to_record, self._reader.read()):
            partition = Partition(record.topic, record.partition)
            self._records[partition].append(record)
            self._bytes[partition] += _size(record)
        for partition, size in self._bytes.items():
            if size > self._share and partition not in self._paused:
                self._paused.add(partition)
                self._reader.pause(partition)


def _size(record: PlainRecord) -> int:
    return len(record.value or b"") + _RECORD_OVERHEAD


def _events(buffers: _Buffers, partition: Partition, decode: Decoder, skipped: Counter[str]) -> Iterator[Event]:
    clock = SourceClock()
    while records := buffers.next_records(partition):
        events, timestamps = [], []
        for record in records:
            try:
                if (event := decode(record)) is not None:
                    events.append(event)
                    timestamps.append(record.timestamp)
                else:
                    skipped["ignored"] += 1
            except ValueError:
                skipped["unreadable"] += 1
        if events:
            clock.stamp(events, timestamps, wall_clock())
        yield from events
