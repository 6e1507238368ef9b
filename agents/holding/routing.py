"""Which partition of a stage keyed by consumer an event belongs to."""

from schemas.clicks import Click
from schemas.events import Event
from schemas.orders import Order


def by_consumer(event: Event) -> str | None:
    """The order table names the consumer under which an order is held. A command goes to every partition."""
    if isinstance(event, Order):
        return event.consumer or event.id
    return event.id if isinstance(event, Click) else None
