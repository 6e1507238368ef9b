"""The stock of one SKU, and how each unit promised online is subtracted from it exactly once.

A unit is *reserved* when its order is accepted, and *taken* once the order is assigned or picked. It stops being
subtracted when the inventory feed shows that it has left.

If the feed shows the unit leaving before its pick is reported, it would be subtracted twice. Until the report comes,
such a unit is counted as *shown*, and added back.
"""

from msgspec import Struct

MAX_TAKEN_TIMES = 64


class Shelf(Struct, array_like=True, gc=False):
    """One SKU in one store."""

    on_hand: int = 0
    updated_at: int = 0
    """The time of the latest inventory record."""
    counted_at: int = -1
    """`on_hand` allows for everything up to this time, so earlier records are ignored."""
    opening: int = 0
    """The highest `level` in the cycle."""
    reserved: int = 0
    shown: int = 0
    taken: dict[int, int] | None = None
    """Assigned or picked units that the feed has not yet shown to have left, by when they left or were due to."""

    @property
    def level(self) -> int:
        """The units on hand, less those that belong to assigned or picked orders."""
        level = self.on_hand + self.shown if self.on_hand > 0 else self.shown
        return level - sum(self.taken.values()) if self.taken else level

    def take(self, units: int, due: int) -> None:
        taken = self.taken = self.taken or {}
        taken[due] = taken.get(due, 0) + units
        if len(taken) > MAX_TAKEN_TIMES:
            # Merge the two oldest entries. The later date is safe: it only keeps the units subtracted for longer.
            oldest = taken.pop(min(taken))
            taken[min(taken)] += oldest

    def put_back(self, units: int, due: int) -> None:
        if self.taken and (left := self.taken.pop(due, 0) - units) > 0:
            self.taken[due] = left

    def forget(self, units: int, due_by: int) -> int:
        """Stop subtracting up to `units` of the taken units that were due by `due_by`. Returns how many there were."""
        found = 0
        for due in sorted(self.taken or ()):
            if self.taken and due <= due_by and found < units:
                found += (some := min(self.taken[due], units - found))
                self.put_back(some, due)
        return found


class Item(Struct, array_like=True, gc=False):
    """One SKU in all stores."""

    shelves: dict[str, Shelf]
    accepted: dict[str, int]
    """The units accepted in this cycle, by origin. An unknown origin has the empty name."""
    cycle: int = 0
    category: str = ""

    def enter(self, cycle: int) -> None:
        if cycle > self.cycle:
            self.cycle, self.accepted = cycle, {}
            for shelf in self.shelves.values():
                shelf.opening = max(shelf.level, 0)

    def trim_shown(self) -> None:
        """Limit `shown` to the units of open orders. Any further pick was not for them, and must not be added back."""
        if any(shelf.shown for shelf in self.shelves.values()):
            owed = sum(shelf.reserved + sum((shelf.taken or {}).values()) for shelf in self.shelves.values())
            for shelf in self.shelves.values():
                shelf.shown = min(shelf.shown, owed)
                owed -= shelf.shown
