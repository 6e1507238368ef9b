"""Each consumer's orders from the training share, kept until that consumer orders again."""

from collections.abc import Iterable

from schemas.events import Event
from schemas.orders import Order


class WarmupHistory:
    """Most consumers never order again, so giving every dwell policy all of their orders up front would waste time."""

    def __init__(self, orders: Iterable[Event] = ()) -> None:
        self._orders: dict[str, list[Order]] = {}
        for order in orders:
            if isinstance(order, Order) and order.consumer is not None:
                self._orders.setdefault(order.consumer, []).append(order)

    def returning_in(self, events: Iterable[Event]) -> list[Event]:
        """The training orders of the consumers who, in these events, order for the first time since training."""
        earlier = self._orders.pop
        return [past for each in events if isinstance(each, Order) for past in earlier(each.consumer or "", ())]
