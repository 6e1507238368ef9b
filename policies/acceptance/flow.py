"""The cheapest shipments for thousands of sampled cycles at once, and the marginal cost of an order in each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment, linprog
from scipy.sparse import coo_array

from policies.acceptance.network import Network
from policies.arrays import FloatArray, IntArray

# Beyond this many pairs of a unit and an order, an LP over stores is quicker than matching single units.
MAX_PAIRS = 50_000
# Setting up an LP costs more than solving it, so this many cycles share one.
CYCLES_PER_LP = 32


@dataclass(frozen=True)
class Flows:
    """Solutions of Karp 2017, eq. 1.4. `cycle`, `store` and `origin` list the routes in use."""

    cycle: IntArray
    store: IntArray
    origin: IntArray
    unused: IntArray  # Per cycle and store.
    cancelled: IntArray  # Per cycle and origin.
    shipping: FloatArray  # Per cycle.


class Fulfilment:
    """Solves the second stage for one network."""

    def __init__(self, network: Network) -> None:
        self._cancel_cost = network.cancel_cost
        self._shipping = np.array(network.shipping_cost)
        self._fill_cost = self._shipping - network.lost_sale_cost
        self._over_cancelling = np.minimum(self._fill_cost - network.cancel_cost, 0)
        self._home_first = _home_first_is_optimal(self._over_cancelling)

    def solve(self, spare: IntArray, accepted: IntArray) -> Flows:
        home = np.minimum(spare, accepted) * self._home_first
        unused, cancelled = spare - home, accepted - home
        cycle, store = np.nonzero(home)
        routes = [np.stack([cycle, store, store, home[cycle, store]])]
        pairs = unused.sum(axis=1) * cancelled.sum(axis=1)
        routes += self._match_units(np.flatnonzero((pairs > 0) & (pairs <= MAX_PAIRS)), unused, cancelled)
        routes += self._solve_lps(np.flatnonzero(pairs > MAX_PAIRS), unused, cancelled)
        table = np.hstack(routes)
        cycle, store, origin, units = table[:, self._over_cancelling[table[1], table[2]] < 0]
        unused, cancelled = spare.copy(), accepted.copy()
        np.subtract.at(unused, (cycle, store), units)
        np.subtract.at(cancelled, (cycle, origin), units)
        shipping = np.bincount(cycle, units * self._shipping[store, origin], len(spare)).astype(np.float64)
        return Flows(cycle, store, origin, unused, cancelled, shipping)

    def one_more(self, flows: Flows) -> FloatArray:
        """The change in cost, per cycle and origin, from accepting one more order there.

        Duals are not unique at whole numbers, so this is the one-sided value: the shortest path in the residual graph.
        """
        order = np.full(flows.cancelled.shape, self._cancel_cost)
        unit = np.where(flows.unused > 0, 0, np.inf)
        return _shortest_paths(order, unit, self._fill_cost, flows.cycle, flows.origin, flows.store)[0]

    def one_fewer(self, flows: Flows) -> FloatArray:
        """The change in cost from accepting one order fewer; infinite where none was accepted."""
        unit = np.zeros(flows.unused.shape)
        order = np.where(flows.cancelled > 0, -self._cancel_cost, np.inf)
        return _shortest_paths(unit, order, self._fill_cost.T, flows.cycle, flows.store, flows.origin)[1]

    def _match_units(self, cycles: IntArray, supply: IntArray, demand: IntArray) -> Iterator[IntArray]:
        """Routes as rows of cycle, store, origin and units, by pairing single units with single orders."""
        # Small networks meet the same few imbalances again and again.
        alike: dict[bytes, list[int]] = {}
        imbalance, places = np.hstack([supply, demand]), np.arange(supply.shape[1])
        for cycle in cycles.tolist():
            alike.setdefault(imbalance[cycle].tobytes(), []).append(cycle)
        for group in alike.values():
            stores, origins = places.repeat(supply[group[0]]), places.repeat(demand[group[0]])
            unit, order = linear_sum_assignment(self._over_cancelling[stores][:, origins])
            routes = np.ones((4, len(group), len(unit)), np.int64)
            routes[0].T[:], routes[1], routes[2] = group, stores[unit], origins[order]
            yield routes.reshape(4, -1)

    def _solve_lps(self, cycles: IntArray, supply: IntArray, demand: IntArray) -> Iterator[IntArray]:
        """The same rows from the transportation LP, whose time hardly grows with the number of units."""
        for first in range(0, len(cycles), CYCLES_PER_LP):
            batch = cycles[first : first + CYCLES_PER_LP]
            cycle, store, origin = np.nonzero(supply[batch, :, None] * demand[batch, None, :])
            limits, route = np.stack([supply[batch], demand[batch]]), np.arange(len(cycle))
            row = np.arange(limits.size).reshape(limits.shape)
            ends = np.r_[row[0, cycle, store], row[1, cycle, origin]], np.r_[route, route]
            usage = coo_array((np.ones(2 * len(route)), ends), shape=(limits.size, len(route)))
            solved = linprog(self._over_cancelling[store, origin], usage, limits.ravel(), options={"presolve": False})
            units = np.rint(solved.x).astype(np.int64)
            yield np.stack([batch[cycle], store, origin, units])[:, units > 0]


def _home_first_is_optimal(cost: FloatArray) -> bool:
    """Whether no detour beats a store serving its own region, as with any costs that grow with distance."""
    home = np.diag(cost)
    if (home > cost.min(axis=0)).any() or (home > cost.min(axis=1)).any():
        return False
    return all((home[via] + cost <= cost[:, [via]] + cost[via] + 1e-9).all() for via in range(len(cost)))


def _shortest_paths(
    near: FloatArray, far: FloatArray, cost: FloatArray, cycle: IntArray, near_end: IntArray, far_end: IntArray
) -> tuple[FloatArray, FloatArray]:
    """Bellman-Ford on all cycles together: any route leads from far to near, and one in use also leads back."""
    near, far = near.T.copy(), far.T.copy()
    refund, previous = cost[far_end, near_end], np.full(far.shape, np.inf)
    for _ in range(len(cost) + 1):
        np.minimum.at(far.ravel(), far_end * far.shape[1] + cycle, near[near_end, cycle] - refund)
        moved = np.flatnonzero((far < previous - 1e-9).any(axis=0))
        if not moved.size:
            break
        previous, reached = far.copy(), near.take(moved, axis=1)
        for start, onward in zip(far.take(moved, axis=1), cost, strict=True):
            np.minimum(reached, onward[:, None] + start, out=reached)
        near[:, moved] = reached
    return near.T, far.T
