"""What the best-selling items did in each past cycle: opening stock, sales over the counter, and online orders."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial
from heapq import merge
from operator import attrgetter
from typing import NamedTuple

from agents.accept.cycles import Cycles
from agents.accept.feed import Feed
from agents.accept.learning.log import valid
from agents.accept.shelf import Item
from agents.accept.stores import Stores
from schemas.acceptances import ASSIGNMENTS, Assignment
from schemas.events import Event
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import DAY, from_iso
from streams.runtime.machine import Context, History

MAX_CYCLES = 120


class Demand(NamedTuple):
    online: bool
    store: str
    """Where it was sold, or the order's origin."""
    units: int


@dataclass
class Trade:
    """One item in one cycle."""

    end: int
    opening: dict[str, int]
    demands: list[Demand] = field(default_factory=list)
    """In time order. Rejected orders are among them, so online demand is never cut short by a threshold."""

    def units(self, *, online: bool) -> Counter[str]:
        units = Counter[str]()
        for demand in self.demands:
            if demand.online == online:
                units[demand.store] += demand.units
        return units


def past_trade(history: History, settings: Settings) -> dict[str, list[Trade]]:
    """By SKU, the latest whole cycles."""
    events = history.events(ORDERS, INVENTORY, FULFILMENTS)
    orders = {each.id: each for each in reversed(events) if isinstance(each, Order) and each.status == "placed"}
    if not orders:
        return {}
    stocked, value = {each.id for each in events if isinstance(each, Stock)}, defaultdict[str, float](float)
    for line in (line for order in orders.values() for line in order.lines if line.sku in stocked):
        value[line.sku] += line.quantity * (line.unit_price or 1)
    books = _Books(settings, sorted(value, key=lambda sku: (-value[sku], sku))[: settings.accept.max_items], orders)
    if not any(isinstance(each, Fulfilment) for each in events):
        events = list(merge(events, _presumed_picks(history, orders), key=attrgetter("at")))
    times, cycle = [order.at for order in orders.values()], settings.accept.cycle
    # Stock records can be older than the orders that are kept, and those cycles were not without online demand.
    return books.read(events, since=max(max(times) - MAX_CYCLES * cycle, min(times) - cycle), until=max(times))


def _presumed_picks(history: History, orders: dict[str, Order]) -> list[Event]:
    """Where nobody reports picks: Tarry's assignments or, before there were any, the orders themselves."""
    picks: list[Event] = [
        Fulfilment(at := from_iso(each["time"]), each["order_id"], at, "picked", pick["location"], pick["sku"])
        for each in valid(Assignment, history.decisions(ASSIGNMENTS))
        for pick in each["picks"]
    ]
    first = min((pick.at for pick in picks), default=None)
    picks += [Fulfilment(o.at, o.id, o.at, "picked") for o in orders.values() if first is None or o.at < first - DAY]
    return sorted(picks, key=attrgetter("at"))


class _Books:
    def __init__(self, settings: Settings, skus: list[str], orders: dict[str, Order]) -> None:
        context = Context(settings)
        self._feed, self._cycles = Feed(context), Cycles(settings.accept)
        self._stores, self._orders = Stores(settings.accept, context.state), orders
        self._items = {sku: Item({}, {}) for sku in skus}
        self._trades: dict[str, list[Trade]] = {sku: [] for sku in skus}
        self._unseen = Counter[tuple[str, str]]()
        """By SKU and store, the units picked for online orders that the feed has yet to show."""
        self._picked: set[tuple[str, str]] = set()
        self._end = 0

    def read(self, events: list[Event], since: int, until: int) -> dict[str, list[Trade]]:
        for event in events:
            while since < event.at <= until and self._end < event.at:
                self._end = self._cycles.end(self._end + 1 if self._end else event.at)
                for sku, item in self._items.items():
                    self._trades[sku].append(Trade(self._end, {name: self._level(sku, name) for name in item.shelves}))
            if event.at > until:
                break
            if isinstance(event, Stock) and event.id in self._items:
                self._on_stock(event)
            elif isinstance(event, Fulfilment) and event.outcome == "picked" and event.id in self._orders:
                self._on_pick(event)
            elif isinstance(event, Order) and self._orders.get(event.id) is event:
                for line in event.lines:
                    if line.sku in self._items:
                        origin = self._stores.origin(event, self._items[line.sku].shelves)
                        self._note(line.sku, Demand(True, origin, line.quantity))
        return {sku: [trade for trade in trades[:-1] if trade.opening] for sku, trades in self._trades.items()}

    def _on_stock(self, record: Stock) -> None:
        item, key = self._items[record.id], (record.id, record.location)
        before = item.shelves[record.location].on_hand if record.location in item.shelves else 0
        self._feed.apply(record, item, picks_are_reported=True)
        fall = before - item.shelves[record.location].on_hand
        if fall > 0 and record.reason in (None, "pick"):
            picked = fall if record.reason else min(fall, max(self._unseen[key], 0))
            self._unseen[key] -= picked
            if fall > picked:
                self._note(record.id, Demand(False, record.location, fall - picked))
        elif fall > 0 and record.reason == "sale":
            self._note(record.id, Demand(False, record.location, fall))
        if fall and record.on_hand is not None:
            self._unseen[key] = 0
        if trades := self._trades[record.id]:
            opening = trades[-1].opening
            opening[record.location] = max(opening.get(record.location, 0), self._level(*key))

    def _on_pick(self, word: Fulfilment) -> None:
        for line in self._orders[word.id].lines:
            item, name = self._items.get(line.sku), (word.id, line.sku)
            if item and item.shelves and word.sku in (None, line.sku) and (word.quantity or name not in self._picked):
                self._picked.add(name)
                store = word.location or max(item.shelves, key=partial(self._level, line.sku))
                self._unseen[line.sku, store] += word.quantity or line.quantity
                # Last cycle's orders, picked before this one's trade began, were never part of its stock.
                if (trades := self._trades[line.sku]) and not trades[-1].demands and store in item.shelves:
                    trades[-1].opening[store] = self._level(line.sku, store)

    def _level(self, sku: str, store: str) -> int:
        return max(self._items[sku].shelves[store].on_hand - max(self._unseen[sku, store], 0), 0)

    def _note(self, sku: str, demand: Demand) -> None:
        if trades := self._trades[sku]:
            trades[-1].demands.append(demand)
