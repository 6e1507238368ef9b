"""The plan that ignores capacity and the pool's size. Where it happens to respect both, no programme need be solved."""

import numpy as np

from policies.arrays import FloatArray, IntArray


def leaving_ages(stay_values: FloatArray, periods_left: int | IntArray) -> IntArray:
    """[..., group, age]: the earliest best age at which to leave, with so many periods of the day after this one."""
    worth, ages = stay_values.cumsum(axis=1) - stay_values, np.arange(stay_values.shape[1])
    wait = ages - ages[:, None]
    possible = (wait >= 0) & (wait <= np.asarray(periods_left)[..., None, None, None])
    best: IntArray = np.where(possible, worth[:, None], -np.inf).argmax(axis=-1)
    return best


def free_releases(pool: IntArray, stay_values: FloatArray, periods_left: int) -> IntArray:
    """How many orders of each [group, age] leave now if nothing limits them."""
    return np.where(leaving_ages(stay_values, periods_left) == np.arange(pool.shape[1]), pool, 0)


def is_unconstrained(
    pool: IntArray, stay_values: FloatArray, arrivals: FloatArray, capacity: FloatArray, pool_size: int | None
) -> bool:
    """Whether every order, present or forecast, can leave at its best age. Arguments are those of `plan_releases`.

    `arrivals` may stop short of the day's end, and `capacity` may not.
    """
    last = len(capacity) - 1
    waits = leaving_ages(stay_values, last) - np.arange(pool.shape[1])
    arrived = np.arange(1, len(arrivals) + 1)
    by_periods_left = leaving_ages(stay_values, np.arange(pool.shape[1]))[..., 0]
    leaves = arrived[:, None] + by_periods_left[np.minimum(last - arrived, pool.shape[1] - 1)]
    flow = np.bincount(waits.ravel(), pool.ravel(), last + 1) + np.bincount(leaves.ravel(), arrivals.ravel(), last + 1)
    if (flow > capacity.clip(0)).any():
        return False
    inflow = np.append(pool.sum(), arrivals.sum(axis=1))
    return pool_size is None or bool((inflow - flow[: len(inflow)]).cumsum().max() <= pool_size)
