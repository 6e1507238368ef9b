"""The stock of each SKU at each location, from a feed in which records may come late, twice or out of order.

- A snapshot sets the stock, unless a later one has. Deltas dated after it still count, even if they came first.
- A delta changes the stock, unless a snapshot of its time or later has allowed for it.
- A record with an `event_id` counts once.

Only `shelves` costs more for a SKU that has many locations.
"""

from collections.abc import Callable, Container
from typing import Literal

from agents.shop.inventory.earlier import take_over_from_slack
from agents.shop.inventory.rows import APPLIED, HISTORIES, History, Shelf, event_key
from agents.shop.inventory.shelves import Shelves
from schemas.inventory import Stock
from schemas.times import MINUTE, NEVER
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context
from streams.runtime.tables import State

MAX_LOCATIONS = 10_000
"""The most locations kept for one SKU, since an order reads them all in one step."""

Skip = Literal["too_many_locations", "duplicate_stock", "stale_stock"]

_ALL = 10**18


def time_of(at: int, claimed: int) -> int:
    """A record's own time, or `at` if that is far in the future. Otherwise it would overrule every correct record."""
    return claimed if claimed <= at + MINUTE else at


class Inventory:
    """A shelf that it returns is for reading, and is good until the store next changes.

    The methods that reserve or take units ignore a shelf that the feed has never named.
    """

    def __init__(self, context: Context, take_over: Callable[[State], None] = take_over_from_slack) -> None:
        """`take_over` moves in what the stage stored in an earlier format."""
        take_over(state := context.state)
        self._counts, self._shelves = context.counts, Shelves(state)
        self._skus = self._shelves.skus
        self._histories = state.table(HISTORIES, History)
        self._applied = DedupStore(state, APPLIED, bool, context.settings.remember_orders)
        self._facts = state.table("facts", bool)
        self._picks_are_reported = bool(self._facts.get("picks_are_reported"))
        self.shelf = self._shelves.get
        """`shelf(sku, location)`, or None."""
        self.shelves = self._shelves.of
        """`shelves(sku)`, by location in sorted order. Empty for an unknown SKU."""
        self.save = self._shelves.put
        """`save(sku, location, shelf)`, after a change to the fields that belong to accept's cycle."""

    def locations(self, sku: str) -> Container[str]:
        return self._skus[sku].keys if sku in self._skus else ()

    def apply(self, record: Stock, cycle: int = 0) -> Skip | None:
        """Apply an inventory record, in one of accept's cycles. If it is skipped, count that and return the reason."""
        if skip := self._apply(record, cycle):
            self._counts[f"skipped:{skip}"] += 1
        return skip

    def reserve(self, sku: str, location: str, units: int, cycle: int = 0) -> None:
        """Set units aside for an order that may yet move. Negative units are given back."""
        if shelf := self.shelf(sku, location):
            if cycle > shelf.cycle:
                shelf.enter(cycle)
            totals = self._skus[sku]
            shelf.reserved += units
            totals.reserved += units
            totals.owed += units
            (self._settle if totals.shown else self.save)(sku, location, shelf)

    def take(self, sku: str, location: str, units: int, due: int, since: int | None = None) -> None:
        """Subtract an order's units from the shelf's `level` until the feed shows them gone.

        It shows that by a fall in stock that may be a pick, or by a snapshot dated `due` or later. `since` is for
        reserved units that should have been taken at that time: what the feed has shown since then counts too.
        """
        if not (shelf := self.shelf(sku, location)):
            return
        if since is not None:
            dated_from = due if self._picks_are_reported else -1
            if shelf.updated_at > since and shelf.updated_at >= dated_from:
                units -= self._match_shown(sku, location, shelf, units)
            if (history := self._histories.get(key := self._skus[sku].keys[location])) and history.falls:
                units -= history.claim_falls(units, since, dated_from)
                self._keep(key, history)
        if units > 0 and (since is None or shelf.counted_at < due):
            shelf.take(units, due)
            self._skus[sku].owed += units
        self.save(sku, location, shelf)

    def put_back(self, sku: str, location: str, units: int, due: int) -> None:
        """Undo `take`, for the units that the feed has not shown to have left."""
        if (shelf := self.shelf(sku, location)) and self._give_back(sku, shelf, units, due):
            self._settle(sku, location, shelf)

    def pick(self, sku: str, location: str, units: int, time: int, *, booked_at: str, due: int) -> None:
        """Take the units that a store reports to have picked, in place of reserved ones, or with `due` taken ones."""
        if not self._picks_are_reported:
            self._picks_are_reported = True
            self._facts.put("picks_are_reported", True)
        if not (booked := self.shelf(sku, booked_at)):
            return
        # Units that are no longer counted as taken have already been shown by the feed to have left.
        units = self._give_back(sku, booked, units, due)
        self.save(sku, booked_at, booked)
        if shelf := self.shelf(sku, location):
            units -= self._match_shown(sku, location, shelf, units)
            self.save(sku, location, shelf)
            if time > shelf.counted_at:
                self.take(sku, location, units, time)
        self._settle(sku, booked_at, booked)

    def _give_back(self, sku: str, shelf: Shelf, units: int, due: int) -> int:
        totals = self._skus[sku]
        if due:
            units = shelf.put_back(units, due)
        else:
            shelf.reserved -= units
            totals.reserved -= units
        totals.owed -= units
        return units

    def _apply(self, record: Stock, cycle: int) -> Skip | None:
        sku, location, time = record.id, record.location, time_of(record.at, record.time)
        if (shelf := self.shelf(sku, location)) is None:
            if sku in self._skus and len(self._skus[sku].keys) >= MAX_LOCATIONS:
                return "too_many_locations"
            shelf = self._shelves.add(sku, location)
        if record.event_id is not None:
            if self._applied.get(name := event_key(sku, location, record.event_id)):
                return "duplicate_stock"
            self._applied.remember(name, True, record.at)
        totals = self._skus[sku]
        history, before = self._histories.get(key := totals.keys[location]), shelf.on_hand
        if record.on_hand is None:
            is_stale = time <= shelf.counted_at
        else:
            is_stale = time < shelf.counted_at or (history is not None and time < history.complete_from)
        if is_stale:
            return "stale_stock"
        if cycle > shelf.cycle:
            shelf.enter(cycle)
        if record.on_hand is None:
            (history := history or History()).add_change(time, record.delta or 0)
            shelf.on_hand += record.delta or 0
        else:
            shelf.on_hand, shelf.counted_at = record.on_hand + (history.count(time) if history else 0), time
        if time > shelf.updated_at:
            shelf.updated_at = time
        fall = self._match_picks(record, shelf, time, before - shelf.on_hand) if totals.owed else 0
        if fall > 0 and totals.reserved:
            (history := history or History()).add_fall(record.at, time, fall)
        if history:
            history.falls = history.falls if totals.reserved else []
            self._keep(key, history)
        self._settle(sku, location, shelf)
        if cycle and (level := shelf.level) > shelf.opening:
            shelf.opening = level
            self.save(sku, location, shelf)
        return None

    def _match_picks(self, record: Stock, shelf: Shelf, time: int, fall: int) -> int:
        """Stop subtracting the units that a record shows gone. Returns the rest of a fall that may be a pick."""
        totals, reason = self._skus[record.id], record.reason and record.reason.lower()
        if reason == "pick" and record.on_hand is None:
            self._show(record.id, record.location, shelf, max(fall, 0))
            fall = 0
        elif reason not in (None, "pick"):
            fall = 0
        if shelf.taken:
            # If the shop reports no picks, any fall in stock after an assignment may be a pick.
            due_by = time if self._picks_are_reported else NEVER
            self._show(record.id, record.location, shelf, -(shown := shelf.forget(shelf.shown, due_by)))
            fall -= (fallen := shelf.forget(fall, due_by))
            totals.owed -= shown + fallen + (0 if record.on_hand is None else shelf.forget(_ALL, time))
        return fall

    def _match_shown(self, sku: str, location: str, shelf: Shelf, units: int) -> int:
        """Stop adding back up to `units` shown units. Returns how many there were."""
        self._show(sku, location, shelf, -(found := min(shelf.shown, units)))
        return found

    def _show(self, sku: str, location: str, shelf: Shelf, units: int) -> None:
        if units:
            shelf.shown += units
            self._skus[sku].note_shown(location, shelf, units)

    def _settle(self, sku: str, location: str, shelf: Shelf) -> None:
        """Store a shelf, and limit the SKU's shown units to those of open orders. Any further pick was not for them."""
        self.save(sku, location, shelf)
        totals = self._skus[sku]
        if totals.shown > totals.owed:
            self._trim_shown(sku, location)
            for other in sorted(totals.shown_at or ()) if totals.shown > totals.owed else ():
                self._trim_shown(sku, other)

    def _trim_shown(self, sku: str, location: str) -> None:
        """A shelf keeps the shown units that its own orders explain."""
        totals, shelf = self._skus[sku], self.shelf(sku, location)
        if shelf and (excess := min(totals.shown - totals.owed, shelf.shown - shelf.owed)) > 0:
            self._match_shown(sku, location, shelf, excess)
            self.save(sku, location, shelf)

    def _keep(self, key: str, history: History) -> None:
        if history.changes or history.falls:
            self._histories.put(key, history)
        else:
            self._histories.delete(key)
