"""Intake: decode one partition of a retailer's topic, and send each event to the partition that owns its key."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from schemas.base import TarryError
from schemas.decisions import DeadLetter
from schemas.events import EVERY_ORDER, Event
from schemas.status import TaskStatus
from schemas.times import SECOND
from streams.codecs import bulk_decoder
from streams.records import Fetch, Fetched, Partition, Record
from streams.runtime.changelog import Commit
from streams.runtime.dead_letters import cause_of, dead_letter
from streams.runtime.merger import SenderKind
from streams.runtime.quarantine import origin_of
from streams.runtime.status import Progress
from streams.runtime.task import CheckpointMetadata, Environment, Task
from streams.runtime.watermarks import SourceClock, witnessed

logger = logging.getLogger(__name__)

MAX_UNREAD_UPDATES = 1000
"""With more orders than this that have an update behind an open transaction, every order waits."""

_RUN = 100
"""Records that are decoded together. An odd one sends only its own run the slow way."""
_BEAT = 125
"""Intake tasks commit on a common beat of the wall clock, so that a stage can take all their batches at once."""
_PREVIEW_AFTER = SECOND // 2
_MAX_PREVIEW = 5000
_RETRY_AFTER = SECOND


class IntakeTask(Task):
    def __init__(self, environment: Environment, partition: Partition, position: int, metadata: CheckpointMetadata):
        super().__init__(environment, partition, position, metadata)
        plan = environment.plan
        self._source = plan.sources[partition.topic]
        self._decode = environment.decoder(self._source, plan.settings)
        self._decode_all = bulk_decoder(self._source, plan.settings)
        self._essential = plan.kind(partition.topic) is SenderKind.ESSENTIAL
        self._clock = SourceClock(
            metadata.clock, metadata.slow_by, metadata.fast_by, essential=self._essential, lockstep=environment.lockstep
        )
        self._dead_letters: list[DeadLetter] = []
        self._unread_updates: dict[str, int] = {}
        """By order, the offset of its latest update that a preview has found."""
        self._previewed, self._last_error = 0, ""
        self._retry_at: int | None = None
        self._previewed_at = 0
        self.preview_wanted: range | None = None
        """Offsets behind a producer's open transaction, for the runner to read uncommitted and pass to `preview`."""

    def step(self, fetch: Fetch | None) -> None:
        assert fetch is not None
        if not fetch.drained and (count := witnessed([each.timestamp for each in fetch.records])) < len(fetch.records):
            fetch = replace(fetch, end=fetch.records[count].offset, records=fetch.records[:count])
        try:
            events, records = self._read(fetch)
        except TarryError as error:
            self._try_later(error)
            return
        self.slow, self._retry_at = False, None
        if events:
            timestamps = [record.timestamp for record in records]
            if redated := self._clock.stamp(events, timestamps, self._environment.clock.now()):
                self.counts["redated"] += redated
            event: Any
            for event, record in zip(events, records, strict=True):
                event.origin = origin_of(self._partition.partition, record.offset)
            self._send(events)
        self.counts["records"] += len(fetch.records)
        # Passing a transaction marker is worth a commit too, or retention could seem to have deleted it unread.
        self._uncommitted += len(fetch.records) or fetch.end > self.position
        self.position = fetch.end
        watermark = self._clock.watermark(fetch, self._previewed)
        self.watermark = watermark._replace(unread_updates=self._still_unread()) if self._unread_updates else watermark
        self._ask_for_preview(fetch, max(fetch.end, self._previewed))

    def preview(self, offsets: range, records: Iterable[Record]) -> None:
        """Note which orders have an update that cannot be read yet. Only they need wait for the transaction to end."""
        for record in records:
            with suppress(ValueError, TarryError):
                if (event := self._decode(record)) is not None and event.is_update:
                    is_listed = len(self._unread_updates) < MAX_UNREAD_UPDATES
                    self._unread_updates[event.id if is_listed else EVERY_ORDER] = record.offset
        self._previewed, self.preview_wanted = offsets.stop, None
        self._previewed_at = 0 if len(offsets) == _MAX_PREVIEW else self._environment.clock.now()

    @property
    def wants_input(self) -> bool:
        is_due = self._retry_at is None or self._environment.clock.elapsed() >= self._retry_at
        return is_due and super().wants_input

    def progress(self) -> Progress | None:
        """While its records cannot be decoded it says nothing, so that the stages pass it over."""
        return super().progress() if self._retry_at is None else None

    def drain(self) -> Commit:
        metadata, clock = self._metadata, self._clock
        metadata.clock, metadata.slow_by, metadata.fast_by = clock.latest, clock.slow_by, clock.fast_by
        commit = super().drain()
        commit.dead_letters, self._dead_letters = self._dead_letters, []
        return commit

    def pause_after(self, committed_at: int) -> int:
        return _BEAT - committed_at % _BEAT

    def status(self, now: int) -> TaskStatus:
        status = super().status(now)
        status.lost_at = self._metadata.lost_at
        if (skew := self._clock.skew) is not None:
            status.gauges = {"clock_skew_seconds": skew / SECOND}
        return status

    def _try_later(self, error: TarryError) -> None:
        """The Schema Registry has failed. The fetch is read again later, on a thread, while other tasks go on."""
        if str(error) != self._last_error or self._retry_at is None:
            logger.error("%s waits. %s", self.name, error)
        self.slow, self._retry_at, self._last_error = True, self._environment.clock.elapsed() + _RETRY_AFTER, str(error)

    def _read(self, fetch: Fetch) -> tuple[list[Event], list[Fetched]]:
        """The fetch's events, and the record of each. If it raises `TarryError`, it has changed nothing."""
        wanted, metadata = fetch.records, self._metadata
        if fetch.start < metadata.history_end:
            # One timestamp from a fast clock puts the first offset after `start` in the middle of older records.
            wanted = [
                each for each in wanted if each.timestamp >= metadata.start or each.offset >= metadata.history_end
            ]
        events: list[Event] = []
        records: list[Fetched] = []
        letters: list[DeadLetter] = []
        for start in range(0, len(wanted), _RUN):
            run: Sequence[Fetched] = wanted[start : start + _RUN]
            if decoded := self._decode_all(run):
                events += decoded
                records += run
                continue
            for record in map(fetch.whole, run):
                try:
                    if (event := self._decode(record)) is not None:
                        events.append(event)
                        records.append(record)
                except ValueError as error:
                    letters.append(dead_letter(self._source.name, record, cause_of(error)))
        undecided = {
            "skipped:before_start": len(fetch.records) - len(wanted),
            "skipped:ignored": len(wanted) - len(events) - len(letters),
            "dead_letters": len(letters),
        }
        self.counts.update({name: self.counts[name] + count for name, count in undecided.items() if count})
        self._dead_letters += letters
        self._uncommitted_bytes += sum([len(record.value or b"") for record in wanted])
        return events, records

    def _still_unread(self) -> tuple[str, ...]:
        self._unread_updates = {order: at for order, at in self._unread_updates.items() if at >= self.position}
        return (EVERY_ORDER,) if EVERY_ORDER in self._unread_updates else tuple(self._unread_updates)

    def _ask_for_preview(self, fetch: Fetch, seen: int) -> None:
        """Most transactions end within moments, so only one that stays open is looked behind."""
        waited = min(fetch.at - self._clock.read_to, abs(fetch.at - self._previewed_at))
        if self._essential and fetch.drained and seen < fetch.log_end and waited >= _PREVIEW_AFTER:
            self.preview_wanted = range(seen, min(fetch.log_end, seen + _MAX_PREVIEW))
