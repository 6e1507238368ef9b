"""Cancellations and edits that have overtaken their orders."""

from agents.orders.edits import edited
from schemas.orders import Order
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context


class PendingUpdates:
    """What stands between an unknown order's records and its admission."""

    def __init__(self, context: Context) -> None:
        self.span = context.settings.remember_orders + context.settings.max_hold
        """For how long a stage remembers an order."""
        self._words = DedupStore(context.state, "early", Order, self.span, page=1)

    def is_past_dedup_window(self, word: Order) -> bool:
        """Whether a record tells of an order too old to be remembered: one that is delivered, say, and not new."""
        return word.version - word.placed > self.span and word.at - word.placed > self.span

    def keep(self, word: Order) -> None:
        if word.status != "placed":
            word.version = min(word.version, word.at)
        early = self._words.get(word.id)
        if early is None or word.status == "cancelled":
            self._words.remember(word.id, word, word.at)
        elif early.status != "cancelled":
            self._words.remember(word.id, edited(early, word) or early, word.at)

    def apply(self, order: Order) -> Order | None:
        """A new order after what came before it, or None if it is cancelled."""
        if order.placed > order.at:  # dated in the future
            order.placed = order.version = order.at
        if (early := self._words.get(order.id)) is None:
            return order
        return None if early.status == "cancelled" else edited(order, early) or order
