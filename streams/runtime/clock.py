"""The time, which the runtime reads only through a `Clock`."""

import time
from statistics import median_high
from typing import Protocol

from schemas.times import SECOND

_TOLERATED = 2 * SECOND
_FORGET_AFTER = 3 * SECOND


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


class GroupClock:
    """A worker's own clock, unless that is seconds away from the median of all the workers' clocks.

    Between two workers the later clock wins, since an early release does less harm than a late one.
    """

    def __init__(self, own: Clock) -> None:
        self.own = own
        self.elapsed = own.elapsed
        self._others: dict[str, tuple[int, int]] = {}
        """By worker: what its clock read, and when we learned of that."""

    def note(self, worker: str, reading: int) -> None:
        """May be called on another thread."""
        elapsed = self.elapsed()
        recent = {name: other for name, other in self._others.items() if elapsed - other[1] < _FORGET_AFTER}
        self._others = recent | {worker: (reading, elapsed)}

    def now(self) -> int:
        own = self.own.now()
        if not (others := self._others):
            return own
        elapsed = self.elapsed()
        readings = (reading + elapsed - noted for reading, noted in others.values() if elapsed - noted < _FORGET_AFTER)
        agreed = median_high([own, *readings])
        return agreed if abs(agreed - own) > _TOLERATED else own
