"""The time, which the runtime reads only through a `Clock`."""

import time
from statistics import median_high
from typing import NamedTuple, Protocol

from schemas.times import SECOND

_MAX_BEHIND = 2 * SECOND
_MAX_AHEAD = 15 * SECOND
"""More, since heartbeats that are slow to arrive also make our clock seem ahead."""
_CONFIRM_AFTER = 2 * SECOND
_FORGET_AFTER = 3 * SECOND
_ALONE_AFTER = 30 * SECOND


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


class Clock(Protocol):
    def now(self) -> int:
        """The date, in milliseconds. It may be wrong, and may jump either way."""

    def elapsed(self) -> int:
        """Milliseconds from an arbitrary moment. It never jumps, so pauses and timeouts use it."""


class SystemClock:
    def now(self) -> int:
        return wall_clock()

    def elapsed(self) -> int:
        return time.monotonic_ns() // 1_000_000


class _Reading(NamedTuple):
    """What is known of another worker's clock, as its difference from our `elapsed`."""

    offset: int
    noted_at: int
    lower: int
    """The latest reading, if it is lower. A heartbeat that was delayed gives one too, so it must last to count."""
    lower_since: int


class GroupClock:
    """A worker's own clock, unless that is far from the median of all the workers' clocks.

    Between two workers the later clock wins, since an early release does less harm than a late one.
    """

    def __init__(self, own: Clock) -> None:
        self.own = own
        self.elapsed = own.elapsed
        self._others: dict[str, _Reading] = {}

    def note(self, worker: str, time: int) -> None:
        """Another worker's heartbeat was sent at this time by its clock. May be called on another thread."""
        elapsed = self.elapsed()
        others = {name: other for name, other in self._others.items() if elapsed - other.noted_at < _ALONE_AFTER}
        offset, own = time - elapsed, self.own.now() - elapsed
        known, _, lower, since = others.get(worker) or (own, 0, offset, elapsed)
        if abs(offset - lower) > SECOND or offset >= known - SECOND:
            lower, since = offset, elapsed
        if offset >= known - SECOND or elapsed - since >= _CONFIRM_AFTER:
            known = offset
        self._others = others | {worker: _Reading(known, elapsed, lower, since)}

    def now(self) -> int:
        own = self.own.now()
        if not (others := self._others):
            return own
        elapsed = self.elapsed()
        # If all have fallen silent, the fault may be ours, so their last readings stand for a while.
        last = max(other.noted_at for other in others.values())
        recent = (other for other in others.values() if last - other.noted_at < _FORGET_AFTER)
        agreed = median_high([own, *(elapsed + other.offset for other in recent if elapsed - last < _ALONE_AFTER)])
        return own if -_MAX_BEHIND <= own - agreed <= _MAX_AHEAD else agreed
