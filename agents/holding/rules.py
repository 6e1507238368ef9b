"""The rules of a real shop, which no policy may break."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from math import inf
from operator import attrgetter
from zoneinfo import ZoneInfo

from schemas.events import MAX_LINES
from schemas.orders import Order
from schemas.settings import Settings
from schemas.settings.shop import Warehouse
from schemas.times import DAY, NEVER, millis, to_datetime

MAX_ORDERS = 500
"""The most orders in a parcel, whatever the settings. With `MAX_LINES`, it keeps a release within a Kafka record."""

_weight = attrgetter("weight")


def bulk(order: Order) -> int:
    """An order's size in storage: the number of its lines, plus the number of warehouses that it lists."""
    return len(order.lines) + len(order.warehouses or ())


class Cutoffs:
    """One warehouse's daily carrier collections, in its own time zone."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._zone, self._times = ZoneInfo(warehouse.timezone), warehouse.cutoffs
        self._asked = self._answer = 0

    def next(self, time: int) -> int:
        """The first cut-off at or after a time."""
        if not self._times or time > NEVER - 3 * DAY:
            return NEVER
        if not self._asked <= time <= self._answer or not self._answer:
            today = to_datetime(time).astimezone(self._zone).date()
            days = (today, today + timedelta(days=1))
            cutoffs = (datetime.combine(day, clock, self._zone) for day in days for clock in self._times)
            self._asked, self._answer = time, millis(min(at for at in cutoffs if at >= to_datetime(time)))
        return self._answer


class ShopRules:
    def __init__(self, settings: Settings) -> None:
        self._max_hold, self._promise_margin = settings.max_hold, settings.promise_margin
        self._max_orders = min(settings.parcels.max_orders or MAX_ORDERS, MAX_ORDERS)
        self._max_weight = settings.parcels.max_weight or inf
        self._cutoffs: dict[str | None, Cutoffs] = {name: Cutoffs(each) for name, each in settings.warehouses.items()}
        self._default_cutoffs = self._cutoffs.get("default")

    def deadline(self, order: Order) -> tuple[int, str]:
        """The latest time at which an order may be released, and the rule that says so."""
        deadline, reason = order.placed + self._max_hold, "max_hold"
        if order.promised_by is not None and order.promised_by - self._promise_margin < deadline:
            deadline, reason = order.promised_by - self._promise_margin, "promise"
        cutoffs = self._cutoffs.get(order.warehouse, self._default_cutoffs)
        if cutoffs and (cutoff := cutoffs.next(order.placed)) < deadline:
            deadline, reason = cutoff, "cutoff"
        return deadline, reason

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
