"""GreedyNet: the knapsack's LP relaxation as a layer with a gradient (Karp 2017, 3.4 and 3.5.4)."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import FloatArray


@dataclass(frozen=True)
class GreedyPass:
    """The share of each cell that is sold. Only the `marginal` cell, a flat index, can be sold in part."""

    sold: FloatArray
    marginal: int | None
    marginal_weight: float

    def backward(self, by_sold: FloatArray) -> tuple[FloatArray, float]:
        """Carry a gradient by `sold` back to the weights and the capacity.

        A small change moves only the marginal cell's share. Revenue just ranks the cells, so its gradient is zero.
        """
        if self.marginal is None:
            return np.zeros(self.sold.shape), 0.0
        by_capacity = float(by_sold.flat[self.marginal]) / self.marginal_weight
        return -by_capacity * self.sold, by_capacity


def greedy_layer(revenue: FloatArray, weight: FloatArray, capacity: float) -> GreedyPass:
    """Sell the cells that use no capacity, then the others by revenue per weight. Revenue must not be negative."""
    weights = weight.ravel()
    sold = (weights <= 0).astype(np.float64)
    room = capacity - weights @ sold
    costly = np.flatnonzero(weights > 0)
    queue = costly[np.argsort(-revenue.ravel()[costly] / weights[costly])]
    used = weights[queue].cumsum()
    fitting = int(np.searchsorted(used, room, side="right"))
    sold[queue[:fitting]] = 1
    if room < 0 or fitting == len(queue):
        return GreedyPass(sold.reshape(weight.shape), None, 0.0)
    marginal = int(queue[fitting])
    sold[marginal] = (room - (used[fitting - 1] if fitting else 0)) / weights[marginal]
    return GreedyPass(sold.reshape(weight.shape), marginal, float(weights[marginal]))
