"""The threshold rules of Wei (2020), sections 1.5.2 and 1.7, applied to many states at once.

A rule sees each kind's smallest slack and its number of orders. It picks a routing, which gives every kind a
warehouse, and the warehouses that ship now: one package each.
"""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.slack.packages import package_costs
from policies.slack.problem import Kind
from schemas.slack import RateCard

NO_ORDER = 10**6
"""The slack of a kind with nothing pending."""

_MAX_ROUTINGS = 512


class Departure(NamedTuple):
    warehouse: IntArray  # [kind, state]
    leaves: BoolArray  # [kind, state]
    cost: FloatArray  # [state]


class Backlog:
    """Pending orders in any number of states, priced under each routing. `slack` and `orders` are [kind, state]."""

    def __init__(self, card: RateCard, kinds: Sequence[Kind], slack: IntArray, orders: IntArray) -> None:
        self.card, self.kinds, self.slack, self.orders = card, kinds, slack, orders
        self.routings = self._candidate_routings()  # [routing, kind]
        self._carries = self._loads(self.routings)  # [routing, warehouse, kind]
        self._costs = self._package_costs(self._carries)  # [routing, warehouse, state]
        self._totals = self._costs.sum(axis=1)
        self._myopic = self._totals <= self._totals.min(axis=0) * (1 + 1e-12)

    def order_based(self, thresholds: Sequence[int]) -> Departure:
        """OB: a kind leaves when its slack falls to its threshold. At the deadline for all, this ships at once."""
        return self.consolidate(self.slack <= np.array(thresholds)[:, None])

    def volume_based(self, volumes: Sequence[int]) -> Departure:
        """A kind leaves when enough of its orders wait, or when its slack runs out."""
        return self.consolidate((self.orders >= np.array(volumes)[:, None]) | (self.slack <= 1))

    def warehouse_based(self, thresholds: Sequence[int]) -> Departure:
        """WB: each warehouse in turn ships all that it can, once the most urgent of it falls to its threshold."""
        slack = self.slack.copy()
        shipping = np.zeros(self._costs.shape[1:], dtype=np.bool_)
        for warehouse, threshold in enumerate(thresholds):
            stocked = np.array([warehouse in kind for kind in self.kinds])[:, None]
            shipping[warehouse] = (stocked & (slack <= threshold)).any(axis=0)
            slack[stocked & shipping[warehouse]] = NO_ORDER
        return self._depart(shipping[self.routings].sum(axis=1).argmax(axis=0), shipping)

    def warehouse_based_cheaper(self, thresholds: Sequence[int]) -> Departure:
        """WB with another tie-break: an order that several triggered warehouses can ship takes the cheapest routing.

        A warehouse that loses the only orders that triggered it does not ship.
        """
        due = self.slack <= np.array(thresholds)[:, None, None]  # [warehouse, kind, state]
        stocked = np.array([[warehouse in kind for kind in self.kinds] for warehouse in range(len(thresholds))])
        routing = self._cheapest_routing(np.einsum("wk,wks->ws", stocked, due))
        return self._depart(routing, np.einsum("swk,wks->ws", self._carries[routing], due))

    def timetabled(self, departing: Sequence[bool]) -> Departure:
        """The departing warehouses ship all that they can. An order that several can ship takes the cheapest."""
        shipping = np.broadcast_to(np.array(departing)[:, None], self._costs.shape[1:])
        return self._depart(self._cheapest_routing(shipping), shipping)

    def consolidate(self, due: BoolArray) -> Departure:
        """The one-period myopic rule: route as if everything left now, then ship where a kind is due.

        Between routings of equal cost, an order with a choice of warehouses takes one that is shipping.
        """
        shipping: BoolArray = self._carries @ due
        flexible = [index for index, kind in enumerate(self.kinds) if len(kind) > 1]
        riders = shipping[np.arange(len(shipping))[:, None], self.routings[:, flexible]].sum(axis=1)
        routing = np.where(self._myopic, riders, -1).argmax(axis=0)
        return self._depart(routing, shipping[routing, :, np.arange(len(routing))].T)

    def _cheapest_routing(self, shipping: BoolArray) -> IntArray:
        """Of the routings that send most kinds to a shipping warehouse, the cheapest if everything left now."""
        carried = shipping[self.routings].sum(axis=1)
        routing: IntArray = np.where(carried == carried.max(axis=0), self._totals, np.inf).argmin(axis=0)
        return routing

    def _depart(self, routing: IntArray, shipping: BoolArray) -> Departure:
        states = np.arange(len(routing))
        warehouse = self.routings[routing].T
        cost = (self._costs[routing, :, states].T * shipping).sum(axis=0)
        return Departure(warehouse, shipping[warehouse, states], cost)

    def _loads(self, routings: IntArray) -> BoolArray:
        carries: BoolArray = routings[:, None, :] == np.arange(len(self.card.warehouses))[:, None]
        return carries

    def _package_costs(self, carries: BoolArray) -> FloatArray:
        slack = np.where(carries[..., None], self.slack, NO_ORDER).min(axis=2)
        orders = carries.astype(np.int64) @ self.orders
        costs = [package_costs(rates, slack[:, at], orders[:, at]) for at, rates in enumerate(self.card.warehouses)]
        return np.stack(costs, axis=1)

    def _candidate_routings(self) -> IntArray:
        """Every routing; or, where there are too many, one that no single move makes cheaper."""
        if prod(map(len, self.kinds)) <= _MAX_ROUTINGS:
            return np.array(list(product(*self.kinds)))
        current = [kind[0] for kind in self.kinds]
        while True:
            moves = [current]
            for target in range(len(self.card.warehouses)):
                gathered = [target if target in kind else at for kind, at in zip(self.kinds, current, strict=True)]
                moves.append(gathered)
                moves += [[*current[:i], target, *current[i + 1 :]] for i, at in enumerate(gathered) if at == target]
            best = int(self._package_costs(self._loads(np.array(moves))).sum(axis=(1, 2)).argmin())
            if best == 0:
                return np.array([current])
            current = moves[best]
