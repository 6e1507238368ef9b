"""A consumer's health from the course of its lag, by the rules of LinkedIn's Burrow, which need no threshold.

Burrow sees each commit and its time. A client sees only the latest offset, so here the window holds samples, and a
consumer has stopped if its group has no members.
"""

from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from typing import Literal, NamedTuple

Status = Literal["OK", "WARN", "ERR", "STALL", "STOP", "REWIND", "UNKNOWN", "NOTFOUND"]

IN_FLIGHT = 3.0
"""A lag of fewer seconds than this is only the gap between two commits, however steady it looks."""


class Sample(NamedTuple):
    at: int
    offset: int
    lag: int
    seconds: float | None = None


class Window:
    """The samples of one partition over the last `span` milliseconds.

    If it `wavers`, its offset steps back in normal work, which is then no rewind.
    """

    def __init__(self, span: int, *, wavers: bool = False) -> None:
        self._span, self._wavers = span, wavers
        self._samples: deque[Sample] = deque()

    def add(self, sample: Sample) -> None:
        self._samples.append(sample)
        while len(self._samples) > 2 and self._samples[1].at <= sample.at - self._span:
            self._samples.popleft()

    def status(self, *, deserted: bool) -> Status | None:
        """None while the window is too short to tell a stuck consumer from one that commits rarely."""
        samples, steps = self._samples, list(pairwise(self._samples))
        if samples[-1].lag and not self._wavers and any(after.offset < before.offset for before, after in steps):
            return "REWIND"
        if any(sample.lag == 0 for sample in samples):
            return "OK"
        moved = samples[-1].offset != samples[0].offset
        fresh = samples[-1].seconds is not None and samples[-1].seconds < IN_FLIGHT
        if moved and (fresh or any(after.lag < before.lag for before, after in steps)):
            return "OK"
        if not steps or samples[-1].at - samples[0].at < self._span:
            return None
        return "WARN" if moved else "STOP" if deserted else "STALL"


def group_status(statuses: Iterable[Status]) -> Status:
    """The worst of a group's partitions. One that holds records but has no commit is a warning."""
    found = set(statuses)
    if found & {"ERR", "STALL", "STOP", "REWIND"}:
        return "ERR"
    return "WARN" if found & {"WARN", "UNKNOWN"} else "OK"
