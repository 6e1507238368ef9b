"""Applying the inventory feed, in which records may come late, twice or out of order."""

from agents.accept.shelf import Item, Shelf
from schemas.inventory import Stock
from schemas.times import MINUTE, NEVER
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

MAX_CHANGES = 32
"""How many deltas are kept for each shelf, so that they can be applied again on top of a late snapshot."""

_ALL = 10**18


def time_of(at: int, claimed: int) -> int:
    """A record's own time, or `at` if that is far in the future. Otherwise it would overrule every correct record."""
    return claimed if claimed <= at + MINUTE else at


class InventoryUpdates:
    def __init__(self, context: Context) -> None:
        self._counts = context.counts
        self._changes = context.state.table("changes", list[tuple[int, int]])
        self._applied = DedupStore(context.state, "applied", bool, context.settings.remember_orders)

    def apply(self, record: Stock, item: Item, *, picks_are_reported: bool) -> None:
        shelf = item.shelves.get(record.location) or item.shelves.setdefault(record.location, Shelf())
        time, before = time_of(record.at, record.time), shelf.on_hand
        key = f"{len(record.id)}:{record.id}{record.location}"
        if time < shelf.counted_at or (time == shelf.counted_at and record.on_hand is None):
            self._counts["skipped:older_stock"] += 1
            return
        if record.event_id is not None:
            if self._applied.get(name := f"{key}/{record.event_id}"):
                self._counts["skipped:duplicate_stock"] += 1
                return
            self._applied.remember(name, True, record.at)
        if record.on_hand is None:
            self._change(key, shelf, time, record.delta or 0)
        else:
            self._count(key, shelf, time, record.on_hand)
        if record.reason == "pick" and record.on_hand is None:
            shelf.shown += max(before - shelf.on_hand, 0)
            item.trim_shown()
        if shelf.taken:
            # If the shop reports no picks, any fall in stock after an assignment may be a pick.
            due_by = time if picks_are_reported else NEVER
            shelf.shown -= shelf.forget(shelf.shown, due_by)
            if record.reason is None or (record.reason == "pick" and record.on_hand is not None):
                shelf.forget(before - shelf.on_hand, due_by)
            if record.on_hand is not None:
                shelf.forget(_ALL, time)
                item.trim_shown()
        shelf.updated_at, shelf.opening = max(shelf.updated_at, time), max(shelf.opening, shelf.level)
        item.category = (record.category or "").strip("/") or item.category
        self._counts["stock_records"] += 1

    def _count(self, key: str, shelf: Shelf, time: int, on_hand: int) -> None:
        later = [change for change in self._changes.get(key) or () if change[0] > time]
        shelf.on_hand, shelf.counted_at = on_hand + sum(delta for _, delta in later), time
        if later:
            self._changes.put(key, later)
        else:
            self._changes.delete(key)

    def _change(self, key: str, shelf: Shelf, time: int, delta: int) -> None:
        shelf.on_hand += delta
        changes = sorted([*(self._changes.get(key) or ()), (time, delta)])
        # Once a delta is dropped, an earlier snapshot can no longer be brought up to date, so it must be ignored.
        if len(changes) > MAX_CHANGES:
            shelf.counted_at = max(shelf.counted_at, changes.pop(0)[0] - 1)
        self._changes.put(key, changes)
