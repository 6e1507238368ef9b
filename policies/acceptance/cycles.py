"""Sampled cycles of one item. Policies compared on the same cycles differ by their decisions, not by luck."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from policies.acceptance.model import Thresholds
from policies.acceptance.network import Network
from policies.arrays import BoolArray, IntArray

NO_LIMIT = 2**40


@dataclass(frozen=True)
class Cycles:
    """Arrays with one row per cycle. `origin` and `rank` list the online orders as they arrive, padded at the end."""

    spare: IntArray  # Units per store once in-store demand is served.
    online: IntArray  # Online orders per origin.
    origin: IntArray
    rank: IntArray  # How many orders from the same origin came earlier; NO_LIMIT in the padding.

    @classmethod
    def draw(cls, network: Network, count: int, rng: np.random.Generator) -> Self:
        spare = np.maximum(np.array(network.stock) - network.store_demand.sample(rng, count), 0)
        online = network.online_demand.sample(rng, count)
        totals, runs = online.sum(axis=1), online.ravel()
        present = np.arange(max(totals.max(), 1)) < totals[:, None]
        run = np.repeat(np.arange(runs.size), runs)
        origin, rank = np.zeros(present.shape, np.int64), np.full(present.shape, NO_LIMIT)
        origin[present] = run % online.shape[1]
        rank[present] = np.arange(run.size) - (runs.cumsum() - runs)[run]
        # Times are sorted within each origin, so that an order's rank is also its place in that origin's queue.
        time = np.full(present.shape, np.inf)
        time[present] = np.sort(run + rng.random(run.size)) - run
        arrival = time.argsort(axis=1)
        return cls(spare, online, np.take_along_axis(origin, arrival, 1), np.take_along_axis(rank, arrival, 1))

    def within_local(self, limits: IntArray) -> BoolArray:
        """Which arrivals their origin's limit lets through. `limits` is one row for all cycles, or a row for each."""
        local = np.broadcast_to(limits[..., :-1], self.online.shape)
        return self.rank < np.take_along_axis(local, self.origin, 1)

    def accepted(self, limits: IntArray) -> IntArray:
        """Orders accepted per cycle and origin."""
        if (limits[..., -1] >= NO_LIMIT).all():
            return np.minimum(self.online, limits[..., :-1])
        passed = self.within_local(limits)
        cycle, place = np.nonzero(passed & (passed.cumsum(axis=1) <= limits[..., -1:]))
        cell = cycle * self.online.shape[1] + self.origin[cycle, place]
        return np.bincount(cell, minlength=self.online.size).reshape(self.online.shape)


def limits_of(thresholds: Thresholds, stores: int) -> IntArray:
    """Thresholds as one vector to search over: a limit per origin, then the limit on the total."""
    total = NO_LIMIT if thresholds.total is None else thresholds.total
    return np.array([*(thresholds.local or [NO_LIMIT] * stores), total])


def affordable_cycles(network: Network, orders: int) -> int:
    """How many cycles hold about `orders` online orders. Use it to limit a sample's memory and time."""
    return max(int(orders / (sum(network.online_demand.mean) + len(network.stock))), 1)
