"""Merging the batches of many senders by event time, so that a backlog is decided as it would have been live."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import reduce
from itertools import chain, filterfalse
from operator import attrgetter, or_

import msgspec

from schemas.base import TarryError
from schemas.events import Event, in_time_order
from schemas.times import NEVER, SECOND
from streams.records import Fetch
from streams.runtime.batches import BATCH_FORMAT, ORDER_TABLE_FORMAT, EventBatch, in_sequence
from streams.runtime.watermarks import MAX_WAIT, Watermark

LIVE_SLACK = 3 * SECOND
"""An event need not wait for a sender that was caught up this shortly before it."""

IDLE_TIMEOUT = 30 * SECOND
"""A sender of orders that is silent for this long is passed over. A dead worker's tasks move well within it."""

MAX_TIES = 20_000
"""Events of one instant wait for each other, so that ties break alike in every run, but only up to this many."""

_TIMER_SLACK = SECOND
_STUCK_AFTER = SECOND
_ENOUGH_EVENTS = 4000

Mark = tuple[int, int]
"""The offset of a batch, and an index among its events."""

_decode_batch = msgspec.msgpack.Decoder(EventBatch).decode


class SenderKind(Enum):
    ESSENTIAL = auto()
    """It carries orders, so passing it over could ship one that is cancelled."""
    AUXILIARY = auto()
    """Once it has been live, it is passed over after `MAX_WAIT` of silence."""
    URGENT = auto()
    """Auxiliary, and its events overtake a merge that is stuck."""
    UNAWAITED = auto()
    """It sends replies, or it sent under earlier settings."""


def events_decoder(types: Sequence[type[Event]]) -> Callable[[bytes], list[Event]]:
    return msgspec.msgpack.Decoder(list[reduce(or_, types)]).decode  # type: ignore[misc]


def _merged(channels: list[list[Event]]) -> list[Event]:
    return sorted(chain.from_iterable(map(in_sequence, filter(None, channels))), key=in_time_order)


@dataclass(slots=True)
class _Waiting:
    offset: int
    batch: EventBatch
    taken: int
    events: list[Event] | None = None
    has_overtaken: bool = False


@dataclass(slots=True)
class InputChannel:
    """What has come from one sender."""

    kind: SenderKind
    done: Mark = (0, 0)
    waiting: deque[_Waiting] = field(default_factory=deque)
    watermark: Watermark = field(default_factory=Watermark)
    unread_updates: deque[tuple[int, tuple[str, ...]]] = field(default_factory=deque)
    """Those of earlier watermarks, each kept until the batch at an offset, which may have the updates, is taken."""
    received: int = -1
    """The `sent` of its latest batch."""
    merged: int = 0
    silence: int = 0
    timeout: int = IDLE_TIMEOUT

    def advance(self, watermark: Watermark) -> None:
        self.watermark, self.silence = watermark, 0
        if watermark.caught_up and self.kind is not SenderKind.ESSENTIAL:
            self.timeout = MAX_WAIT

    @property
    def is_awaited(self) -> bool:
        return self.kind is not SenderKind.UNAWAITED and self.silence < self.timeout


class EventTimeMerger:
    """The input of one stage partition. Waiting events are not stored: `resume_at` and `marks` lead back to them.

    For `live_span` after a live event, history that arrives is not waited for, since it would delay live orders.
    """

    def __init__(
        self,
        senders: Mapping[str, SenderKind],
        types: Sequence[type[Event]],
        marks: Mapping[str, Mark],
        received: Mapping[str, int],
        live_span: int,
        live_at: int = 0,
        is_order: Callable[[Event], bool] | None = None,
        orders_from: int = 0,
    ) -> None:
        """With `is_order`, it drops orders before the offset `orders_from`, and any that missed the order table."""
        self._is_order, self._orders_from = is_order, orders_from
        self.live_at = live_at
        """The time of the latest event that came live."""
        self._channels = {sender: InputChannel(kind) for sender, kind in senders.items()}
        for sender, mark in marks.items():
            channel = self._channel(sender)
            channel.done, channel.received = mark, received.get(sender, -1)
        self._urgent = [channel for channel in self._channels.values() if channel.kind is SenderKind.URGENT]
        self._decode, self._live_span = events_decoder(types), live_span
        self._now = self._started_at = self._limit = 0
        self._crowded: int | None = None
        """An instant with too many ties, such as a backlog of late events. The rest of it need not wait."""
        self._watched_since: tuple[int, int] | None = None
        """The time and the limit when an urgent event began to wait."""

    @property
    def senders(self) -> list[str]:
        return list(self._channels)

    def add(self, fetch: Fetch) -> None:
        if fetch.drained:
            # Only time spent listening counts, so that our own pause is not taken for the senders' silence.
            for channel in self._channels.values():
                channel.silence += min(max(fetch.at - self._now, 0), SECOND)
        self._now, self._started_at = fetch.at, min(self._started_at or NEVER, fetch.at)
        for record in fetch.records:
            batch = _decode_batch(record.value or b"")
            if batch.format > BATCH_FORMAT:
                topic = fetch.partition.topic
                raise TarryError(f"{topic} holds records from a later version of Tarry. Upgrade this worker.")
            channel = self._channel(batch.sender)
            if batch.format == 1 and batch.is_empty and batch.sent < channel.received:
                continue  # format 1 had its heartbeats here, and this one is from a worker that had lost the task
            if unread := (*channel.watermark.unread_updates, *batch.watermark.unread_updates):
                channel.unread_updates.append((record.offset, unread))
            channel.advance(batch.watermark)
            channel.received, (offset, taken) = batch.sent, channel.done
            if not batch.is_empty and record.offset >= offset:
                channel.waiting.append(_Waiting(record.offset, batch, taken if record.offset == offset else 0))
            if batch.is_live and record.offset >= offset:
                self.live_at = batch.watermark.time

    def add_heartbeat(self, sender: str, watermark: Watermark, sent: int | None) -> bool:
        """It comes by another topic, so it counts only once the batches before it have come. Returns whether it did."""
        if is_current := (channel := self._channels[sender]).received == sent:
            channel.advance(watermark)
        return is_current

    def take(self, next_timer: int = NEVER) -> tuple[list[Event], Watermark, bool]:
        """Events that no sender can still precede, in order; how far timers may fire; and whether there is more."""
        awaited = [channel.watermark for channel in self._channels.values() if channel.is_awaited]
        if self._now - self.live_at < self._live_span:
            awaited = [each._replace(time=each.read_to) if each.read_to > each.time else each for each in awaited]
        limit = min((each.time + LIVE_SLACK * each.caught_up for each in awaited), default=NEVER)
        if next_timer < limit:
            # An event fires the timers before it, and a sender of orders may yet have a cancellation from that time.
            essential = (each for each in self._channels.values() if each.kind is SenderKind.ESSENTIAL)
            times = (max(each.watermark.time, each.watermark.read_to) for each in essential if each.is_awaited)
            limit = min(limit, max(next_timer + 1, min(times, default=NEVER) + _TIMER_SLACK))
        self._limit = limit
        time = min((each.time for each in awaited), default=self._now)
        unread = tuple(sorted(self._unread_updates()))
        taken: list[list[Event]] = [[] for _ in self._channels]
        for step in self._steps_to(limit):
            self._take_before(step, taken, self._channels.values())
            if step < limit and sum(map(len, taken)) >= _ENOUGH_EVENTS:
                return _merged(taken), Watermark(min(time, step), unread_updates=unread), True
        if limit == self._crowded or sum(self._ties(channel, limit) for channel in self._channels.values()) > MAX_TIES:
            self._crowded = limit
            self._take_before(limit + 1, taken, self._channels.values())
        return _merged(taken), Watermark(time, all(each.caught_up for each in awaited), unread_updates=unread), False

    def take_replies(self, until: int) -> list[Event]:
        """Those up to a time, ahead of their turn."""
        channels = [channel for channel in self._channels.values() if channel.kind is SenderKind.UNAWAITED]
        self._take_before(until + 1, taken := [list[Event]() for _ in channels], channels)
        return _merged(taken)

    def take_urgent(self) -> list[Event]:
        """Copies of the urgent events that wait behind a merge which is not gaining on the wall clock.

        They are taken again in their turn, for the orders that were still in the merge. One from before this task
        started is part of a backlog, and waits.
        """
        waiting = [(channel, each) for channel in self._urgent for each in channel.waiting if not each.has_overtaken]
        since, limit = self._watched_since = self._watched_since or (self._now, self._limit)
        if waiting and 0 <= self._now - since < _STUCK_AFTER:
            return []
        self._watched_since, events = None, []
        if self._limit - limit <= self._now - since + _STUCK_AFTER:
            for _, each in waiting:
                each.has_overtaken = True
                events += self._decode(each.batch.events)[each.taken :]
        return [event for event in events if event.at >= self._started_at]

    def marks(self) -> dict[str, Mark]:
        return {sender: channel.done for sender, channel in self._channels.items()}

    def received(self) -> dict[str, int]:
        """For the senders none of whose batches would be read again after a restart."""
        return {sender: channel.received for sender, channel in self._channels.items() if not channel.waiting}

    def resume_at(self, position: int) -> int:
        """Where to read from after a restart, given that everything before `position` has been added."""
        return min((each.waiting[0].offset for each in self._channels.values() if each.waiting), default=position)

    def merged(self) -> dict[str, int]:
        """Bytes merged so far from each upstream task. Senders use this for back-pressure."""
        return {sender: channel.merged for sender, channel in self._channels.items()}

    def _channel(self, sender: str) -> InputChannel:
        return self._channels.get(sender) or self._channels.setdefault(sender, InputChannel(SenderKind.UNAWAITED))

    def _unread_updates(self) -> set[str]:
        unread: set[str] = set()
        for channel in self._channels.values():
            kept, first = channel.unread_updates, channel.waiting[0].offset if channel.waiting else NEVER
            while kept and kept[0][0] < first:
                kept.popleft()
            unread.update(channel.watermark.unread_updates, *(orders for _, orders in kept))
        return unread

    def _steps_to(self, limit: int) -> Iterator[int]:
        """Times up to the limit, each of which frees about one batch of each sender."""
        step = -1
        while step < limit:
            heads = (each.waiting[0].batch.watermark.time + 1 for each in self._channels.values() if each.waiting)
            yield (step := min(limit, min((head for head in heads if head > step), default=limit)))

    def _take_before(self, limit: int, into: list[list[Event]], channels: Iterable[InputChannel]) -> None:
        """Add to each channel's list."""
        for channel, taken in zip(channels, into, strict=True):
            while channel.waiting:
                head = channel.waiting[0]
                events = self._events(channel, head)
                # A batch from our future was sent before the clock was set back, and would block its channel.
                last = max(head.batch.watermark.time, events[-1].at if events else 0)
                passed = not limit <= last < self._now + 2 * LIVE_SLACK
                stop = len(events) if passed else bisect_left(events, limit, head.taken, key=attrgetter("at"))
                if self._is_order and (head.batch.format < ORDER_TABLE_FORMAT or head.offset < self._orders_from):
                    taken += filterfalse(self._is_order, events[head.taken : stop])
                else:
                    taken += events[head.taken : stop]
                head.taken, channel.done = stop, (head.offset, stop)
                if stop < len(events):
                    break
                channel.merged, channel.done = head.batch.sent, (head.offset + 1, 0)
                channel.waiting.popleft()
            if not channel.waiting or channel.watermark.time <= limit:
                channel.merged = max(channel.received, 0)

    def _ties(self, channel: InputChannel, limit: int) -> int:
        if not channel.waiting or channel.watermark.time > limit:
            return 0
        return sum(len(self._events(channel, waiting)) - waiting.taken for waiting in channel.waiting)

    def _events(self, channel: InputChannel, waiting: _Waiting) -> list[Event]:
        if waiting.events is None:
            try:
                waiting.events = self._decode(waiting.batch.events)
            except msgspec.ValidationError:
                if channel.kind is not SenderKind.UNAWAITED:
                    raise
                waiting.events = []  # from a source that the stage has stopped reading, as `fixed` does clicks
        return waiting.events
