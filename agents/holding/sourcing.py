"""Where an order ships from: where accept reserved it, or else a place that it names or that has its units.

A holder asks `places` when an order comes. To release orders it calls `parcels`, and for each of those asks admission
whether it `defers`. If not, it calls `take` and publishes the release with `Rates.packages`.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import ceil

from agents.shop.inventory import Inventory
from agents.shop.messages import places_of
from agents.shop.rates import Rates
from schemas.events import MAX_LINES
from schemas.inventory import Stock
from schemas.orders import Order, Pick
from schemas.settings import Settings
from streams.runtime.machine import Context

MAX_PLACES = 50
"""The most places among which an order is split. With `MAX_LINES` picks, it keeps the release within a Kafka record."""

Levels = dict[str, dict[str, int]]
"""By SKU and place, the free units."""

Claims = dict[tuple[str, str], int]
"""By SKU and place, the units that go to other orders of the same release."""


def reads_inventory(settings: Settings) -> bool:
    """If accept runs, it alone keeps the stock."""
    return settings.slack.use_inventory and not settings.accept.enabled


class Sourcing:
    def __init__(self, context: Context, rates: Rates) -> None:
        settings = context.settings
        self._rates, self._counts, self._inventory = rates, context.counts, Inventory(context)
        self._has_accept, self._reads_inventory = settings.accept.enabled, reads_inventory(settings)
        self._pick_within = settings.accept.pick_within

    def note(self, stock: Stock) -> None:
        """Apply an inventory record."""
        if self._rates.covers(stock.location):
            self._inventory.apply(stock)
        else:
            self._counts["skipped:stock_elsewhere"] += 1

    def places(self, order: Order, now: int | None = None) -> tuple[str, ...]:
        """The places with rates that can each ship the whole order, in the order of the rate card.

        Empty if it must be split, or can ship only from places that have no rates. It then has nothing to wait for.
        """
        able = self._able(order, {})
        return self._rates.anywhere if able is self._rates.anywhere else self._rates.choices(able, now)

    def short(self, orders: Sequence[Order], place: str) -> set[str]:
        """The ids of those that must now go from elsewhere, since the place lacks their units after the others'."""
        claims: Claims = {}
        short = set()
        for order in orders if self._reads_inventory else ():
            if len(self._named(order)) == 1 or place in self._able(order, claims, place):
                _claim(claims, _units_by_place(order, place))
            else:
                short.add(order.id)
        return short

    def choose(self, order: Order, place: str) -> None:
        """Have a whole order go from a place."""
        if not self._has_accept and (order.picks or order.warehouse != place):
            order.picks = []  # so that a later check can tell this choice from the shop's
        order.warehouse = place

    def parcels(self, orders: Sequence[Order], place: str | None, now: int) -> list[list[Order]]:
        """Set the `warehouse` of orders that are to leave together, or the `picks` of one that must be split.

        Each goes from `place` if its units are there, once the orders before it have theirs. Otherwise it goes from
        another place of this release, or from the cheapest of those that open first.
        """
        claims: Claims = {}
        by_place: dict[str, list[Order]] = {} if place is None else {place: []}
        split = []
        for order in orders:
            if able := self._able(order, claims, place):
                chosen = next((name for name in by_place if name in able), None) or self._best(able, order, now)
                by_place.setdefault(chosen, []).append(order)
                self.choose(order, chosen)
            else:
                split.append([order])
                if not self._has_accept:
                    order.picks, order.warehouse = self._split(order, claims, now), None
            if self._reads_inventory:
                _claim(claims, _units_by_place(order, order.warehouse))
        return [parcel for parcel in by_place.values() if parcel] + split

    def take(self, parcel: Sequence[Order], now: int) -> None:
        """Keep a released parcel's units from other orders, until the inventory feed shows that they have left."""
        for order in parcel if self._reads_inventory else ():
            for (sku, place), units in _units_by_place(order, order.warehouse).items():
                self._inventory.take(sku, place, units, now + self._pick_within)

    def _able(self, order: Order, claims: Claims, otherwise: str | None = None) -> Sequence[str]:
        """The places that have as much of the order as all places together. Empty if it must be split.

        `otherwise` is the place for an order that names none and that no place has.
        """
        if self._has_accept and (reserved := places_of(order.picks)):
            return reserved if len(reserved) == 1 else ()
        named = self._named(order)
        if len(named) == 1 or not (stock := self._in_stock(order, named, claims)):
            return named or (self._rates.anywhere if otherwise is None else [otherwise])
        findable, candidates = _findable(stock, _wanted(order)), min(stock.values(), key=len)
        return [name for name in candidates if all(stock[sku].get(name, 0) >= findable[sku] for sku in stock)]

    def _named(self, order: Order) -> Sequence[str]:
        """The places that the shop or accept allows. Empty if they allow any."""
        if order.warehouse and (self._has_accept or not (order.warehouses or order.picks is not None)):
            return [order.warehouse]
        if order.warehouses:
            return [name for name in order.warehouses if self._rates.covers(name)] or order.warehouses
        return ()

    def _in_stock(self, order: Order, named: Sequence[str], claims: Claims) -> Levels:
        """It leaves out SKUs of which no allowed place has any."""
        is_allowed, stock = set(named).__contains__ if named else self._rates.covers, {}
        for sku in _wanted(order) if self._reads_inventory else ():
            if not (shelves := self._inventory.shelves(sku).items()):
                continue
            free = ((name, shelf.level - claims.get((sku, name), 0)) for name, shelf in shelves if is_allowed(name))
            if levels := {name: units for name, units in free if units > 0}:
                stock[sku] = levels
        return stock

    def _best(self, places: Sequence[str], order: Order, now: int) -> str:
        rates, promise = self._rates, self._rates.promise(order)
        return min(places, key=lambda name: (rates.first_chance(name, promise, now), rates.position(name)))

    def _split(self, order: Order, claims: Claims, now: int) -> list[Pick]:
        """Greedily, so as to use few places: each in turn is the one that has most of what is left."""
        stock, left = self._in_stock(order, self._named(order), claims), _wanted(order)
        stock = self._open_first(stock, left, order, now)
        picks: list[Pick] = []
        for _ in range(MAX_PLACES):
            offered: Counter[str] = Counter()
            for sku, levels in stock.items():
                for name, free in levels.items():
                    offered[name] += min(free, left[sku])
            if not (most := max(offered.values(), default=0)) or len(picks) >= MAX_LINES:
                break
            place = self._best([name for name, units in offered.items() if units == most], order, now)
            for sku, levels in stock.items():
                if units := min(levels.pop(place, 0), left[sku]):
                    picks.append(Pick(sku, place, units))
                    left[sku] -= units
        return picks

    def _open_first(self, stock: Levels, wanted: Mapping[str, int], order: Order, now: int) -> Levels:
        """Without the places that open later than is needed to find all the units that can be found."""
        promise, findable = self._rates.promise(order), _findable(stock, wanted)
        opens = {name: self._rates.first_chance(name, promise, now)[0] for name in set[str]().union(*stock.values())}

        def open_by(time: int) -> Levels:
            return {sku: {name: at[name] for name in at if opens[name] <= time} for sku, at in stock.items()}

        return next(some for some in map(open_by, sorted(set(opens.values()))) if _findable(some, wanted) == findable)


def _findable(stock: Levels, wanted: Mapping[str, int]) -> dict[str, int]:
    return {sku: min(wanted[sku], sum(levels.values())) for sku, levels in stock.items()}


def _wanted(order: Order) -> dict[str, int]:
    wanted: dict[str, int] = {}
    for line in order.lines:
        if line.quantity > 0:
            wanted[line.sku] = wanted.get(line.sku, 0) + ceil(line.quantity)
    return wanted


def _claim(claims: Claims, units: Claims) -> None:
    for key, more in units.items():
        claims[key] = claims.get(key, 0) + more


def _units_by_place(order: Order, place: str | None) -> Claims:
    """With no place, the order is split."""
    if place is None:
        return {(pick.sku, pick.place): pick.units for pick in order.picks or ()}
    return {(sku, place): units for sku, units in _wanted(order).items()}
