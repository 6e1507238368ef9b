"""The least that any policy could have cost, had it known every next order."""

from collections import OrderedDict

from policies.dwell.features import merge_key
from schemas.orders import Order
from schemas.times import MINUTE


class Hindsight:
    """Waits for exactly those next orders that come within `longest_wait` and are worth it. It ignores caps."""

    def __init__(self, parcel_cost: float, minute_cost: float, longest_wait: int) -> None:
        self.parcels = 0
        self.minutes = 0.0
        """The total minutes for which parcels were open."""
        self.order_minutes = 0.0
        """The total minutes for which orders waited."""
        self._longest = min(longest_wait, parcel_cost / minute_cost * MINUTE) if minute_cost else longest_wait
        self._last_orders: OrderedDict[tuple[str | None, ...], tuple[int, int]] = OrderedDict()

    def add(self, order: Order) -> None:
        """Orders come in time order, each once."""
        last_orders = self._last_orders
        while last_orders and order.at - next(iter(last_orders.values()))[0] > self._longest:
            last_orders.popitem(last=False)
        before = None
        if order.consumer is not None and not order.do_not_merge:
            before = last_orders.pop(key := merge_key(order), None)
            last_orders[key] = order.at, before[1] + 1 if before else 1
        if before is None:
            self.parcels += 1
        else:
            time, waiting = before
            self.minutes += (order.at - time) / MINUTE
            self.order_minutes += waiting * (order.at - time) / MINUTE
