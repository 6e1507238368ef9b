"""Holds that should have ended by now, worked out from the topics alone so that they show when no worker runs."""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass
from heapq import nsmallest
from typing import Any

from schemas.times import NEVER, from_iso

MAX_TRACKED = 500_000
MAX_ENDED = 100_000
MAX_LISTED = 10


@dataclass(frozen=True)
class Overdue:
    count: int
    oldest: list[tuple[str, int]]
    """The first few orders, each with the time at which it was due."""


class OpenHolds:
    """Each waiting order's release time. Orders beyond `capacity` are not tracked: older ones fall due first."""

    def __init__(self, capacity: int = MAX_TRACKED) -> None:
        self._capacity = capacity
        self._due: dict[str, int] = {}
        self._ended: OrderedDict[str, int] = OrderedDict()
        """When holds ended lately. Partitions are read in no set order, so a hold can be seen after its end."""

    def __len__(self) -> int:
        return len(self._due)

    def on_decision(self, decision: Mapping[str, Any], written: int) -> None:
        if decision["action"] == "release":
            for order_id in decision["order_ids"]:
                self._end(order_id, written)
        elif decision["action"] == "hold":
            due = from_iso(decision["release_at"])
            for order_id in decision["order_ids"]:
                has_room = order_id in self._due or len(self._due) < self._capacity
                if has_room and written > self._ended.get(order_id, -1):
                    self._due[order_id] = due

    def on_cancellation(self, order_id: str) -> None:
        self._end(order_id, NEVER)

    def forget_before(self, clock: int) -> None:
        """Every holding task has decided up to `clock`, so an earlier hold has ended, with a release or without."""
        for order_id in [order_id for order_id, due in self._due.items() if due < clock]:
            del self._due[order_id]

    def overdue(self, before: int) -> Overdue:
        late = [(due, order_id) for order_id, due in self._due.items() if due < before]
        return Overdue(len(late), [(order_id, due) for due, order_id in nsmallest(MAX_LISTED, late)])

    def _end(self, order_id: str, written: int) -> None:
        self._due.pop(order_id, None)
        self._ended[order_id] = max(written, self._ended.pop(order_id, 0))
        if len(self._ended) > MAX_ENDED:
            self._ended.popitem(last=False)
