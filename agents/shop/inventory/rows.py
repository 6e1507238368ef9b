"""What is stored of one SKU at one location, and how each unit promised online is subtracted from it exactly once.

A unit is *reserved* when its order is accepted, and *taken* once the order is assigned, released or picked. It stops
being subtracted when the inventory feed shows that it has left.

If the feed shows the unit leaving before its pick is reported, it would be subtracted twice. Until the report comes,
such a unit is counted as *shown*, and added back.
"""

from bisect import insort

from msgspec import Struct

SHELVES, HISTORIES, APPLIED = "shelves", "shelf_histories", "applied"
"""The store's tables. The first two are keyed by `shelf_key`, and the last has the ids of records, by `event_key`."""

MAX_TAKEN_TIMES = 64
MAX_CHANGES = 64
MAX_FALLS = 64


def shelf_key(sku: str, location: str) -> str:
    return f"{len(sku)}:{sku}{location}"


def sku_and_location(key: str) -> tuple[str, str]:
    length, _, both = key.partition(":")
    return both[: int(length)], both[int(length) :]


def event_key(sku: str, location: str, event_id: str) -> str:
    return f"{shelf_key(sku, location)}/{event_id}"


class Shelf(Struct, array_like=True, omit_defaults=True, gc=False):
    """One SKU at one location."""

    on_hand: int = 0
    """According to the inventory feed."""
    updated_at: int = 0
    """The time of the latest inventory record."""
    counted_at: int = -1
    """The time of the latest snapshot. It allows for everything up to then, so earlier records are ignored."""
    opening: int = 0
    """The highest `level` in `cycle`, if there is one."""
    reserved: int = 0
    shown: int = 0
    taken: dict[int, int] | None = None
    """Taken units that the feed has not yet shown to have left, by when they left or were due to."""
    cycle: int = 0
    """The end of the last of accept's cycles in which the shelf changed. The other stages have no cycles."""
    accepted: int = 0
    """The units accepted in `cycle` for orders from this store's region, wherever they were reserved."""

    @property
    def level(self) -> int:
        """The units on hand, less those that are taken."""
        level = self.on_hand + self.shown if self.on_hand > 0 else self.shown
        return level - sum(self.taken.values()) if self.taken else level

    @property
    def owed(self) -> int:
        """The units that are reserved or taken."""
        return self.reserved + sum(self.taken.values()) if self.taken else self.reserved

    def enter(self, cycle: int) -> None:
        self.cycle, self.opening, self.accepted = cycle, max(self.level, 0), 0

    def take(self, units: int, due: int) -> None:
        taken = self.taken = self.taken or {}
        taken[due] = taken.get(due, 0) + units
        if len(taken) > MAX_TAKEN_TIMES:
            # Merge the two oldest entries. The later date is safe: it only keeps the units subtracted for longer.
            oldest = taken.pop(min(taken))
            taken[min(taken)] += oldest

    def put_back(self, units: int, due: int) -> int:
        """Stop subtracting up to `units` of the taken units that are due at this time. Returns how many there were."""
        if not self.taken or not (there := self.taken.pop(due, 0)):
            return 0
        if there > units:
            self.taken[due] = there - units
        return min(there, units)

    def forget(self, units: int, due_by: int) -> int:
        """Like `put_back`, for all the taken units that were due by a time, oldest first."""
        found = 0
        for due in sorted(self.taken or ()):
            if due > due_by or found >= units:
                break
            found += self.put_back(units - found, due)
        return found


class History(Struct, array_like=True, omit_defaults=True, gc=False):
    """A shelf's recent past, for news that comes late. It has a row of its own, since no verdict reads it."""

    changes: list[tuple[int, int]] = []
    """The times and sizes of the latest deltas since the snapshot, to be applied again on top of a late snapshot."""
    complete_from: int = -1
    """A snapshot from before this time cannot be brought up to date, because a later delta has been dropped."""
    falls: list[tuple[int, int, int]] = []
    """Falls in stock that may be the picks of orders whose release is yet to be reported: `at`, `time` and units."""

    def add_change(self, time: int, delta: int) -> None:
        insort(self.changes, (time, delta))
        if len(self.changes) > MAX_CHANGES:
            self.complete_from = max(self.complete_from, self.changes.pop(0)[0])

    def count(self, time: int) -> int:
        """Drop the deltas that a snapshot allows for, and return the sum of the others."""
        self.changes, self.complete_from = [change for change in self.changes if change[0] > time], -1
        return sum(delta for _, delta in self.changes)

    def add_fall(self, at: int, time: int, units: int) -> None:
        insort(falls := self.falls, (at, time, units))
        if len(falls) > MAX_FALLS:
            # Merge the two that are closest. The earlier dates are safe: they only keep units subtracted for longer.
            index = min(range(MAX_FALLS), key=lambda index: falls[index + 1][0] - falls[index][0])
            first, second = falls[index], falls.pop(index + 1)
            falls[index] = first[0], min(first[1], second[1]), first[2] + second[2]

    def claim_falls(self, units: int, after: int, dated_from: int) -> int:
        """Remove up to `units` from the falls that were applied after a time. Returns how many there were."""
        found, kept = 0, []
        for at, time, fall in self.falls:
            found += (some := min(fall, units - found) if at > after and time >= dated_from else 0)
            if fall > some:
                kept.append((at, time, fall - some))
        self.falls = kept
        return found
