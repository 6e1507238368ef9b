"""An order's delivery terms, gathered from its records in whatever order they arrive."""

from msgspec import Struct
from msgspec.structs import replace

from schemas.orders import Order


class Quote(Struct, array_like=True, frozen=True, gc=False):
    """What is remembered of a checkout, for the order that may follow it."""

    cycle_end: int
    weight: float


class Terms(Struct, array_like=True, frozen=True, gc=False):
    first_cycle_end: int = 0
    """The end of the cycle from which the window counts. 0 until the order itself has arrived."""
    version: int = -1
    window: int | None = None
    promised_by: int | None = None
    """The shop's own promise."""
    weight: float = 0.0
    cancelled: bool = False


def amended(terms: Terms, update: Order, window: int | None) -> Terms:
    """The terms after another record of the order. Omitted fields are kept, and an older record only fills gaps."""
    if update.status == "cancelled":
        return replace(terms, cancelled=True)
    given = Terms(0, update.version, window, update.promised_by, update.weight)
    is_later = update.version > terms.version or (update.version == terms.version and update.status == "updated")
    later, earlier = (given, terms) if is_later else (terms, given)
    return replace(
        terms,
        version=later.version,
        window=later.window or earlier.window,
        promised_by=later.promised_by or earlier.promised_by,
        weight=later.weight or earlier.weight,
    )
