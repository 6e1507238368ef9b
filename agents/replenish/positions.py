"""The items' stock and sales, to which each order and inventory record is applied once. The learner uses it too."""

from collections import Counter
from collections.abc import Iterable
from math import ceil

from msgspec import Struct

from agents.replenish.earlier import ITEMS, take_over
from agents.replenish.item import Item
from agents.shop.cycles import Cycles, in_local_time
from agents.shop.inventory import Inventory, time_of
from schemas.inventory import Stock
from schemas.orders import Order
from schemas.times import DAY
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

SALES = (None, "sale", "pick")
RECEIPTS = (None, "receipt")
_MANY_SKUS = 50
"""An order with more SKUs ends its page of the `sales` table. A whole page of such orders could outgrow a record."""


class Sale(Struct, array_like=True, frozen=True, gc=False):
    """The units of an order that have been applied to the items."""

    placed: int
    version: int
    units: dict[str, int]


class Positions:
    def __init__(self, context: Context) -> None:
        settings, state = context.settings, context.state
        self._inventory = Inventory(context, take_over)
        self.days = Cycles(DAY, in_local_time(settings.replenish.review, settings).model_copy(update={"on": "monday"}))
        """Days, each from one day's time of review to the next. Day 1 is a Monday."""
        self.items = state.table(ITEMS, Item)
        self._skus = set(self.items.keys())
        self._span = settings.remember_orders
        self._may_lack_lines = settings.accept.enabled and not settings.accept.all_or_nothing
        """Then an order with none of these items is remembered too, since its `done` may list the refused lines."""
        self._sales = DedupStore(state, "sales", Sale, self._span)

    def __len__(self) -> int:
        return len(self._skus)

    def open(self, skus: Iterable[str], now: int) -> None:
        """Start tracking these items. Order lines for any other item are left to the partition that tracks it."""
        for sku in skus:
            if sku not in self._skus:
                self._skus.add(sku)
                self.items.put(sku, Item(self.days.of(now)))

    def apply(self, event: Order | Stock) -> list[tuple[str, Item]]:
        """Apply an order or an inventory record, and return the items that it touched."""
        touched = self._apply_order(event) if isinstance(event, Order) else self._apply_stock(event)
        for sku, item in touched:
            item.updated_at = max(item.updated_at, event.at)
            self.items.put(sku, item)
        return touched

    def _apply_stock(self, stock: Stock) -> list[tuple[str, Item]]:
        shelf = self._inventory.shelf(stock.id, stock.location)
        before, counted_at = (shelf.on_hand, shelf.counted_at) if shelf else (0, -1)
        if (skip := self._inventory.apply(stock)) not in (None, "stale_stock"):
            return []
        self.open([stock.id], stock.at)
        item, time, delta = self._item(stock.id), time_of(stock.at, stock.time), stock.delta or 0
        reason = stock.reason and stock.reason.lower()
        if is_sale := delta < 0 and reason in SALES:
            _add(item.taken, self.days.of(time), -delta)  # it is demand, even if a snapshot has allowed for it
        if not skip and (shelf := self._inventory.shelf(stock.id, stock.location)):
            if time > counted_at:
                item.stock, before = item.stock + delta, before + delta
                if is_sale:
                    item.ship(time, -delta)
                elif reason in RECEIPTS:
                    item.receive(delta)
            if stock.on_hand is not None:
                item.count(time, shelf.on_hand - before, is_recount=counted_at >= 0)
        return [(stock.id, item)]

    def _apply_order(self, order: Order) -> list[tuple[str, Item]]:
        """Make the order's sale what the stage before now says. The same message may come any number of times."""
        known = self._sales.get(order.id)
        if order.status in ("leaving", "void", "adjusted") or (order.status == "done" and known):
            return []
        if known is None and order.status not in ("placed", "done") and order.at - order.placed > self._span:
            return []  # its sale is forgotten, and must not count again
        units: Counter[str] = Counter()
        if order.status != "cancelled":
            for line in order.ordered_lines or order.lines:
                if line.sku in self._skus:
                    units[line.sku] += ceil(line.quantity)
        if known is None and not (units or self._may_lack_lines):
            return []
        placed = known.placed if known and known.units else min(order.placed, order.at)
        if (sale := Sale(placed, order.version, dict(units))) == known:
            return []
        self._sales.remember(order.id, sale, order.at)
        if len(units) > _MANY_SKUS:
            self._sales.end_page()
        if known:
            units.subtract(known.units)
        touched, day = [(sku, self._item(sku)) for sku, change in units.items() if change], self.days.of(placed)
        for sku, item in touched:
            item.sell(placed, units[sku])
            _add(item.ordered, day, units[sku])
        return touched

    def _item(self, sku: str) -> Item:
        item = self.items.get(sku)
        assert item is not None, "an item is opened before anything is applied to it"
        return item


def weekday(day: int) -> int:
    """Monday is 0."""
    return (day - 1) % 7


def _add(by_day: dict[int, int], day: int, units: int) -> None:
    by_day[day] = max(by_day.get(day, 0) + units, 0)
