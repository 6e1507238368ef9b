"""What the stages tell each other about where an order ships from.

Accept passes an order on with its `picks`. Only the holding stage knows whether the order has left since, so accept
must *recall* it before it moves or cancels it: it sends the order again with a `recall` number. The holding stage
answers, and does not release the order until it comes once more without that number.
"""

from collections.abc import Iterable
from typing import ClassVar

from schemas.events import Event
from schemas.orders import Order, Pick


class Released(Event):
    """Tells accept that an order has been released, and from where."""

    rank: ClassVar[int] = Order.rank - 3

    picks: list[Pick]


class RecallAnswer(Event):
    rank: ClassVar[int] = Order.rank - 2
    is_awaited: ClassVar[bool] = True

    recall: int
    is_held: bool


def places_of(picks: Iterable[Pick] | None) -> list[str]:
    """The places that an order ships from, in the order of its picks."""
    return list(dict.fromkeys(pick.place for pick in picks or ()))
