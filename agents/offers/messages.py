"""What the offers stage and the dispatch stage tell each other. An event's `id` is an order's."""

from typing import ClassVar

from agents.offers.loads import Load
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings


class CarrierReport(Event):
    """Tells offers how much of an order waits for a carrier. The weight is 0 once it has left or been taken out."""

    rank: ClassVar[int] = Order.rank + 1

    weight: float = 0.0
    due: int = 0


class EarlierBooking(Event):
    """Tells dispatch to ship an order that was booked before there was such a stage, unless it knows the order."""

    rank: ClassVar[int] = Order.rank + 1

    weight: float
    due: int


class EarlierDispatches(Event):
    """Tells dispatch what the offers stage shipped before there was such a stage. Those orders may still be on hold."""

    until: int
    order_ids: list[str]
    loads: list[Load]
    """Of a collection that was interrupted."""


def orders_are_parcels(settings: Settings) -> bool:
    """Whether no stage stands between the two, so that each order is ready for a carrier as it comes."""
    return not (settings.dwell.enabled or settings.accept.enabled)
