"""Holding back a stage's timers when event time leaps, since a wrong clock may be the cause."""

from collections.abc import Sequence
from itertools import pairwise

from schemas.events import Event
from schemas.times import DAY, MINUTE, NEVER
from streams.runtime.machine import Context

MIN_LEAP = 7 * DAY
PAUSE = 5 * MINUTE
"""Of real time. A clock that is set right within it erases nothing, and records that were on their way arrive."""
MAX_EVENTS = 25_000
"""The pause also ends after so many events, or a gap in a long backlog would keep all of its rows in memory."""


class LeapGuard:
    def __init__(self, context: Context) -> None:
        self._context, self._ends_at, self._events = context, 0, 0

    def look(self, events: Sequence[Event], until: int, elapsed: int) -> None:
        """Before these events are handled, and the timers before `until`."""
        context, self._events = self._context, self._events + len(events)
        if context.timers_until < NEVER and (elapsed >= self._ends_at or self._events > MAX_EVENTS):
            context.timers_until = NEVER
            return
        # A timer that is overdue shows a leap from before a restart. One at 0 only asks to be called at once.
        first_timer = next((time for time, _ in context.timers[:1] if time), NEVER)
        since = min(first_timer, context.reached or (events[0].at if events else NEVER))
        if max(until, events[-1].at if events else 0) - since > MIN_LEAP:
            times = [since, *(event.at for event in events if event.at > since), until]
            leap = next((before for before, after in pairwise(times) if after - before > MIN_LEAP), NEVER)
            if context.timers_until == NEVER:
                self._ends_at, self._events = elapsed + PAUSE, 0
            context.timers_until = min(context.timers_until, leap)
