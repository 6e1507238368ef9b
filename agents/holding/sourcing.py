"""Where an order ships from: where accept reserved it, or else a place that it names or that has its units.

A holder asks `places` when an order comes. To release orders it calls `parcels`, and for each of those asks admission
whether it `defers`. If not, it calls `take` and publishes the release with `Rates.packages`.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import ceil

from agents.holding.rates import Rates
from agents.shop.messages import places_of
from schemas.inventory import Stock
from schemas.orders import Order, Pick
from schemas.settings import Settings
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

MAX_LOCATIONS = 1000
"""The most locations kept for one SKU, so that its row fits in a Kafka record."""

Claims = Counter[tuple[str, str]]
"""By SKU and place, the units that go to other orders of the same release."""


def reads_inventory(settings: Settings) -> bool:
    """If accept runs, it alone keeps the stock."""
    return settings.slack.use_inventory and not settings.accept.enabled


class Sourcing:
    def __init__(self, context: Context, rates: Rates) -> None:
        settings, state = context.settings, context.state
        self._rates, self._counts = rates, context.counts
        self._has_accept, self._reads_inventory = settings.accept.enabled, reads_inventory(settings)
        self._stock = state.table("stock", dict[str, tuple[int, int]])
        """By SKU and location: the units on hand, and when they were last counted."""
        self._changes = DedupStore(state, "stock_changes", bool, settings.remember_orders)

    def note(self, stock: Stock) -> None:
        """Apply an inventory record."""
        if skip := self._apply(stock):
            self._counts[f"skipped:{skip}"] += 1

    def _apply(self, stock: Stock) -> str | None:
        """Apply an inventory record, or say why it is skipped."""
        levels = self._stock.get(stock.id) or {}
        if not self._rates.covers(stock.location) or (stock.location not in levels and len(levels) >= MAX_LOCATIONS):
            return "stock_elsewhere"
        on_hand, counted = levels.get(stock.location, (0, -1))
        time = min(stock.time, stock.at)  # a count dated in the future would overrule every later one
        if time < counted or (time == counted and stock.on_hand is None):
            return "stale_stock"
        if stock.on_hand is not None:
            levels[stock.location] = stock.on_hand, time
        else:
            if stock.event_id is not None:
                if self._changes.get(change := repr((stock.id, stock.location, stock.event_id))):
                    return "duplicate_stock"
                self._changes.remember(change, True, stock.at)
            levels[stock.location] = on_hand + (stock.delta or 0), counted
        self._stock.put(stock.id, levels)
        return None

    def places(self, order: Order) -> tuple[str, ...]:
        """The places with rates that can each ship the whole order, in the order of the rate card.

        Empty if it must be split, or can ship only from places that have no rates. It then has nothing to wait for.
        """
        return self._rates.choices(self._able(order, Counter()))

    def parcels(self, orders: Sequence[Order], place: str | None, now: int) -> list[list[Order]]:
        """Set the `warehouse` of orders that are to leave together, or the `picks` of one that must be split.

        Each goes from `place` if its units are there, once the orders before it have theirs. Otherwise it goes from
        another place of this release, or from the cheapest of those that open first.
        """
        claims: Claims = Counter()
        by_place: dict[str, list[Order]] = {} if place is None else {place: []}
        split = []
        for order in orders:
            if able := self._able(order, claims):
                chosen = next((name for name in by_place if name in able), None) or self._best(able, order, now)
                by_place.setdefault(chosen, []).append(order)
                if not self._has_accept and (order.picks or order.warehouse != chosen):
                    order.picks = []  # so that a later check can tell this choice from the shop's
                order.warehouse = chosen
            else:
                split.append([order])
                if not self._has_accept:
                    order.picks, order.warehouse = self._split(order, claims, now), None
            if self._reads_inventory:
                claims.update(_units_by_place(order))
        return [parcel for parcel in by_place.values() if parcel] + split

    def take(self, parcel: Sequence[Order], now: int) -> None:
        """Keep a released parcel's units from other orders, until the inventory feed shows that they have left."""
        for order in parcel if self._reads_inventory else ():
            for (sku, place), units in _units_by_place(order).items():
                if (levels := self._stock.get(sku)) and place in levels:
                    levels[place] = levels[place][0] - units, levels[place][1]
                    self._stock.put(sku, levels)

    def _able(self, order: Order, claims: Claims) -> Sequence[str]:
        """The places that have as much of the order as all places together. Empty if it must be split."""
        if self._has_accept and (reserved := places_of(order.picks)):
            return reserved if len(reserved) == 1 else ()
        named = self._named(order)
        if len(named) == 1 or not (stock := self._in_stock(order, claims)):
            return named or self._rates.anywhere
        wanted = _wanted(order)
        findable = {sku: min(wanted[sku], sum(levels.values())) for sku, levels in stock.items()}
        candidates = min(stock.values(), key=len)
        return [name for name in candidates if all(stock[sku].get(name, 0) >= findable[sku] for sku in stock)]

    def _named(self, order: Order) -> Sequence[str]:
        """The places that the shop allows. Empty if it allows any."""
        if order.warehouses:
            return self._rates.choices(order.warehouses) or [order.warehouse or order.warehouses[0]]
        return [order.warehouse] if order.warehouse and (self._has_accept or order.picks is None) else ()

    def _in_stock(self, order: Order, claims: Claims) -> dict[str, dict[str, int]]:
        """By SKU and place, the free units. It leaves out SKUs of which no allowed place has any."""
        named, stock = self._named(order), {}
        for sku in _wanted(order) if self._reads_inventory else ():
            levels = {
                place: free
                for place, (on_hand, _) in (self._stock.get(sku) or {}).items()
                if (free := on_hand - claims[sku, place]) > 0
                and (place in named if named else self._rates.covers(place))
            }
            if levels:
                stock[sku] = levels
        return stock

    def _best(self, places: Sequence[str], order: Order, now: int) -> str:
        rates, promise = self._rates, self._rates.promise(order)
        return min(places, key=lambda name: (rates.first_chance(name, promise, now), rates.position(name)))

    def _split(self, order: Order, claims: Claims, now: int) -> list[Pick]:
        """Greedily, so as to use few places: each in turn is the one that has most of what is left."""
        stock, left = self._in_stock(order, claims), _wanted(order)
        picks: list[Pick] = []
        while True:
            offered: Counter[str] = Counter()
            for sku, levels in stock.items():
                for name, free in levels.items():
                    offered[name] += min(free, left[sku])
            if not (most := max(offered.values(), default=0)):
                return picks
            place = self._best([name for name, units in offered.items() if units == most], order, now)
            for sku, levels in stock.items():
                if units := min(levels.pop(place, 0), left[sku]):
                    picks.append(Pick(sku, place, units))
                    left[sku] -= units


def _wanted(order: Order) -> Counter[str]:
    wanted: Counter[str] = Counter()
    for line in order.lines:
        wanted[line.sku] += ceil(line.quantity)
    return +wanted


def _units_by_place(order: Order) -> Mapping[tuple[str, str], int]:
    if order.warehouse is None:
        return {(pick.sku, pick.place): pick.units for pick in order.picks or ()}
    return {(sku, order.warehouse): units for sku, units in _wanted(order).items()}
