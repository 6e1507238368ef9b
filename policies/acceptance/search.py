"""Local, global and nested thresholds: gradient steps (Karp 2017, 1.5.3), then a search among whole neighbours."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from policies.acceptance.cycles import NO_LIMIT, Cycles, affordable_cycles
from policies.acceptance.flow import Flows, Fulfilment
from policies.acceptance.network import Network, one_store_thresholds
from policies.arrays import FloatArray, IntArray

GRADIENT_STEPS = 40
MAX_MOVES = 12


@dataclass(frozen=True)
class _Trial:
    """Limits evaluated on some cycles. `cost` is minus the objective of eq. 1.4, which is eq. 1.1 up to a constant."""

    limits: IntArray
    cycles: Cycles
    accepted: IntArray
    flows: Flows
    cost: float


class Search:
    """Finds limits, as in `limits_of`, for one network. A limit that starts at NO_LIMIT stays there."""

    def __init__(self, network: Network, seed: int) -> None:
        self._network, self._fulfilment = network, Fulfilment(network)
        self._rng = np.random.default_rng(seed)
        self._cycles = Cycles.draw(network, int(np.clip(affordable_cycles(network, 120_000), 100, 10_000)), self._rng)

    @cached_property
    def local(self) -> IntArray:
        alone = one_store_thresholds(self._network.stock, self._network.store_demand, self._network.critical_share)
        # Starting no higher than demand reaches keeps the first gradients from being zero.
        start = np.minimum(alone, self._cycles.online.max(axis=0))
        return self._local_search(np.r_[alone, NO_LIMIT], self._descend(np.r_[start, NO_LIMIT]))

    @cached_property
    def total(self) -> IntArray:
        # With free shipping the network is one store, and its closed form is the answer.
        spare = self._cycles.spare.sum(axis=1)
        pooled = int(np.quantile(spare, 1 - self._network.critical_share, method="inverted_cdf"))
        start = np.r_[np.full(len(self._network.stock), NO_LIMIT), pooled]
        return self._local_search(start, self._descend(start))

    @cached_property
    def nested(self) -> IntArray:
        """Never worse on the sample than the local or the global limits, since the search starts from both."""
        local, total = self.local[:-1], self.total[-1]
        parents = np.r_[local, local.sum()], np.r_[np.full_like(local, total), total]
        return self._local_search(*parents, self._descend(np.r_[local + 1, total]))

    def _descend(self, start: IntArray) -> IntArray:
        """Stochastic gradient descent on fractional limits, each rounded at random for each cycle."""
        free, limits = start < NO_LIMIT, start.astype(np.float64)
        online = self._cycles.online
        stride = np.maximum(np.r_[online.std(axis=0), online.sum(axis=1).std() / 2], 1)
        cost_scale = self._network.cancel_cost + self._network.lost_sale_cost
        batch, squared_gradients = max(len(online) // 16, 16), np.zeros(len(start))
        for step in range(GRADIENT_STEPS):
            cycles = Cycles.draw(self._network, batch, self._rng)
            rounded_up = self._rng.random((batch, len(start))) < limits % 1
            up, down = self._slopes(self._try(limits.astype(np.int64) + rounded_up, cycles))
            gradient = np.where(rounded_up, -down, up).mean(axis=0) / cost_scale
            # AdaGrad, since a limit that seldom binds has a small gradient but may still have far to move.
            squared_gradients += gradient**2
            fading = 1 - step / GRADIENT_STEPS
            limits = np.maximum(limits - free * stride * fading * gradient / np.sqrt(squared_gradients + 1e-8), 0)
        return np.rint(limits).astype(np.int64)

    def _local_search(self, *starts: IntArray) -> IntArray:
        """From the cheapest start, move to a cheaper neighbour while there is one."""
        best = min((self._try(start, self._cycles) for start in starts), key=lambda trial: trial.cost)
        for _ in range(MAX_MOVES):
            for neighbour in self._neighbours(best):
                if (trial := self._try(neighbour, self._cycles)).cost < best.cost - 1e-9:
                    best = trial
                    break
            else:
                break
        return best.limits

    def _neighbours(self, trial: _Trial) -> Iterator[IntArray]:
        """The moves that marginal costs favour: one limit up, one down, or a unit passed from one to another."""
        limits = trial.limits
        up, down = (slope.mean(axis=0) for slope in self._slopes(trial))
        up[limits >= NO_LIMIT], down[(limits >= NO_LIMIT) | (limits == 0)] = np.inf, np.inf
        unit = np.eye(len(limits), dtype=np.int64)
        moves, change = np.vstack([unit, -unit]), np.r_[up, down]
        yield from (limits + moves[move] for move in change.argsort()[:2] if change[move] < -1e-9)
        swaps = up[:, None] + down + np.diag(np.full(len(limits), np.inf))
        for raised, lowered in zip(*np.unravel_index(swaps.argsort(axis=None)[:3], swaps.shape), strict=True):
            if np.isfinite(swaps[raised, lowered]):
                yield limits + unit[raised] - unit[lowered]

    def _try(self, limits: IntArray, cycles: Cycles) -> _Trial:
        accepted = cycles.accepted(limits)
        flows = self._fulfilment.solve(cycles.spare, accepted)
        cancelled = flows.cancelled.sum()
        sales = self._network.lost_sale_cost * (accepted.sum() - cancelled)
        cost = float(self._network.cancel_cost * cancelled + flows.shipping.sum() - sales) / len(accepted)
        return _Trial(limits, cycles, accepted, flows, cost)

    def _slopes(self, trial: _Trial) -> tuple[FloatArray, FloatArray]:
        """Per cycle and limit, the change in cost from raising it by one and from lowering it by one.

        Exact, except where a local change shifts which order is the last within the total: that swap is priced as
        the difference of two marginal costs.
        """
        limits, cycles, accepted = trial.limits, trial.cycles, trial.accepted
        more = self._fulfilment.one_more(trial.flows)
        fewer = np.where(accepted > 0, self._fulfilment.one_fewer(trial.flows), 0)
        local, total = limits[..., :-1], limits[..., -1:]
        queue, row = cycles.within_local(limits).cumsum(axis=1), np.arange(len(accepted))[:, None]
        full, waiting = queue[:, -1:] >= total, queue[:, -1:] > total
        last = cycles.origin[row, (queue >= total).argmax(axis=1, keepdims=True)]
        first_refused = cycles.origin[row, (queue > total).argmax(axis=1, keepdims=True)]
        local_up = (accepted == local) * (cycles.online > local) * (more - full * more[row, last])
        local_down = (accepted == local) * (fewer - waiting * fewer[row, last])
        total_up, total_down = waiting * more[row, first_refused], full * fewer[row, last]
        return np.hstack([local_up, total_up]), np.hstack([local_down, total_down])
