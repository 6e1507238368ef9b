"""The events that the scoring stage sends to the pool, besides unscored orders. `id` is the order's id."""

from typing import ClassVar

from schemas.clicks import Click
from schemas.events import Event
from schemas.orders import Order


class Scored(Event):
    rank: ClassVar[int] = Order.rank

    order: Order
    score: float

    @property
    def origin(self) -> int:
        return self.order.origin


class Rescored(Event):
    """A new score for an order, after a click by its consumer."""

    rank: ClassVar[int] = Click.rank

    score: float
