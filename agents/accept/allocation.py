"""Choosing the stores that ship a cycle's orders.

Most provisional bookings are kept. The min-cost flow is solved only for the SKUs whose bookings may have to move.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Literal

from agents.accept.bookings import Booking
from agents.accept.stores import Stores
from policies.acceptance.shipping import ShippingCosts

# Limits on one flow, and on all of a cycle's flows, in routes from a shelf to an order line. Unlike a time limit, they
# give the same result on every computer.
MAX_FLOW_ROUTES = 10_000
MAX_CYCLE_ROUTES = 150_000
_ROUTES_PER_LINE = 4
"""The solver's overhead for each order line, counted in routes."""


@dataclass(slots=True)
class Claim:
    """One order's part in the cycle. `allocate` changes `bookings`, `short` and `method`."""

    order_id: str
    destination: str
    only: str | None
    """Under the siloed policy, the only store that may ship the order."""
    loss: dict[str, float]
    """The loss from cancelling one unit, by SKU."""
    bookings: list[Booking]
    short: Counter[str]
    method: Literal["cheapest_store", "min_cost_flow", "greedy"] = "cheapest_store"

    def units(self, skus: set[str]) -> Counter[str]:
        units = Counter[str]()
        for booking in self.bookings:
            if booking.sku in skus:
                units[booking.sku] += booking.units
        return units


class Allocation:
    def __init__(self, stock: dict[str, dict[str, int]], room: dict[str, int], stores: Stores, *, whole: bool) -> None:
        """`stock` is by SKU and store, and omits disabled stores.

        `room` is the units that each capped store has left.
        """
        self._stock, self._room, self._stores, self._whole = stock, dict(room), stores, whole

    def allocate(self, claims: list[Claim]) -> None:
        """Give each claim its final bookings. When units are scarce, earlier claims have priority."""
        contested, budget = self._contested(claims), MAX_CYCLE_ROUTES
        for claim in claims:
            self._load(claim.bookings, 1)
        for skus, group in _groups(claims, contested):
            wanted = [claim.units(skus) for claim in group]
            for claim in group:
                self._load([booking for booking in claim.bookings if booking.sku in skus], -1)
            sizes = Counter[str]()
            for sku in (sku for units in wanted for sku in units):
                sizes[sku] += len(self._stock[sku]) + _ROUTES_PER_LINE
            # The solver takes one SKU at a time, unless a store's cap ties them together.
            capped = any(store in self._room for sku in skus for store in self._stock[sku])
            if (sizes.total() if capped else max(sizes.values())) <= MAX_FLOW_ROUTES and sizes.total() <= budget:
                budget -= sizes.total()
                self._flow(skus, group, wanted)
            else:
                self._repair(skus, group)

    def _contested(self, claims: list[Claim]) -> set[str]:
        """The SKUs with a booking that cannot be kept, or that is not at the cheapest shelf with any stock."""
        cost, contested = self._stores.cost, set[str]()
        booked, load = Counter[tuple[str, str]](), Counter[str]()
        cheapest: dict[tuple[str, str], float] = {}
        for claim in claims:
            for booking in claim.bookings:
                sku, store, shelves = booking.sku, booking.store, self._stock[booking.sku]
                booked[sku, store] += booking.units
                load[store] += booking.units
                if (route := (sku, claim.destination)) not in cheapest:
                    cheapest[route] = min((cost(name, claim.destination) for name in shelves), default=0)
                if (
                    booked[sku, store] > shelves.get(store, 0)
                    or load[store] > self._room.get(store, load[store])
                    or cost(store, claim.destination) > min(cheapest[route], claim.loss[sku])
                ):
                    contested.add(sku)
        return contested

    def _flow(self, skus: set[str], group: list[Claim], wanted: list[Counter[str]]) -> None:
        from policies.acceptance.assignment import AcceptedOrder, assign

        stores = sorted({store for sku in skus for store in self._stock[sku]})
        table: dict[str, dict[str, float]] = {store: {} for store in stores}
        orders = []
        for claim, units in zip(group, wanted, strict=True):
            for store in stores:
                if claim.only in (None, store):
                    table[store][claim.order_id] = self._stores.cost(store, claim.destination)
            lost = [booking for booking in claim.bookings if self._whole or booking.sku in skus]
            loss = sum(claim.loss[booking.sku] * booking.units for booking in lost)
            orders.append(AcceptedOrder(claim.order_id, claim.order_id, units, loss))
        room = {store: max(units, 0) for store, units in self._room.items()}
        results = assign(orders, self._stock, ShippingCosts(table=table, default=None), room)
        for claim, result in zip(group, results, strict=True):
            found = [Booking(pick.sku, pick.store, pick.units) for pick in result.picks]
            self._load(found, 1)
            self._replace_bookings(claim, skus, found, Counter(result.cancelled))
            claim.method = "min_cost_flow"

    def _repair(self, skus: set[str], group: list[Claim]) -> None:
        """Keep the bookings that still hold, then give each other order in turn the cheapest units left."""
        left = {sku: dict(self._stock[sku]) for sku in skus}
        for keep in (True, False):
            for claim in group:
                if claim.method == "greedy":
                    continue
                found, short = self._find(claim, skus, left, keep=keep)
                if short:
                    self._load(found, -1)
                    for booking in found:
                        left[booking.sku][booking.store] += booking.units
                if not (short and keep):
                    self._replace_bookings(
                        claim, skus, [] if short else found, claim.units(skus) if short else Counter()
                    )
                    claim.method = "greedy"

    def _find(
        self, claim: Claim, skus: set[str], left: dict[str, dict[str, int]], *, keep: bool
    ) -> tuple[list[Booking], bool]:
        found, short = Counter[tuple[str, str]](), False
        for booking in (booking for booking in claim.bookings if booking.sku in skus):
            units, shelves = booking.units, left[booking.sku]
            choices = [booking.store] if keep else self._stores.by_cost(tuple(shelves), claim.destination)
            for store in choices:
                some = min(units, shelves.get(store, 0), self._room.get(store, units))
                pays = self._stores.cost(store, claim.destination) <= claim.loss[booking.sku]
                if some > 0 and pays and claim.only in (None, store):
                    shelves[store], units = shelves[store] - some, units - some
                    found[booking.sku, store] += some
                    self._load([Booking(booking.sku, store, some)], 1)
            short |= units > 0
        return [Booking(sku, store, units) for (sku, store), units in found.items()], short

    def _replace_bookings(self, claim: Claim, skus: set[str], found: list[Booking], short: Counter[str]) -> None:
        others = [booking for booking in claim.bookings if booking.sku not in skus]
        if short and self._whole:
            self._load(others, -1)
            claim.short, claim.bookings = claim.units(set(claim.loss)), []
        else:
            claim.short, claim.bookings = short, others + found

    def _load(self, bookings: list[Booking], sign: int) -> None:
        for booking in bookings:
            if booking.store in self._room:
                self._room[booking.store] -= sign * booking.units


def _groups(claims: list[Claim], contested: set[str]) -> list[tuple[set[str], list[Claim]]]:
    """Split the contested SKUs into groups that share no order, and return each group with its orders."""
    parents = {sku: sku for sku in contested}

    def root(sku: str) -> str:
        while parents[sku] != sku:
            parents[sku] = parents[parents[sku]]
            sku = parents[sku]
        return sku

    involved = [(claim, skus) for claim in claims if (skus := list(claim.units(contested)))]
    for _, skus in involved:
        for sku in skus[1:]:
            parents[root(sku)] = root(skus[0])
    groups: dict[str, tuple[set[str], list[Claim]]] = defaultdict(lambda: (set(), []))
    for claim, skus in involved:
        tied, orders = groups[root(skus[0])]
        tied.update(skus)
        orders.append(claim)
    return list(groups.values())
