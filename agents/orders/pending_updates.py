"""Updates that overtake their order, and orders that are too old to be new."""

from agents.orders.edits import edited
from schemas.orders import Order
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context


class PendingUpdates:
    """Edits and cancellations that arrived before their order."""

    def __init__(self, context: Context) -> None:
        self.span = context.settings.remember_orders + context.settings.max_hold
        """For how long a stage remembers an order."""
        self._updates = DedupStore(context.state, "early", Order, self.span, page=1)

    def is_past_dedup_window(self, order: Order) -> bool:
        """Whether a record updates an order too old to be remembered, such as a delivered one.

        It is not a new order.
        """
        return order.version - order.placed > self.span and order.at - order.placed > self.span

    def keep(self, update: Order) -> None:
        if update.status != "placed":
            update.version = min(update.version, update.at)
        pending = self._updates.get(update.id)
        if pending is None or update.status == "cancelled":
            self._updates.remember(update.id, update, update.at)
        elif pending.status != "cancelled":
            self._updates.remember(update.id, edited(pending, update) or pending, update.at)

    def apply(self, order: Order) -> Order | None:
        """A new order with the updates that arrived before it, or None if one of those cancelled it."""
        if order.placed > order.at:  # dated in the future
            order.placed = order.version = order.at
        if (pending := self._updates.get(order.id)) is None:
            return order
        return None if pending.status == "cancelled" else edited(order, pending) or order
