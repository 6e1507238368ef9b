"""The wall clock, and the event-time clock of one source partition."""

import time

from schemas.events import Event
from schemas.times import MINUTE, SECOND

SKEW = MINUTE
"""An event dated up to this far ahead comes from a clock that runs fast, and counts as happening now."""

GRACE = SECOND // 4
"""How long a record may take from its producer to the broker and still beat a timer."""


def wall_clock() -> int:
    return time.time_ns() // 1_000_000


class PartitionClock:
    """Gives each event of a partition the time at which it takes effect. That time never runs backwards."""

    def __init__(self, latest: int = 0) -> None:
        self.latest = latest
        """The latest believable event time so far."""
        self._drained_at = 0

    def stamp(self, events: list[Event], now: int) -> None:
        """Move late events up to the clock, and pull events dated in the future back without advancing it."""
        latest = self.latest
        for event in events:
            at = event.at
            if at <= latest:
                event.at = latest
            elif at <= now:
                latest = at
            elif at <= now + SKEW:
                event.at = latest = max(latest, now)
            else:
                event.at = max(latest, self._drained_at) or min(now, *(other.at for other in events))
        self.latest = latest

    def drained(self, at: int) -> int:
        """Note that the partition had no more records at a wall-clock time, and return how far that takes it."""
        self._drained_at = at - GRACE
        return max(self.latest, self._drained_at)
