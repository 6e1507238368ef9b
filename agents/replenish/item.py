"""One item's stock, sales and reorders in transit.

A sale can show three times: as an order, as a change of stock, and in the next snapshot. It counts once.
"""

from msgspec import Struct

MOVES_KEPT = 100
"""At least this many of an item's latest moves are kept, to be applied again on top of a late snapshot."""


class Move(Struct, array_like=True, frozen=True, gc=False):
    """A change to `Item.unshipped`."""

    time: int
    units: int
    is_order: bool


class Delivery(Struct, array_like=True, gc=False):
    due: int
    units: int


class Item(Struct, array_like=True, gc=False):
    first_day: int
    updated_at: int = 0
    """The time of its latest event."""
    stock: int = 0
    """The inventory store's units on hand, over all locations."""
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
        return self.stock - max(self.unshipped, 0)

    @property
    def in_transit(self) -> int:
        return sum(delivery.units for delivery in self.deliveries)

    @property
    def sales(self) -> dict[int, int]:
        """Units sold by day, from `ordered` or `taken`, whichever has the larger total."""
        return max(self.ordered, self.taken, key=lambda by_day: sum(by_day.values()))

    def count(self, time: int, change: int, *, is_recount: bool) -> None:
        """Note a snapshot that has changed one location's stock. A rise that no delta explains counts as a receipt."""
        before = self.on_hand
        self.stock += change
        if time > self.counted_at:
            self.moves = [move for move in self.moves if move.time > time or (move.time == time and move.is_order)]
            self.counted_at, self.unshipped = time, sum(move.units for move in self.moves)
        # `on_hand` also rises when a snapshot leaves out recent orders. So a receipt needs more evidence: the shelf's
        # own count has risen, or a delivery is due.
        if is_recount and (change > 0 or (self.deliveries and self.deliveries[0].due <= time)):
            self.receive(self.on_hand - before)

    def ship(self, time: int, units: int) -> None:
        """Note that sold units have left the stock."""
        if time > self.counted_at:
            self._record(Move(time, -units, is_order=False))

    def sell(self, time: int, units: int) -> None:
        """Subtract the units of an order placed at `time`. Negative units are given back."""
        if time >= self.counted_at:
            self._record(Move(time, units, is_order=True))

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
        self.unshipped += move.units
        self.moves.append(move)
        if len(self.moves) >= 2 * MOVES_KEPT:
            del self.moves[:MOVES_KEPT]
