"""The whole cost of one run: shipping, waiting, cancellations and lost sales, summed by group of orders."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from zlib import crc32

import numpy as np

from agents.shop.calendar import Calendars
from agents.shop.parcels import Package
from policies.arrays import FloatArray
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY, MINUTE
from streams.runtime.machine import Published
from tarry.backtesting.sales import Sales
from tarry.backtesting.shipping import Released, ShippingPrices, contents_cost

GROUPS = 1024
"""Orders whose costs depend on each other share a group, so that groups are independent samples."""

Grouping = Callable[[Order], int]


def stable_hash(text: str) -> int:
    """32 bits that are the same in every run. The product scatters ids that differ in a digit or two."""
    return crc32(text.encode(errors="replace")) * 0x9E3779B97F4A7C15 >> 32 & 0xFFFFFFFF


def by_consumer(order: Order) -> int:
    return stable_hash(order.consumer or order.id) % GROUPS


def by_item_and_day(order: Order) -> int:
    """Orders for one item on one day compete for the same stock."""
    return stable_hash(f"{order.lines[0].sku}/{order.at // DAY}" if order.lines else order.id) % GROUPS


@dataclass(frozen=True)
class Costs:
    """By group."""

    shipping: FloatArray
    minutes: FloatArray
    """For which parcels waited while their warehouse was open."""
    cancellations: FloatArray
    lost_sales: FloatArray

    def total(self, minute_cost: float) -> FloatArray:
        return self.shipping + minute_cost * self.minutes + self.cancellations + self.lost_sales

    def parts(self, minute_cost: float) -> dict[str, float]:
        parts = self.shipping, minute_cost * self.minutes, self.cancellations, self.lost_sales
        names = "shipping", "waiting", "cancellations", "lost_sales"
        return {name: round(float(part.sum()), 6) for name, part in zip(names, parts, strict=True)}


class CostTally:
    """Follows one pipeline. With holding alone, its memory does not grow with the number of orders."""

    def __init__(self, settings: Settings, group_of: Grouping) -> None:
        self.shipping, self.minutes = [0.0] * GROUPS, [0.0] * GROUPS
        self.longest_hold = 0
        self.sales = Sales(settings)
        self._settings, self._group_of, self._calendars = settings, group_of, Calendars(settings)
        self.prices = ShippingPrices(settings, self._calendars)
        self._released: list[Released] = []
        self.groups: dict[str, int] = {}
        """By order id. Kept only if accept or offers runs, since their decisions name no more than that."""
        self._contents: dict[str, float] = {}
        self._parcels: list[tuple[int, list[str], float]] = []
        """With accept, a parcel is paid for only once it is known that a store found something to put in it."""

    def on_release(self, orders: Sequence[Order], now: int, packages: Sequence[Package]) -> None:
        self._released.append((orders, now, packages))

    def add(self, events: Sequence[Event], decisions: Sequence[Published]) -> None:
        """The events of one step of the pipeline, and the decisions that it made."""
        settings = self._settings
        if settings.accept.enabled or settings.offers.enabled:
            self._follow_orders(events, decisions)
        released, self._released = self._released, []
        for (orders, now, _), price in zip(released, self.prices.of(released, events), strict=True):
            first = orders[0]
            group = self.groups[first.id] if first.id in self.groups else self._group_of(first)
            if settings.accept.enabled:
                self._parcels.append((group, [order.id for order in orders], price))
            else:
                self.shipping[group] += price
            if (since := first.at if len(orders) == 1 else min(order.at for order in orders)) < now:
                self.longest_hold = max(self.longest_hold, now - since)
                self.minutes[group] += self._calendars.of(first.warehouse).open_time(since, now) / MINUTE

    def costs(self) -> Costs:
        """Once the pipeline has finished."""
        settings, accept = self._settings, self._settings.accept
        shipping, cancelled, lost = np.array(self.shipping), np.zeros(GROUPS), np.zeros(GROUPS)
        sales = self.sales.by_order()
        for order_id, sale in sales.items():
            cancelled[group := self.groups[order_id]] += sale.cancelled_units
            lost[group] += sale.cancelled_units + sale.rejected_units
            if not settings.dwell.enabled and sale.is_filled and not sale.is_withdrawn:
                shipping[group] += settings.parcel_cost * sale.places + sale.pick_cost + self._contents[order_id]
        for group, order_ids, price in self._parcels:
            shipping[group] += price * any(name not in sales or sales[name].is_filled for name in order_ids)
        return Costs(shipping, np.array(self.minutes), accept.cancel_cost * cancelled, accept.lost_sale_cost * lost)

    def _follow_orders(self, events: Sequence[Event], decisions: Sequence[Published]) -> None:
        for order in events:
            if isinstance(order, Order):
                self.groups.setdefault(order.id, self._group_of(order))
                if not self._settings.dwell.enabled and (order.lines or order.id not in self._contents):
                    self._contents[order.id] = contents_cost(order, self._settings)
        # Accept may still decide about the orders that it took in the training share.
        scored = [decision for _, _, decision in decisions if decision.get("order_id") in self.groups]
        self.sales.add(events, scored)
        for decision in scored:
            if decision.get("action") == "dispatch":
                order_id, settings = decision["order_id"], self._settings
                is_priced = settings.dwell.enabled or settings.accept.enabled
                parcel = 0 if is_priced else settings.parcel_cost + self._contents[order_id]
                self.shipping[self.groups[order_id]] += decision["cost"] + parcel
