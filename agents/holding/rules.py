"""The rules of a real shop, which no policy may break."""

from collections.abc import Sequence
from math import inf
from operator import attrgetter

from agents.shop.deadlines import Deadlines
from schemas.events import MAX_LINES
from schemas.orders import Order
from schemas.settings import Settings

MAX_ORDERS = 500
"""The most orders in a parcel, whatever the settings. With `MAX_LINES`, it keeps a release within a Kafka record."""

_weight = attrgetter("weight")


def bulk(order: Order) -> int:
    """An order's size in storage: the number of its lines, plus the number of warehouses that it lists."""
    return len(order.lines) + len(order.warehouses or ())


class ShopRules:
    def __init__(self, settings: Settings) -> None:
        self._max_orders = min(settings.parcels.max_orders or MAX_ORDERS, MAX_ORDERS)
        self._max_weight = settings.parcels.max_weight or inf
        deadlines = Deadlines(settings)
        self.deadline, self.latest, self.calendars = deadlines.deadline, deadlines.latest, deadlines.calendars

    def fits(self, orders: int, bulk: int, weight: float) -> bool:
        """Whether a parcel with these totals is within the limits."""
        return orders <= self._max_orders and bulk <= MAX_LINES and weight <= self._max_weight * (1 + 1e-9)

    def is_at_cap(self, orders: int, weight: float) -> bool:
        """Whether a parcel with these totals has no room for another order, so that waiting is pointless."""
        return orders >= self._max_orders or weight >= self._max_weight

    def has_room(self, parcel: Sequence[Order], order: Order) -> bool:
        orders = (*parcel, order)
        return self.fits(len(orders), sum(map(bulk, orders)), sum(map(_weight, orders)))

    def is_full(self, parcel: Sequence[Order]) -> bool:
        return self.is_at_cap(len(parcel), sum(map(_weight, parcel)))
