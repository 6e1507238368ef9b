"""The shop's weekly traffic. Someone who comes back after hours or days does so when the others shop."""

from collections.abc import Sequence

import numpy as np

from policies.arrays import FloatArray, IntArray
from schemas.joint import HOURS_IN_WEEK
from schemas.times import HOUR, MINUTE

_PRIOR_ORDERS = 5.0
"""An hour of the week leans to that hour on other days, and that to the mean, as if this many orders had said so."""


def weekly_traffic(times: IntArray) -> FloatArray:
    """The orders in each hour of the week, against their mean."""
    hours = times // HOUR
    orders = np.bincount(hours % HOURS_IN_WEEK, minlength=HOURS_IN_WEEK).reshape(7, 24)
    weeks, rest = divmod(int(hours.max() - hours.min()) + 1, HOURS_IN_WEEK)
    seen = weeks + ((np.arange(HOURS_IN_WEEK) - hours.min()) % HOURS_IN_WEEK < rest).reshape(7, 24)
    expected = seen * len(times) / seen.sum()
    daily = (orders.sum(axis=0) + _PRIOR_ORDERS) / (expected.sum(axis=0) + _PRIOR_ORDERS)
    weekly = ((orders + _PRIOR_ORDERS) / (expected + _PRIOR_ORDERS / daily)).ravel()
    return np.asarray(weekly / weekly.mean())


def extra_traffic(weekly: Sequence[float]) -> FloatArray:
    """For each minute of the week, the milliseconds by which traffic so far is ahead of the clock.

    The traffic between two instants is then the time between them, plus the difference of two entries.
    """
    by_minute = np.repeat(np.array(weekly) / np.mean(weekly), 60)
    return np.asarray(MINUTE * (np.cumsum(by_minute - 1) - (by_minute - 1)))
