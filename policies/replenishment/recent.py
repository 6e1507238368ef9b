"""Demand without a fitted model, and how to tell which of two forecasts is the better."""

import numpy as np
from scipy.stats import nbinom

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.replenishment.demand import Demand

RECENT_DAYS = 28
# One freak order must not decide between two forecasts.
MIN_LOG_CHANCE = -20.0


def recent_demand(sales: FloatArray, days: IntArray) -> Demand:
    """The plain mean and variance of `sales[item, day]`, which are 0 outside each item's last `days`."""
    count = np.maximum(days, 1).astype(np.float64)
    mean = sales.sum(axis=1) / count
    variance = ((sales**2).sum(axis=1) - count * mean**2) / np.maximum(count - 1, 1)
    dispersion = np.maximum(variance / np.maximum(mean, 1e-12), 1.0)
    return Demand(np.repeat(mean[:, None], 7, axis=1), dispersion, count, np.zeros_like(mean))


def or_else(demand: Demand, other: Demand) -> Demand:
    """Each item's `demand` where something is known of it, and otherwise the `other`."""
    known = demand.days > 0
    return Demand(*(np.where(known, own.T, spare.T).T for own, spare in zip(demand, other, strict=True)))


def log_likelihood(demand: Demand, sales: FloatArray, sold_out: BoolArray, first_weekday: int) -> float:
    """The mean log-likelihood per item and day. A sold-out day counts the chance that demand was at least the sales."""
    mean = np.maximum(demand.means[:, (first_weekday + np.arange(sales.shape[1])) % 7], 1e-9)
    own_error = demand.dispersion * (1 + 1 / np.maximum(demand.days, 1))
    dispersion = own_error[:, None] + demand.drift[:, None] ** 2 * mean
    size, success = mean / (dispersion - 1), 1 / dispersion
    chances = nbinom.pmf(sales, size, success)
    chances[sold_out] = nbinom.sf(sales[sold_out] - 1, size[sold_out], success[sold_out])
    return float(np.log(np.fmax(chances, np.exp(MIN_LOG_CHANCE))).mean())
