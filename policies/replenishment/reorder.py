"""The quantity to order today, from fitted demand and the inventory position."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv
from scipy.stats import nbinom

from policies.arrays import IntArray
from policies.replenishment.demand import Demand
from schemas.base import TarryError

# Far above this, SciPy's search for a discrete quantile can abort the process. The gamma limit is as good there.
MAX_UNITS_TO_COUNT = 1e8


def order_up_to_levels(
    demand: Demand, weekday: int, lead_days: ArrayLike, service_level: ArrayLike, review_days: int = 1
) -> IntArray:
    """The position that covers all demand until the next order arrives, with probability `service_level`.

    This is constraint (2.4) of Wei (2020). An order is placed at the start of `weekday` (Monday is 0) and can be sold
    `lead_days` later; the next is placed after `review_days`. The lead time and the service level are one number or
    one per item. Raises `TarryError` if one is out of range.
    """
    lead, service = np.asarray(lead_days), np.asarray(service_level, dtype=float)
    if not ((lead >= 0) & (lead % 1 == 0)).all() or review_days < 1:
        raise TarryError("The lead time must be 0 or more whole days, and orders must be at least a day apart.")
    if not ((service > 0) & (service < 1)).all():
        raise TarryError("The service level must lie between 0 and 1, such as 0.95.")
    covered = lead + review_days
    occurrences = (covered[..., None] + 6 - (np.arange(7) - weekday) % 7) // 7
    mean = (demand.means * occurrences).sum(axis=1)
    # Days that share a dispersion add up to a negative binomial. Drift and the error in the fitted mean are common
    # to all of them, so they widen a long lead time most.
    dispersion = demand.dispersion * (1 + covered / np.maximum(demand.days, 1)) + demand.drift**2 * mean
    service, exact = np.broadcast_to(service, mean.shape), np.maximum(mean, dispersion) < MAX_UNITS_TO_COUNT
    mean, levels = np.maximum(mean, 1e-12), np.empty_like(mean)
    size = mean[exact] / np.maximum(dispersion[exact] - 1, 1e-9)
    levels[exact] = nbinom.ppf(service[exact], size, 1 / np.maximum(dispersion[exact], 1 + 1e-9))
    levels[~exact] = np.ceil(gammaincinv((mean / dispersion)[~exact], service[~exact]) * dispersion[~exact])
    return np.asarray(levels, dtype=np.int64)


def inventory_position(on_hand: int, in_transit: int, *, backorders: bool) -> int:
    """Stock held or on its way. `on_hand` is negative by any unmet demand, which is owed only with `backorders`."""
    return (on_hand if backorders else max(on_hand, 0)) + in_transit


def order_quantity(level: int, position: int) -> int:
    """Order up to the level, with backorders and with lost sales alike (Wei 2020, eq. 2.6)."""
    return max(level - position, 0)
