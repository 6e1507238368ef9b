"""Demand per store from per-cycle counts that stock-outs or thresholds cut short."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from policies.acceptance.demand import BurstyDemand, PoissonDemand
from policies.acceptance.network import Network
from policies.arrays import BoolArray, FloatArray
from schemas.base import TarryError

# The first dispersion is so small that it gives a Poisson distribution.
DISPERSIONS = (1e-6, 0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
# Log-likelihood that the extra parameter has to gain: a one-sided test at about 2.5%.
EVIDENCE_FOR_BURSTS = 2.0
# Cycles' worth of the network's average added to each store. A store that always sold out would otherwise get
# an infinite mean, and one that has sold nothing yet a mean of zero.
PRIOR_CYCLES = 0.5


def fit_network(
    stock: Sequence[int],
    *,
    store_sales: ArrayLike,
    shelf_stock: ArrayLike | None,
    online_orders: ArrayLike,
    online_limits: ArrayLike | None = None,
    cancel_cost: float,
    lost_sale_cost: float,
    shipping_cost: Sequence[Sequence[float]],
) -> Network:
    """The network for a cycle that starts with `stock`, its two demands fitted to past cycles by `fit_demand`."""
    return Network(
        stock=tuple(stock),
        cancel_cost=cancel_cost,
        lost_sale_cost=lost_sale_cost,
        shipping_cost=tuple(map(tuple, shipping_cost)),
        store_demand=fit_demand(store_sales, shelf_stock),
        online_demand=fit_demand(online_orders, online_limits),
    )


def fit_demand(counts: ArrayLike, limits: ArrayLike | None = None) -> PoissonDemand | BurstyDemand:
    """Maximum likelihood demand from `counts[cycle, store]`; NaN marks a cycle with no record.

    A count that reached its limit says only that demand was at least so much. For in-store sales the limit is the
    stock on the shelf. For online orders it is the threshold then in force, or none if rejected orders are counted.
    """
    seen = np.asarray(counts, dtype=np.float64)
    if seen.ndim != 2 or not seen.size or (seen < 0).any() or np.isinf(seen).any():
        raise TarryError("counts must be a table of units, 0 or more, with a row per cycle and a column per store.")
    try:
        cut_short = np.isnan(seen) | (seen >= np.broadcast_to(np.inf if limits is None else limits, seen.shape))
    except ValueError as error:
        raise TarryError(f"limits must have the shape of counts, {seen.shape}, or one value per store.") from error
    seen = np.rint(np.nan_to_num(seen))
    if not seen.any():
        return PoissonDemand(mean=(0.0,) * seen.shape[1])

    means = [_means(seen, cut_short, dispersion) for dispersion in DISPERSIONS]
    fits = np.array([_log_likelihood(seen, cut_short, *pair) for pair in zip(means, DISPERSIONS, strict=True)])
    best = int(fits.argmax())
    if fits[best] < fits[0] + EVIDENCE_FOR_BURSTS:
        return PoissonDemand(mean=means[0].tolist())
    return BurstyDemand(mean=means[best].tolist(), dispersion=DISPERSIONS[best])


def _means(seen: FloatArray, cut_short: BoolArray, dispersion: float) -> FloatArray:
    """Bisect for the mean at which the counts, completed by their conditional expectation, average that mean."""
    cycles, stores = seen.shape
    average = seen.sum() / (~cut_short | (seen > 0)).sum()
    exact = np.where(cut_short, 0, seen).sum(axis=0)
    store, floor, size = np.nonzero(cut_short)[1], seen[cut_short], 1 / dispersion
    low, high = np.zeros(stores), np.full(stores, 4 * seen.max())
    for _ in range(24):
        mean = (low + high) / 2
        failure = (mean / (mean + size))[store]
        tail_mean = mean[store] * _at_least(floor - 1, size + 1, failure)
        completed = np.maximum(tail_mean / np.maximum(_at_least(floor, size, failure), 1e-300), floor)
        total = exact + np.bincount(store, completed, stores) + PRIOR_CYCLES * average
        too_low = total > (cycles + PRIOR_CYCLES) * mean
        low, high = np.where(too_low, mean, low), np.where(too_low, high, mean)
    return np.asarray((low + high) / 2)


def _at_least(count: FloatArray, size: float, failure: FloatArray) -> FloatArray:
    return np.where(count > 0, special.betainc(np.maximum(count, 1), size, failure), 1.0)


def _log_likelihood(seen: FloatArray, cut_short: BoolArray, mean: FloatArray, dispersion: float) -> float:
    size = 1 / dispersion
    failure = mean / (mean + size)
    tail = np.log(np.maximum(_at_least(seen, size, failure), 1e-300))
    return float(np.where(cut_short, tail, stats.nbinom.logpmf(seen, size, 1 - failure)).sum())
