"""What the consumers of the training share had ordered, kept for the day that they come back."""

from collections.abc import Iterable

from schemas.events import Event
from schemas.orders import Order


class WarmupHistory:
    """Most never do come back, so telling each dwell policy of them all beforehand would be mostly wasted."""

    def __init__(self, orders: Iterable[Event] = ()) -> None:
        self._orders: dict[str, list[Order]] = {}
        for order in orders:
            if isinstance(order, Order) and order.consumer is not None:
                self._orders.setdefault(order.consumer, []).append(order)

    def returning_in(self, events: Iterable[Event]) -> list[Event]:
        """The earlier orders of those who order in these events for the first time since."""
        earlier = self._orders.pop
        return [past for each in events if isinstance(each, Order) for past in earlier(each.consumer or "", ())]
