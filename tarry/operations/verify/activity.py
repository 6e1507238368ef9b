"""When the workers ran, and how far they had got: this is what tells a broken promise from an outage.

Every decision about holding, and every status of a holding task, is a sign of life. It has a time by the wall clock,
and an event time that the workers had reached by then. With holding off, the accept stage or the order table stands in.
"""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import orjson

from tarry.operations.verify.snapshot import Topics
from tarry.operations.verify.values import UNREADABLE

GRACE = 30_000
"""Milliseconds of running time in which work must be done. A dead worker's partitions move within it."""
_LAST_COMMITS = 2000


class _Status(NamedTuple):
    stage: str
    reported_at: int
    clock: int


class Activity:
    def __init__(self, grace: int, drained: bool) -> None:
        self.grace = grace
        self.totals: Counter[str] = Counter()
        """The tasks' own counts, summed."""
        self.reached = 0
        """The event time up to which every holding task has certainly published its decisions."""
        self.binding: dict[str, Any] = {}
        """The topics that the group belongs to, and where it began to read them."""
        self.stalls: dict[str, int] = {}
        """The holding tasks whose event time stopped gaining on the wall clock while far behind it, and since when."""
        self._behind: dict[str, tuple[int, int, int]] = {}
        self._drained = drained
        self._now = self._last_seen = 0
        self._clocks: dict[int, int] = {}
        """For each second with a sign of life, the furthest event time."""
        self._limits: dict[int, int | None] = {}

    def read(self, snapshot: Topics) -> None:
        self._now = snapshot.at
        settings = snapshot.settings
        stand_in = None if settings.dwell.enabled else "accept" if settings.accept.enabled else "order-table"
        counts: dict[str, dict[str, float]] = {}
        latest: defaultdict[str, deque[_Status]] = defaultdict(lambda: deque(maxlen=3))
        for message in snapshot.read(snapshot.settings.internal_topic("status")):
            with suppress(*UNREADABLE):
                status = orjson.loads(message.value() or b"")
                if message.key() == b"!binding":
                    self.binding = status
                counts[status["task"]] = {name: float(count) for name, count in status["counts"].items()}
                if status["stage"] == stand_in if stand_in else "open_holds" in status["gauges"]:
                    seen = _Status(status["stage"], int(status["reported_at"]), int(status["clock"]))
                    latest[status["task"]].append(seen)
                    self.add(seen.reported_at, seen.clock)
                    self._look_for_stall(status["task"], seen)
        for each in counts.values():
            self.totals.update(each)
        if latest:
            # A change of policy leaves another stage's last statuses behind.
            last = max((statuses[-1] for statuses in latest.values()), key=lambda status: status.reported_at)
            self._last_seen = last.reported_at
            # A status is sent before the commit of what it tells of, so only one that others follow is proof.
            self.reached = min(s.clock for statuses in latest.values() for s in statuses if s.stage == last.stage)

    def add(self, wall: int, clock: int) -> None:
        if clock > self._clocks.get(second := wall // 1000, -1):
            self._clocks[second] = clock

    @property
    def has_statuses(self) -> bool:
        return self._last_seen > 0

    def overran(self, moment: int, until: int) -> bool:
        """Whether, before `until`, workers that had got past a moment ran on for the whole grace."""
        if until - moment <= self.grace:
            return False
        if (second := moment // 1000 + 1) not in self._limits:
            self._limits[second] = self._limit(second)
        return (limit := self._limits[second]) is not None and limit < until

    def should_be_done(self, moment: int) -> bool:
        """Whether what fell due at a moment must be on the topics by now."""
        if self._drained or self.overran(moment, self._now):
            return True
        if self._now - self._last_seen <= self.grace:
            return False
        # Nobody is running. With no status at all, nothing suggests that work is merely waiting for a worker.
        return moment < self.reached if self.has_statuses else moment + self.grace < self._now

    def has_ended(self, cycle_end: int) -> bool:
        """Whether a cycle's decisions must be on the topics by now. Draining does not end a cycle."""
        if self._drained:
            return cycle_end + _LAST_COMMITS < (self.reached if self.has_statuses else self._now)
        # The stage that ends it may be behind those whose statuses are followed here.
        return self.should_be_done(cycle_end + self.grace)

    def _look_for_stall(self, task: str, status: _Status) -> None:
        now, lag = status.reported_at, status.reported_at - status.clock
        since, least_lag, last = self._behind.get(task, (now, lag, now))
        if lag <= self.grace or lag < least_lag - 1000 or not 0 <= now - last <= 5000:
            since, least_lag = now, lag
        elif now - since > 2 * self.grace:
            self.stalls.setdefault(task, since)
        self._behind[task] = since, least_lag, now

    @cached_property
    def _seconds(self) -> list[int]:
        return sorted(self._clocks)

    def _limit(self, start: int) -> int | None:
        left = self.grace
        for index in range(bisect_left(self._seconds, start), len(self._seconds)):
            if self._clocks[second := self._seconds[index]] >= start * 1000:
                left -= 1000
                if left <= 0:
                    return (second + 1) * 1000
        return None
