"""The rows of the accept stage's open orders: their units in the stores, and how they stand with the holding stage."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from schemas.orders import Line, Order


class Booking(Struct, array_like=True, gc=False):
    """Units of an order on one shelf."""

    sku: str
    store: str
    units: int


Phase = Literal["held", "asked", "recalled", "short", "released"]
"""An order is `asked` until the holding stage answers its recall. It cannot leave while `recalled` or `short`."""


class Hold(Struct, array_like=True, gc=False):
    """What this stage knows of an order that it has passed to the holding stage."""

    phase: Phase
    place: str | None
    """The store that it ships from. For a split order, the first of them."""
    review_at: int
    """When to look at it again: see `HeldOrders.review`. After the release, when to check its stock, or 0."""
    recall: int = 0
    in_turn: bool = False
    """Whether the recall before its own has later orders for the same units, and so must be settled first."""
    move_to: str | None = None
    """The store to which it should move, if the recall comes in time."""
    missing: dict[str, int] | None = None
    """While it is short, the units of each SKU that no store has."""
    unfilled: dict[str, int] | None = None
    """The missing units that were cancelled."""
    is_notified: bool = False
    """Whether a notice has said that its stock has gone since the release."""
    has_left_by: int = 0
    """When it will surely have been released, unless it is recalled."""
    is_leaving: bool = False
    """Whether it is changing consumer, and so is in no hold for a moment."""
    is_adopted: bool = False
    """Whether it was passed on with no place, and may have been released so."""


class Reservation(Struct, array_like=True, gc=False):
    """An accepted order that is not yet known to be picked and released."""

    order: Order
    """The order as the consumer placed it, with its edits. An earlier `at` has priority for scarce units."""
    bookings: list[Booking]
    """The units that remain to be picked. Their stores are provisional until the order is assigned."""
    due: int = 0
    """When the order is assumed to be picked if no pick is reported. 0 until the order is assigned."""
    dropped: list[str] | None = None
    """The SKUs that were refused or cancelled. The order ships without them."""
    picked: dict[str, int] | None = None
    picked_at: list[Booking] | None = None
    """Where the picked units came from."""
    hold: Hold | None = None
    """None if it is assigned at the cycle's end, as it is with holding off."""

    @property
    def unreleased(self) -> Hold | None:
        return self.hold if self.hold and self.hold.phase != "released" else None

    @property
    def place(self) -> str | None:
        return self.hold.place if self.hold else None

    def units_on(self, sku: str, store: str) -> int:
        return sum(each.units for each in self.bookings if each.sku == sku and each.store == store)

    @property
    def kept_lines(self) -> list[Line]:
        if not self.dropped:
            return self.order.lines
        dropped = set(self.dropped)
        return [line for line in self.order.lines if line.sku not in dropped]


def units_of(bookings: Iterable[Booking]) -> Counter[str]:
    """By SKU."""
    units = Counter[str]()
    for booking in bookings:
        units[booking.sku] += booking.units
    return units
