"""Intake: decode one partition of a retailer's topic, and send each event to the partition that owns its key."""

from collections.abc import Iterable, Iterator

import orjson

from schemas.clicks import CLICKS
from schemas.events import Event
from schemas.times import HOUR, SECOND
from streams.codecs import bulk_decoder, decoder
from streams.records import Fetch, Outgoing, Partition, Record
from streams.runtime.batches import Watermark
from streams.runtime.changelog import Batch, Recovered
from streams.runtime.clock import PartitionClock, wall_clock
from streams.runtime.dead_letters import dead_letter, position
from streams.runtime.plan import Plan
from streams.runtime.status import ClusterStatus
from streams.runtime.task import Task

_RUN = 100
"""Records that are decoded together. An odd one sends only its own run the slow way."""
_OLD = HOUR
_LULL = SECOND
_BEAT = 125
"""Intake tasks commit on a common beat of the wall clock, so that a stage can take all their packs in one batch."""


class IntakeTask(Task):
    def __init__(self, plan: Plan, board: ClusterStatus, partition: Partition, recovered: Recovered) -> None:
        super().__init__(plan, board, partition, recovered)
        self._source = plan.sources[partition.topic]
        self._decode = decoder(self._source, plan.settings)
        self._decode_all = bulk_decoder(self._source, plan.settings)
        self._clock = PartitionClock(self._memo.clock)
        self._dead_letter_topic = plan.settings.output_topic("dead-letters")
        self._dead_letters: list[Outgoing] = []
        self._last_event_read_at = 0
        self.progress = Watermark(self._clock.latest)

    def step(self, fetch: Fetch) -> None:
        events: list[Event] = []
        for start in range(0, len(fetch.records), _RUN):
            records = fetch.records[start : start + _RUN]
            events += self._decode_all(records) or self._decode_each(map(fetch.whole, records))
        if events:
            before = self._clock.latest
            self._clock.stamp(events, wall_clock())
            self._send(events)
            if self._clock.latest > before:  # events dated in the future leave the clock old, but are no history
                self._last_event_read_at = fetch.at
        self._counts["records"] += len(fetch.records)
        self.uncommitted += len(fetch.records)
        self.position = fetch.end
        if fetch.drained and not self._history_is_arriving(fetch.at):
            self.progress = Watermark(self._clock.drained(fetch.at), caught_up=True)
        else:
            self.progress = Watermark(self._clock.latest)

    def drain(self) -> Batch:
        self._memo.clock = self._clock.latest
        batch = self._batch()
        batch.records += self._dead_letters
        self._dead_letters = []
        return batch

    def next_commit(self, last: int) -> int:
        return last - last % _BEAT + _BEAT

    def _decode_each(self, records: Iterable[Record]) -> Iterator[Event]:
        for record in records:
            try:
                event = self._decode(record)
            except ValueError as error:
                letter = orjson.dumps(dead_letter(self._source.name, record, error))
                self._dead_letters.append(Outgoing(self._dead_letter_topic, position(record), letter))
                self._counts["dead_letters"] += 1
            else:
                if event is None:
                    self._counts["skipped:ignored"] += 1
                else:
                    yield event

    def _history_is_arriving(self, now: int) -> bool:
        """Old events that keep coming are a backlog, though each fetch drains the topic. Clicks do not count."""
        is_old = self._clock.latest < now - _OLD and self._source is not CLICKS
        return is_old and now - self._last_event_read_at < _LULL
