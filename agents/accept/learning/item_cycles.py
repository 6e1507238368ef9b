"""What the best-selling items did in each past cycle: opening stock, sales over the counter, and online orders."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial
from heapq import merge
from math import ceil
from operator import attrgetter
from typing import NamedTuple

from agents.accept.learning.log import valid
from agents.accept.stores import Stores
from agents.shop.cycles import accept_cycles
from agents.shop.inventory import Inventory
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
    """The store of a sale over the counter, or the origin of an online order."""
    units: int


@dataclass
class ItemCycle:
    """One item in one cycle."""

    end: int
    opening: dict[str, int]
    demands: list[Demand] = field(default_factory=list)
    """In time order. Rejected orders are included, so that no threshold hides any online demand."""

    def units(self, *, online: bool) -> Counter[str]:
        units = Counter[str]()
        for demand in self.demands:
            if demand.online == online:
                units[demand.store] += demand.units
        return units


def past_cycles(history: History, settings: Settings) -> dict[str, list[ItemCycle]]:
    """The latest complete cycles of each best-selling SKU."""
    events = history.events(ORDERS, INVENTORY, FULFILMENTS)
    orders = {each.id: each for each in reversed(events) if isinstance(each, Order) and each.status == "placed"}
    if not orders:
        return {}
    stocked, value = {each.id for each in events if isinstance(each, Stock)}, defaultdict[str, float](float)
    for line in (line for order in orders.values() for line in order.lines if line.sku in stocked):
        value[line.sku] += line.quantity * (line.unit_price or 1)
    builder = _CycleBuilder(
        settings, sorted(value, key=lambda sku: (-value[sku], sku))[: settings.accept.max_items], orders
    )
    if not any(isinstance(each, Fulfilment) for each in events):
        events = list(merge(events, _presumed_picks(history, orders), key=attrgetter("at")))
    times, cycle = [order.at for order in orders.values()], settings.accept.cycle
    # Stock records can be older than the orders that are kept, and those cycles were not without online demand.
    return builder.read(events, since=max(max(times) - MAX_CYCLES * cycle, min(times) - cycle), until=max(times))


def _presumed_picks(history: History, orders: dict[str, Order]) -> list[Event]:
    """Picks for a shop that reports none: one for each assignment, and for each order from before the first one."""
    picks: list[Event] = [
        Fulfilment(at := from_iso(each["time"]), each["order_id"], at, "picked", pick["location"], pick["sku"])
        for each in valid(Assignment, history.decisions(ASSIGNMENTS))
        for pick in each["picks"]
    ]
    first = min((pick.at for pick in picks), default=None)
    picks += [Fulfilment(o.at, o.id, o.at, "picked") for o in orders.values() if first is None or o.at < first - DAY]
    return sorted(picks, key=attrgetter("at"))


class _CycleBuilder:
    def __init__(self, settings: Settings, skus: list[str], orders: dict[str, Order]) -> None:
        context = Context(settings)
        self._inventory = Inventory(context)
        self._cycles = accept_cycles(settings)
        self._stores, self._orders = Stores(settings.accept, context.state), orders
        self._item_cycles: dict[str, list[ItemCycle]] = {sku: [] for sku in skus}
        self._unseen = Counter[tuple[str, str]]()
        """By SKU and store, the units picked for online orders that the feed has yet to show."""
        self._picked: set[tuple[str, str]] = set()
        self._end = 0

    def read(self, events: list[Event], since: int, until: int) -> dict[str, list[ItemCycle]]:
        for event in events:
            while since < event.at <= until and self._end < event.at:
                self._end = self._cycles.end(self._end + 1 if self._end else event.at)
                for sku, cycles in self._item_cycles.items():
                    opening = {name: self._level(sku, name) for name in self._inventory.shelves(sku)}
                    cycles.append(ItemCycle(self._end, opening))
            if event.at > until:
                break
            if isinstance(event, Stock) and event.id in self._item_cycles:
                self._on_stock(event)
            elif isinstance(event, Fulfilment) and event.outcome == "picked" and event.id in self._orders:
                self._on_pick(event)
            elif isinstance(event, Order) and self._orders.get(event.id) is event:
                for line in event.lines:
                    if line.sku in self._item_cycles:
                        origin = self._stores.origin(event, self._inventory.locations(line.sku))
                        self._note(line.sku, Demand(True, origin, ceil(line.quantity)))
        return {sku: [cycle for cycle in cycles[:-1] if cycle.opening] for sku, cycles in self._item_cycles.items()}

    def _on_stock(self, record: Stock) -> None:
        before = self._on_hand(*(key := (record.id, record.location)))
        if self._inventory.apply(record):
            return
        fall, reason = before - self._on_hand(*key), record.reason and record.reason.lower()
        if fall > 0 and reason in (None, "pick"):
            picked = fall if reason else min(fall, max(self._unseen[key], 0))
            self._unseen[key] -= picked
            if fall > picked:
                self._note(record.id, Demand(False, record.location, fall - picked))
        elif fall > 0 and reason == "sale":
            self._note(record.id, Demand(False, record.location, fall))
        if fall and record.on_hand is not None:
            self._unseen[key] = 0
        if cycles := self._item_cycles[record.id]:
            opening = cycles[-1].opening
            opening[record.location] = max(opening.get(record.location, 0), self._level(*key))

    def _on_pick(self, fulfilment: Fulfilment) -> None:
        for line in self._orders[fulfilment.id].lines:
            shelves, name = self._inventory.shelves(line.sku), (fulfilment.id, line.sku)
            if shelves and fulfilment.sku in (None, line.sku) and (fulfilment.quantity or name not in self._picked):
                self._picked.add(name)
                store = fulfilment.location or max(shelves, key=partial(self._level, line.sku))
                self._unseen[line.sku, store] += fulfilment.quantity or ceil(line.quantity)
                # Units picked for the last cycle's orders, before this cycle's first sale, are not part of its opening
                # stock.
                if (cycles := self._item_cycles[line.sku]) and not cycles[-1].demands and store in shelves:
                    cycles[-1].opening[store] = self._level(line.sku, store)

    def _level(self, sku: str, store: str) -> int:
        return max(self._on_hand(sku, store) - max(self._unseen[sku, store], 0), 0)

    def _on_hand(self, sku: str, store: str) -> int:
        return shelf.on_hand if (shelf := self._inventory.shelf(sku, store)) else 0

    def _note(self, sku: str, demand: Demand) -> None:
        if cycles := self._item_cycles[sku]:
            cycles[-1].demands.append(demand)
