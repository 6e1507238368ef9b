"""The orders that are expected to need a carrier, and the backlog that they make."""

from bisect import bisect_right
from collections import Counter

from msgspec import Struct

from policies.offers.capacity import Backlog
from policies.offers.fulfilment import is_worth_a_carrier
from policies.offers.plan import Plan
from streams.runtime.tables import State

# Weights are summed in whole millionths, so that a backlog rebuilt after a crash is the same to the last bit.
_PARTS = 10**6


class Booking(Struct, array_like=True, frozen=True, gc=False):
    due: int
    """A time rather than a number of cycles, so that it stays right if the cycle's length is changed."""
    weight: float
    since: int = 0
    """From when a carrier can take it. 0 if it was booked before there was a dispatch stage: see `handover.py`."""


class Bookings:
    def __init__(self, state: State, plan: Plan) -> None:
        self._table = state.table("bookings", Booking)
        self._plan = plan
        self._parts_due: Counter[int] = Counter()
        self._count = 0
        for _, booking in self._table.items():
            self._tally(booking, +1)
        self.get = self._table.get

    def __len__(self) -> int:
        return self._count

    def put(self, order_id: str, booking: Booking) -> None:
        self.remove(order_id)
        self._table.put(order_id, booking)
        self._tally(booking, +1)

    def remove(self, order_id: str) -> None:
        if (booking := self._table.get(order_id)) is not None:
            self._table.delete(order_id)
            self._tally(booking, -1)

    def by_id(self) -> dict[str, Booking]:
        return dict(sorted(self._table.items()))

    def backlog(self, collections: list[int]) -> Backlog:
        """By collection, from the first that a new order can make. What is due before that is not in its way."""
        parts = [0] * len(collections)
        for due, count in self._parts_due.items():
            if left := bisect_right(collections, due):
                parts[left - 1] += count
        while parts and not parts[-1]:
            parts.pop()
        return [count / _PARTS for count in parts]

    def _tally(self, booking: Booking, sign: int) -> None:
        self._count += sign
        if is_worth_a_carrier(self._plan, booking.weight):
            self._parts_due[booking.due] += sign * round(booking.weight * _PARTS)
            if not self._parts_due[booking.due]:
                del self._parts_due[booking.due]
