"""What is known of an order when it is placed. Training and deciding both get it from here, so they cannot differ."""

from collections.abc import Callable
from math import log1p
from operator import attrgetter

from msgspec import Struct

from schemas.orders import Order
from schemas.times import MINUTE

ORDER_FEATURES = ("position", "log_lines", "log_units", "log_value")
HISTORY_FEATURES = ("log_earlier_orders", "log_earlier_follow_ups", "follow_up_share", "log_minutes_since_order")
OWN_FEATURES = ORDER_FEATURES + HISTORY_FEATURES
ATTRIBUTE_PREFIX = "attributes."

Features = tuple[str | float | None, ...]
"""The values of `OWN_FEATURES`."""

_POSITIONS = ("", "1", "2", "3", "4+")


class OrderHistory(Struct, array_like=True, gc=False):
    """A consumer's orders so far, in brief."""

    last_order: int = 0
    position: int = 0
    """The last order's position in its run of orders, each within the horizon of the one before. At most 4."""
    orders: int = 0
    follow_ups: int = 0


class Browsing(Struct, array_like=True, gc=False):
    """A consumer's clicks since their last order."""

    clicks: int = 0
    cart_adds: int = 0
    last_click: int = 0
    """The number of periods from the order to the last click, rounded up."""

    def add(self, delay: int, period: int, adds_to_cart: bool) -> None:
        self.clicks += 1
        self.cart_adds += adds_to_cart
        self.last_click = max(self.last_click, -(-delay // period), 1)


def extend(order_history: OrderHistory, placed: int, horizon: int, history: int) -> int | None:
    """Add an order to a consumer's history, and return the time since their previous order.

    After a gap longer than `history`, the history starts afresh and None is returned.
    """
    gap = max(placed - order_history.last_order, 0) if order_history.orders else None
    if gap is None or gap > history:
        gap, order_history.orders, order_history.follow_ups = None, 0, 0
    if gap is not None and gap <= horizon:
        order_history.position = min(order_history.position + 1, 4)
        order_history.follow_ups += 1
    else:
        order_history.position = 1
    order_history.orders += 1
    order_history.last_order = max(placed, order_history.last_order)
    return gap


def features(order: Order, order_history: OrderHistory, gap: int | None) -> Features:
    """The features of an order that `extend` has just added to its consumer's history."""
    units, value = 0.0, 0.0
    for line in order.lines:
        units += line.quantity
        value += line.quantity * (line.unit_price or 0.0)
    earlier = order_history.orders - 1
    return (
        _POSITIONS[order_history.position],
        log1p(len(order.lines)),
        log1p(units),
        log1p(value) if value > 0 else 0.0,
        log1p(earlier),
        log1p(order_history.follow_ups),
        order_history.follow_ups / (earlier + 2),
        None if gap is None else log1p(gap / MINUTE),
    )


def opens_visit(order_features: Features) -> bool:
    return order_features[0] == _POSITIONS[1]


merge_key: Callable[[Order], tuple[str | None, ...]] = attrgetter("consumer", "address", "warehouse", "method")
"""Orders may share a parcel only if this is the same."""
