"""Each warehouse's usual day, from its past orders."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from agents.holding.pool.days import Day, PoolDays
from policies.pool.forecast import fit_profile
from schemas.orders import Order
from schemas.pool import ArrivalProfile
from schemas.times import DAY, HOUR

MAX_DAYS = 56
MAX_WAREHOUSES = 200
"""Only this many of the busiest warehouses get a profile, so that the model fits in one Kafka record."""


def fit_profiles(orders: Sequence[Order], pool_days: PoolDays) -> dict[str, ArrivalProfile]:
    """Fit each warehouse's profile to the latest days on which it had orders.

    Days on which the clocks change are left out. The history's first and last days may be partial, so they are left out
    too, unless there are no others.
    """
    counts: defaultdict[str, defaultdict[Day, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
    for order in orders:
        day = pool_days.day(warehouse := order.warehouse or "", order.at)
        counts[warehouse][day][day.period_of(order.at)] += 1
    profiles = {}
    for warehouse, _ in Counter(order.warehouse or "" for order in orders).most_common(MAX_WAREHOUSES):
        days = [day for day in counts[warehouse] if day.end - day.start == DAY]
        whole = [day for day in days if orders[0].at <= day.start and day.end <= orders[-1].at]
        if days := (whole or days)[-MAX_DAYS:]:
            by_period = np.array([[counts[warehouse][day][slot] for slot in range(len(day.slots))] for day in days])
            promotions = [pool_days.promotions(warehouse, day) for day in days]
            profile = fit_profile(by_period.astype(np.float64), promotions, HOUR // days[0].period)
            profiles[warehouse] = profile.model_copy(update={"orders": tuple(round(n, 4) for n in profile.orders)})
    return profiles
