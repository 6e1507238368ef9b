"""The units that each open order has in the stores."""

from msgspec import Struct

from schemas.orders import Order


class Booking(Struct, array_like=True, gc=False):
    """Units of an order on one shelf."""

    sku: str
    store: str
    units: int


class Reservation(Struct, array_like=True, gc=False):
    """An accepted order that is not yet known to be picked."""

    order: Order
    """The order as the consumer placed it, with its edits. An earlier `at` has priority for scarce units."""
    bookings: list[Booking]
    """The units that remain to be picked. Their stores are provisional until the cycle ends."""
    due: int = 0
    """When the order is assumed to be picked if no pick is reported. 0 until the order is assigned."""
    dropped: list[str] | None = None
    """The SKUs that were refused or cancelled. The order ships without them."""
    picked: dict[str, int] | None = None
