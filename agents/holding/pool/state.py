"""The rows of the pool's tables."""

from msgspec import Struct

from schemas.orders import Order


class Parcel(Struct, array_like=True, gc=False):
    """Orders that wait together. The plan counts parcels, since they are what the warehouse has to handle."""

    orders: list[Order]
    since: int
    """When the first order was placed. The parcel's age counts from that period."""
    score: float | None
    """The score of the latest order, if a model gave it one."""
    latest: int
    latest_reason: str

    @property
    def warehouse(self) -> str:
        return self.orders[0].warehouse or ""


class Traffic(Struct, array_like=True, gc=False):
    """One warehouse's day so far."""

    day_end: int
    arrivals: list[int]
    """Orders, by period."""
    period_end: int = 0
    departures: int = 0
    """The parcels that have left in the period which ends at `period_end`."""
