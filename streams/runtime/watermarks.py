"""Event time: when each event takes effect, and how far a source partition has got.

The rule: a partition's watermark is its latest believable event time for as long as that gains on the wall clock, and
otherwise the time by which everything written to the partition has been read.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median_low
from typing import NamedTuple

from schemas.events import Event
from schemas.times import MINUTE, NEVER, SECOND
from streams.records import Fetch

MAX_SKEW = MINUTE
"""An event time further than this from when its record was written is a sign of a wrong clock, or of history."""

MAX_WAIT = 3 * SECOND
"""How long unread records of any source but orders may delay decisions, once the source has been live."""

DELIVERY_TIME = SECOND // 4
"""How long a record may take from its producer to the broker and still come before a timer."""

_MIN_GAIN = SECOND
_BACKLOG_ENDS_AFTER = SECOND
_JITTER = 10 * SECOND
_MAX_LEAD = 2 * SECOND
_WITNESSES = 50
"""How many of the following records are asked whether a timestamp is believable."""


class Watermark(NamedTuple):
    """How far a task has got. It travels with each batch of events, and in heartbeats."""

    time: int = 0
    """Whatever the task sends from now on takes effect at this time or later, unless it is late."""
    caught_up: bool = False
    """The task had nothing left to read, so `time` follows the wall clock."""
    read_to: int = 0
    """The wall-clock time by which all of its input has been read. It is ahead of `time` while history arrives."""
    unread_updates: tuple[str, ...] = ()
    """The orders with an edit or a cancellation that lies behind a producer's open transaction."""


def witnessed(timestamps: Sequence[int]) -> int:
    """How many of a fetch's records can be judged now, if more are to come. A jump at its end waits for the next."""
    tail = range(max(len(timestamps) - _WITNESSES, len(timestamps) // 2, 1), len(timestamps))
    return next((index for index in tail if timestamps[index] > timestamps[index - 1] + MAX_SKEW), len(timestamps))


class _SlowClockDetector:
    """Recognises a producer whose clock is slow: its events arrive live, and all are late by the same amount."""

    def __init__(self, slow_by: int) -> None:
        self.slow_by = slow_by
        self._delay = self._since = self._matches = self._misses = 0

    def add(self, delay: int, now: int) -> None:
        self._misses = 0 if abs(delay - self.slow_by) <= _JITTER else self._misses + 1
        if self._misses > 20:
            self.slow_by = 0  # the clock has been set right
        if delay <= MAX_SKEW or not self._misses:
            return
        if (change := abs(delay - self._delay)) > _JITTER:
            self._delay, self._since, self._matches = delay, now, 1
            return
        self._matches += 1
        # Events that all bear one date grow later as fast as time passes. A slow clock's do not.
        if self._matches >= 3 and now - self._since >= 3 * max(change, SECOND):
            self.slow_by = delay


class SourceClock:
    """Gives each event of one source partition the time at which it takes effect, and keeps the watermark.

    A source that is `essential` is waited for however far behind its reader is. In `lockstep`, as in the Sandbox, the
    wall clock waits for the workers, so no record is on its way and there is never a backlog.
    """

    def __init__(
        self, latest: int = 0, slow_by: int = 0, fast_by: int = 0, *, essential: bool = True, lockstep: bool = False
    ) -> None:
        self.latest = latest
        """The latest believable event time so far."""
        self.fast_by = fast_by
        """How far ahead the last timestamp was that came live from the future."""
        self._essential, self._lockstep = essential, lockstep
        self._slow = _SlowClockDetector(slow_by)
        self._read_to = self._observed_at = self._taken_to = 0
        """`_taken_to` is as `_read_to`, but without previews. The records that come next were written after it."""
        self._log_ends: deque[tuple[int, int]] = deque(maxlen=10_000)
        """Ends of the log that have not been reached yet, each with the last time at which it was the end."""
        self._delay: int | None = None
        """From the last believable event to the writing of its record. In published history it can be years."""
        self._least_lag, self._without_gain, self._has_been_live = NEVER, 0, False
        self._skews: deque[int] = deque(maxlen=5)

    @property
    def slow_by(self) -> int:
        return self._slow.slow_by

    @property
    def read_to(self) -> int:
        """The wall-clock time by which everything written to the partition has been read."""
        return self._read_to

    @property
    def skew(self) -> int | None:
        """How far the producer's clock is ahead, by its latest records."""
        return median_low(self._skews) if self._skews else None

    def stamp(self, events: Sequence[Event], timestamps: Sequence[int], now: int) -> int:
        """Set each event's `at`, given its record's Kafka timestamp. The times that it gives never run backwards.

        Returns how many of the events a slow clock had dated.
        """
        if self._lockstep or self.latest > now + MAX_WAIT:  # or the wall clock has been set back
            self.latest = now
        latest, slow_by, read_to, redated = self.latest, self.slow_by, self._taken_to, 0
        sample = None if events[-1].is_update else events[-1].at - self._written(timestamps[-1], now)
        for index, event in enumerate(events):
            at = event.at
            if slow_by and at + _JITTER < max(latest, read_to) <= at + slow_by + _JITTER <= now + 2 * _JITTER:
                event.redate(latest := max(latest, min(at + slow_by, now)))
                redated += 1
                continue
            if at > latest:
                written = self._written(timestamps[index], now)
                if timestamps[index] > now:
                    written = self._estimated(timestamps[index : index + 1 + _WITNESSES], latest, now)
                elif at > latest + MAX_SKEW:
                    written = self._corroborated(written, timestamps[index + 1 : index + 1 + _WITNESSES], latest, now)
                if at <= written + _MAX_LEAD:
                    latest, self._delay = (at if at < now else max(now, latest)), written - at
                else:  # dated in the future: it is taken to be as old as the events around it
                    if self._delay is None:
                        self._delay = self._next_delay(events[index:], timestamps[index:], now)
                    latest = max(latest, written - max(self._delay, 0))
            event.at = latest
        self.latest = latest
        if now - latest <= self._least_lag - _MIN_GAIN:
            self._least_lag, self._without_gain = now - latest, 0
        if sample is not None and not self._lockstep:
            self._measure_skew(sample, now)
        return redated

    def watermark(self, fetch: Fetch, previewed: int = 0) -> Watermark:
        """After each fetch. Records before the offset `previewed` count as read, though they are not committed yet."""
        self._note_progress(max(fetch.end, previewed), fetch.log_end, now := fetch.at)
        if previewed <= fetch.end:
            self._taken_to = self._read_to
        read_to = self._read_to if self._lockstep else max(self._read_to - DELIVERY_TIME, 0)
        if not self._essential and (self._has_been_live or self._without_gain >= MAX_WAIT):
            read_to = max(read_to, now - MAX_WAIT)
        if self._is_backlog(now):
            return Watermark(self.latest, read_to=read_to)
        if caught_up := fetch.drained and read_to > 0:
            self._has_been_live, self._delay = True, 0
        return Watermark(max(min(self.latest, now), read_to), caught_up)

    def _is_backlog(self, now: int) -> bool:
        is_gaining = self._least_lag < NEVER and self._without_gain < _BACKLOG_ENDS_AFTER
        return is_gaining and self.latest < now - MAX_SKEW and not self._lockstep

    def _note_progress(self, position: int, log_end: int, now: int) -> None:
        # Only time spent reading counts, so that a pause of our own does not end a backlog.
        self._without_gain += min(max(now - self._observed_at, 0), SECOND // 3)
        self._observed_at, self._read_to, ends = now, min(self._read_to, now), self._log_ends
        if ends and ends[-1][0] == log_end:
            ends.pop()
        ends.append((log_end, now))
        while ends and ends[0][0] <= position:
            self._read_to = min(ends.popleft()[1], now)

    def _written(self, timestamp: int, now: int) -> int:
        """When a record was written. Its producer sets the timestamp, so that counts only within what we have seen."""
        if not 0 < timestamp < now:
            return now
        return timestamp if timestamp > self._taken_to else min(self._taken_to, now)

    def _estimated(self, timestamps: Sequence[int], latest: int, now: int) -> int:
        """When a record was written whose timestamp, the first of these, is in the future."""
        earliest = min(max(latest, self._taken_to), now)
        if now - self._taken_to < SECOND:
            self.fast_by = timestamps[0] - now
        estimate = min(max(timestamps[0] - self.fast_by, earliest), now)
        # It was written no later than the next record that has a sound timestamp.
        return min(estimate, next((each for each in timestamps[1:] if earliest <= each <= now), now))

    def _corroborated(self, written: int, following: Sequence[int], latest: int, now: int) -> int:
        """A fast clock may have set the timestamp too. Most of the records that follow then have earlier ones."""
        if min(following, default=written) < written - MAX_SKEW:
            later = [self._written(timestamp, now) for timestamp in following]
            earlier = [index for index, time in enumerate(later) if latest <= time < written - MAX_SKEW]
            if any(2 * count > index for count, index in enumerate(earlier, 1)):
                return later[earlier[0]]
        return written

    def _next_delay(self, events: Sequence[Event], timestamps: Sequence[int], now: int) -> int:
        delays = (self._written(timestamp, now) - event.at for event, timestamp in zip(events, timestamps, strict=True))
        return next((delay for delay in delays if delay >= -_MAX_LEAD), 0)

    def _measure_skew(self, skew: int, now: int) -> None:
        if arrived_live := now - self._taken_to < MAX_WAIT:
            self._slow.add(-skew, now)
        if skew > MAX_SKEW or (arrived_live and not self._is_backlog(now)):
            self._skews.append(skew)
