"""What is remembered of a checkout, and of the terms on which its order was booked."""

from msgspec import Struct


class Quote(Struct, array_like=True, frozen=True, gc=False):
    """What is remembered of a checkout, for the order that may follow it."""

    cycle_end: int
    weight: float


class Terms(Struct, array_like=True, frozen=True, gc=False):
    first_cycle_end: int = 0
    """The end of the cycle from which the window counts. 0 if the order has been withdrawn."""
    version: int = -1
    """Unused, like the two after it. Stored rows are arrays, so these three keep `weight` in its place."""
    window: int | None = None
    promised_by: int | None = None
    weight: float = 0.0
    """The checkout's, for an order that names none."""
