"""What the scoring stage tells the pool, besides the orders that it passes on as they are. `id` is the order's id."""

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
    """Its consumer has clicked since."""

    rank: ClassVar[int] = Click.rank

    score: float
