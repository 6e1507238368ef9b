"""Merging the packs of many senders by event time, so that a backlog is decided as it would have been live."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce
from operator import attrgetter, or_

import msgspec

from schemas.base import TarryError
from schemas.events import Event, in_time_order
from schemas.times import NEVER, SECOND
from streams.records import Fetch
from streams.runtime.batches import BATCH_FORMAT, EventBatch, Watermark

PATIENCE = 3 * SECOND
"""A sender that was caught up this recently is taken to be so still, which spares live events a wait for it."""

STALL = 30 * SECOND
"""A sender silent for this long is passed over, so that one lost partition cannot hold every order."""

MAX_TIES = 20_000
"""Events of one instant wait for each other, so that ties break alike in every run, but only up to this many."""

Mark = tuple[int, int]
"""The offset of a pack, and an index among its events."""

_decode_pack = msgspec.msgpack.Decoder(EventBatch).decode


@dataclass(slots=True)
class _Waiting:
    offset: int
    pack: EventBatch
    taken: int
    events: list[Event] | None = None


@dataclass(slots=True)
class InputChannel:
    """One sender's packs."""

    awaited: bool
    done: Mark = (0, 0)
    waiting: deque[_Waiting] = field(default_factory=deque)
    progress: Watermark = field(default_factory=Watermark)
    sent: int = 0
    merged: int = 0
    silence: int = 0


class EventTimeMerger:
    """The input of one stage partition. Waiting events are not stored: `resume_at` and `marks` lead back to them."""

    def __init__(self, senders: Iterable[str], events: Sequence[type[Event]], marks: Mapping[str, Mark]) -> None:
        self._lanes = {sender: InputChannel(awaited=True) for sender in senders}
        for sender, mark in marks.items():
            self._lanes.setdefault(sender, InputChannel(awaited=False)).done = mark
        self._decode = msgspec.msgpack.Decoder(list[reduce(or_, events)]).decode  # type: ignore[misc]
        self._now = 0
        self._crowded: int | None = None
        """An instant with too many ties, such as a backlog of late events. The rest of it need not wait."""

    def add(self, fetch: Fetch) -> None:
        if fetch.drained:
            # Only time spent listening counts, so that our own pause is not taken for the senders' silence.
            for lane in self._lanes.values():
                lane.silence += min(max(fetch.at - self._now, 0), SECOND)
        self._now = fetch.at
        for record in fetch.records:
            pack = _decode_pack(record.value or b"")
            if pack.format > BATCH_FORMAT:
                topic = fetch.partition.topic
                raise TarryError(f"{topic} holds records from a later version of Tarry. Upgrade this worker.")
            lane = self._lanes.get(pack.sender) or self._lanes.setdefault(pack.sender, InputChannel(awaited=False))
            if pack.is_empty and pack.sent < lane.sent:
                continue  # a heartbeat from a worker that has lost the task and does not know it yet
            lane.progress, lane.sent, lane.silence = pack.progress, pack.sent, 0
            offset, taken = lane.done
            if not pack.is_empty and record.offset >= offset:
                lane.waiting.append(_Waiting(record.offset, pack, taken if record.offset == offset else 0))

    def take(self) -> tuple[list[Event], Watermark]:
        """The events that no sender can still precede, in order, and the time up to which timers may fire."""
        heard = [lane.progress for lane in self._lanes.values() if lane.awaited and lane.silence < STALL]
        limit = min((time + PATIENCE * caught_up for time, caught_up in heard), default=NEVER)
        events = self._take_before(limit)
        if limit == self._crowded or sum(self._ties(lane, limit) for lane in self._lanes.values()) > MAX_TIES:
            self._crowded = limit
            events += self._take_before(limit + 1)
        events.sort(key=in_time_order)
        watermark = min((progress.watermark for progress in heard), default=self._now)
        return events, Watermark(watermark, all(progress.caught_up for progress in heard))

    def marks(self) -> dict[str, Mark]:
        return {sender: lane.done for sender, lane in self._lanes.items()}

    def resume_at(self, position: int) -> int:
        """Where to read from after a restart, given that everything before `position` has been added."""
        return min((lane.waiting[0].offset for lane in self._lanes.values() if lane.waiting), default=position)

    def merged(self) -> dict[str, int]:
        """For each sender, how much of what it sent waits for no other sender."""
        return {sender: lane.merged for sender, lane in self._lanes.items()}

    def _take_before(self, limit: int) -> list[Event]:
        taken: list[Event] = []
        for lane in self._lanes.values():
            while lane.waiting:
                head = lane.waiting[0]
                events = self._events(lane, head)
                passed = head.pack.progress.watermark < limit
                stop = len(events) if passed else bisect_left(events, limit, head.taken, key=attrgetter("at"))
                taken += events[head.taken : stop]
                head.taken, lane.done = stop, (head.offset, stop)
                if stop < len(events):
                    break
                lane.merged, lane.done = head.pack.sent, (head.offset + 1, 0)
                lane.waiting.popleft()
            if not lane.waiting or lane.progress.watermark <= limit:
                lane.merged = lane.sent
        return taken

    def _ties(self, lane: InputChannel, limit: int) -> int:
        if lane.progress.watermark > limit:
            return 0
        return sum(len(self._events(lane, waiting)) - waiting.taken for waiting in lane.waiting)

    def _events(self, lane: InputChannel, waiting: _Waiting) -> list[Event]:
        if waiting.events is None:
            try:
                waiting.events = self._decode(waiting.pack.events)
            except msgspec.ValidationError:
                if lane.awaited:
                    raise
                waiting.events = []  # from a source that the stage has stopped reading, as `fixed` does clicks
        return waiting.events
