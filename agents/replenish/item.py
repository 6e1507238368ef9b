"""One item's stock, sales and reorders in transit.

A sale can show three times: as an order, as a change of stock, and in the next snapshot. It counts once.
"""

from msgspec import Struct

MOVES_KEPT = 100
"""At least this many of an item's latest moves are kept, to be applied again on top of a late snapshot."""


class Move(Struct, array_like=True, frozen=True, gc=False):
    time: int
    location: str | None
    delta: int
    unshipped: int


class Shelf(Struct, array_like=True, gc=False):
    """The stock at one location."""

    units: int = 0
    counted_at: int = -1


class Delivery(Struct, array_like=True, gc=False):
    due: int
    units: int


class Item(Struct, array_like=True, gc=False):
    first_day: int
    updated_at: int = 0
    """The time of its latest event."""
    shelves: dict[str, Shelf] = {}
    counted_at: int = -1
    """The time of its latest snapshot, which is taken to allow for every order before it."""
    unshipped: int = 0
    """Units ordered since `counted_at`, less those seen leaving the stock.

    Negative if a sale's change of stock came before its order.
    """
    moves: list[Move] = []
    deliveries: list[Delivery] = []
    ordered: dict[int, int] = {}
    """Units sold by day, according to the orders."""
    taken: dict[int, int] = {}
    """Units sold by day, according to the changes of stock."""

    @property
    def is_counted(self) -> bool:
        """Whether the item has had a snapshot. Deltas alone do not give a stock level."""
        return self.counted_at >= 0

    @property
    def on_hand(self) -> int:
        return sum(shelf.units for shelf in self.shelves.values()) - max(self.unshipped, 0)

    @property
    def in_transit(self) -> int:
        return sum(delivery.units for delivery in self.deliveries)

    @property
    def sales(self) -> dict[int, int]:
        """Units sold by day, from `ordered` or `taken`, whichever has the larger total."""
        return max(self.ordered, self.taken, key=lambda by_day: sum(by_day.values()))

    def count(self, location: str, time: int, units: int) -> bool:
        """Apply a snapshot, unless a later one has been applied. A rise that no delta explains counts as a receipt."""
        shelf = self.shelves.setdefault(location, Shelf())
        if time < shelf.counted_at:
            return False
        before, was_counted = self.on_hand, shelf.counted_at >= 0
        units += sum(move.delta for move in self.moves if move.location == location and move.time > time)
        has_risen, shelf.units, shelf.counted_at = units > shelf.units, units, time
        if time > self.counted_at:
            self.counted_at = time
            self.unshipped = sum(
                move.unshipped for move in self.moves if move.time > time or (move.time == time and not move.location)
            )
        # `on_hand` also rises when a snapshot leaves out recent orders. So a receipt needs more evidence: the shelf's
        # own count has risen, or a delivery is due.
        if was_counted and (has_risen or (self.deliveries and self.deliveries[0].due <= time)):
            self.receive(self.on_hand - before)
        self.moves = [move for move in self.moves if move.time >= time or move.location not in (None, location)]
        return True

    def change(self, location: str, time: int, delta: int, *, is_sale: bool) -> bool:
        """Apply a change of stock, unless a snapshot has already allowed for it."""
        shelf = self.shelves.setdefault(location, Shelf())
        if time <= shelf.counted_at:
            return False
        shelf.units += delta
        self._record(Move(time, location, delta, delta if is_sale and time > self.counted_at else 0))
        return True

    def sell(self, time: int, units: int) -> None:
        """Subtract the units of an order placed at `time`. Negative units are given back."""
        if time >= self.counted_at:
            self._record(Move(time, None, 0, units))

    def receive(self, units: int) -> None:
        """Subtract received units from the reorders in transit, oldest first."""
        while units > 0 and self.deliveries:
            oldest = self.deliveries[0]
            units, oldest.units = units - oldest.units, oldest.units - units
            if oldest.units <= 0:
                del self.deliveries[0]

    def write_off(self, due_by: int) -> int:
        """Stop waiting for the reorders that were due by a time, and return how many they are."""
        before = len(self.deliveries)
        self.deliveries = [delivery for delivery in self.deliveries if delivery.due > due_by]
        return before - len(self.deliveries)

    def forget_sales_before(self, day: int) -> bool:
        """Drop the sales from before a day. Returns whether there were any."""
        old = [(by_day, each) for by_day in (self.ordered, self.taken) for each in by_day if each < day]
        for by_day, each in old:
            del by_day[each]
        return bool(old)

    def _record(self, move: Move) -> None:
        self.unshipped += move.unshipped
        self.moves.append(move)
        if len(self.moves) >= 2 * MOVES_KEPT:
            del self.moves[:MOVES_KEPT]
