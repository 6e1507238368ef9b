"""At the end of a cycle, give each accepted order to stores or cancel it: a min-cost flow (Karp 2017, eq. 1.4)."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import networkx as nx

from policies.acceptance.shipping import ShippingCosts
from schemas.base import TarryError

# The network simplex is exact only on whole numbers.
TICKS_PER_UNIT_OF_MONEY = 10_000

Stock = Mapping[str, Mapping[str, int]]


@dataclass(frozen=True)
class AcceptedOrder:
    order_id: str
    destination: str
    units: Mapping[str, int]  # By SKU.
    cancel_cost: float  # All that is lost if the whole order is cancelled: the penalty and the sale.


@dataclass(frozen=True)
class Pick:
    sku: str
    store: str
    units: int
    shipping_cost: float  # For all its units.


@dataclass(frozen=True)
class Assignment:
    order_id: str
    picks: tuple[Pick, ...]
    cancelled: Mapping[str, int]  # Units by SKU; empty when the order ships in full.


def assign(
    orders: Sequence[AcceptedOrder],
    stock: Stock,
    shipping: ShippingCosts,
    capacity: Mapping[str, int] | None = None,
    *,
    whole_orders: bool = True,
) -> list[Assignment]:
    """One assignment per order, from `stock[sku][store]`. Between equals, the order listed first is served.

    `capacity` caps the units that a store ships, over all SKUs; 0 switches it off. The flow is optimal when orders
    may ship in part. Keeping them whole is a knapsack problem, so orders that the flow would split are cancelled,
    and then restored if what is left can fill them.
    """
    _check(orders)
    plan = _Plan(orders, stock, shipping, capacity or {})
    in_play = set(range(len(orders)))
    plan.route(in_play, {sku for order in orders for sku in order.units})
    while whole_orders and (split := plan.split_orders()):
        in_play -= split
        plan.route(in_play, {pick.sku for place in split for pick in plan.give_back(place)})
    if len(in_play) < len(orders):
        for place in sorted(range(len(orders)), key=lambda place: -orders[place].cancel_cost):
            if not plan.picks[place]:
                plan.route({place}, set(orders[place].units))
                if plan.missing(place):
                    plan.give_back(place)
    return [
        Assignment(order.order_id, tuple(plan.picks[place]), plan.missing(place)) for place, order in enumerate(orders)
    ]


class _Plan:
    """The picks so far, by each order's place in the list, and the stock and capacity that they leave."""

    def __init__(
        self, orders: Sequence[AcceptedOrder], stock: Stock, shipping: ShippingCosts, capacity: Mapping[str, int]
    ) -> None:
        self.picks: list[list[Pick]] = [[] for _ in orders]
        self._orders, self._cost = orders, cache(shipping.between)
        self._stock = {sku: dict(sorted(stock.get(sku, {}).items())) for order in orders for sku in order.units}
        self._room: dict[str, float] = defaultdict(lambda: math.inf, capacity)

    def route(self, places: set[int], skus: set[str]) -> None:
        """Plan afresh these orders' lines for these SKUs."""
        lines = defaultdict(list)
        for place in sorted(places):
            self.give_back(place, skus)
            for sku in sorted(skus.intersection(self._orders[place].units)):
                lines[sku].append((place, sku))
        # Only a store's capacity ties SKUs together, and many small flows are far quicker than one large one.
        found = [placed for alone in lines.values() for placed in self._flow(alone)]
        load = Counter[str]()
        for _, pick in found:
            load[pick.store] += pick.units
        if any(units > self._room[store] for store, units in load.items()):
            found = self._flow([line for alone in lines.values() for line in alone])
        for place, pick in found:
            self.picks[place].append(pick)
            self._add(pick, -pick.units)

    def give_back(self, place: int, skus: set[str] | None = None) -> list[Pick]:
        """Undo an order's picks, or those of some SKUs, and return them."""
        undone = [pick for pick in self.picks[place] if skus is None or pick.sku in skus]
        for pick in undone:
            self.picks[place].remove(pick)
            self._add(pick, pick.units)
        return undone

    def missing(self, place: int) -> dict[str, int]:
        missing = Counter(self._orders[place].units)
        for pick in self.picks[place]:
            missing[pick.sku] -= pick.units
        return dict(+missing)

    def split_orders(self) -> set[int]:
        """The partly filled orders to cancel.

        An order is spared if cancelling a cheaper or later one may complete it.
        """
        split, freed = set(), set[str]()
        for place in sorted(range(len(self._orders)), key=lambda place: (self._orders[place].cancel_cost, -place)):
            if self.picks[place] and not freed.issuperset(self.missing(place)):
                split.add(place)
                freed.update(pick.sku for pick in self.picks[place])
        return split

    def _add(self, pick: Pick, units: int) -> None:
        self._stock[pick.sku][pick.store] += units
        self._room[pick.store] += units

    def _flow(self, lines: list[tuple[int, str]]) -> list[tuple[int, Pick]]:
        """Units run source -> store -> shelf -> order line, or straight to the line as a cancellation."""
        # One tick outweighs any difference in the order of arrival, which therefore only breaks ties.
        tick = len(self._orders) + 1
        graph = nx.DiGraph()
        graph.add_node("source", demand=-sum(self._orders[place].units[sku] for place, sku in lines))
        routes = []
        for place, sku in lines:
            order, line = self._orders[place], ("line", place, sku)
            loss = round(TICKS_PER_UNIT_OF_MONEY * order.cancel_cost / sum(order.units.values()))
            graph.add_node(line, demand=order.units[sku])
            graph.add_edge("source", line, weight=loss * tick + len(self._orders) - place)
            for store, units in self._stock[sku].items():
                if units <= 0 or self._room[store] <= 0 or (cost := self._cost(store, order.destination)) is None:
                    continue
                shelf = ("shelf", store, sku)
                if shelf not in graph:
                    graph.add_edge("source", ("store", store), capacity=self._room[store])
                    graph.add_edge(("store", store), shelf, capacity=units)
                graph.add_edge(shelf, line, weight=round(TICKS_PER_UNIT_OF_MONEY * cost) * tick)
                routes.append((place, sku, store, cost))
        flow = nx.min_cost_flow(graph)
        return [
            (place, Pick(sku, store, units, units * cost))
            for place, sku, store, cost in routes
            if (units := flow["shelf", store, sku]["line", place, sku])
        ]


def _check(orders: Sequence[AcceptedOrder]) -> None:
    seen = set()
    for order in orders:
        if order.order_id in seen:
            raise TarryError(f"Order {order.order_id!r} is listed twice.")
        if not order.units or min(order.units.values()) < 1 or not 0 <= order.cancel_cost < math.inf:
            raise TarryError(f"Order {order.order_id!r} needs 1 unit or more per line and a cancel cost of 0 or more.")
        seen.add(order.order_id)
