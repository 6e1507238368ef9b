"""Holds that should have ended by now, worked out from the topics alone so that they show when no worker runs."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import nsmallest
from typing import Any, NamedTuple

from schemas.times import from_iso

MAX_TRACKED = 500_000
MAX_ENDED = 100_000
MAX_LISTED = 10


@dataclass(frozen=True)
class Overdue:
    count: int
    oldest: list[tuple[str, int]]
    """The first few orders, each with the time at which it was due."""


class _Stamp(NamedTuple):
    written: int
    time: int
    """The event time."""

    def follows(self, end: "_Stamp") -> bool:
        """Whether a hold came after the end of one. Both times must say so, as either alone can mislead.

        A cancellation with no date takes effect at an old event time, and two tasks publish in no set order.
        """
        return self.written > end.written and self.time >= end.time


_NONE = _Stamp(-1, 0)


class OpenHolds:
    """Each held order's release time. Orders beyond `capacity` are not tracked: older ones fall due first.

    An order's notices, and its holds under different consumers, lie on different partitions, which are read in no set
    order. So each record is weighed by its stamp.
    """

    def __init__(self, capacity: int = MAX_TRACKED) -> None:
        self._capacity = capacity
        self._open: dict[str, tuple[int, _Stamp]] = {}
        """When each order is due, and the stamp of the hold that says so."""
        self._ended: OrderedDict[str, _Stamp] = OrderedDict()

    def __len__(self) -> int:
        return len(self._open)

    def on_decision(self, decision: Mapping[str, Any], written: int) -> None:
        """Take a hold, a release or a notice."""
        action, stamp = decision["action"], _Stamp(written, from_iso(decision["time"]))
        if action == "hold":
            hold = from_iso(decision["release_at"]), stamp
            for order_id in decision["order_ids"]:
                is_latest = stamp.follows(self._ended.get(order_id, _NONE)) and stamp >= self._held_at(order_id)
                if is_latest and (order_id in self._open or len(self._open) < self._capacity):
                    self._open[order_id] = hold
        elif action == "release":
            for order_id in decision["order_ids"]:
                self._end(order_id, stamp)
        elif decision["reason"] == "withdrawn_from_hold" and not self._held_at(decision["order_id"]).follows(stamp):
            self._end(decision["order_id"], stamp)

    def forget_before(self, clock: int) -> None:
        """Every holding task has decided up to `clock`, so an earlier hold has ended, with a release or without."""
        for order_id in [order_id for order_id, (due, _) in self._open.items() if due < clock]:
            del self._open[order_id]

    def overdue(self, before: int) -> Overdue:
        late = [(due, order_id) for order_id, (due, _) in self._open.items() if due < before]
        return Overdue(len(late), [(order_id, due) for due, order_id in nsmallest(MAX_LISTED, late)])

    def _held_at(self, order_id: str) -> _Stamp:
        return self._open[order_id][1] if order_id in self._open else _NONE

    def _end(self, order_id: str, stamp: _Stamp) -> None:
        self._open.pop(order_id, None)
        self._ended[order_id] = max(stamp, self._ended.pop(order_id, _NONE))
        if len(self._ended) > MAX_ENDED:
            self._ended.popitem(last=False)
