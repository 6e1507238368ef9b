"""The speed of the knapsack solver, of SafetyNet's greedy layer, and of learning thresholds from a large log."""

import time
import timeit

import numpy as np

from policies.exposure.budget import Budget, by_threshold
from policies.exposure.curves import logistic
from policies.exposure.history import History
from policies.exposure.knapsack import pack
from policies.exposure.safetynet.greedy import greedy_layer
from policies.exposure.thresholds import learn_thresholds


def knapsack(items: int = 1_000_000, levels: int = 10) -> None:
    rng = np.random.default_rng(0)
    orders = rng.exponential(1, (items, levels))
    # Every level is on its item's hull, which is the solver's worst case.
    cancels = orders * logistic(0.5 - rng.uniform(0.05, 0.5, (items, 1)) * np.arange(1, levels + 1))
    revenue, weight = by_threshold((orders - cancels) * rng.uniform(10, 1000, (items, 1))), by_threshold(cancels)
    start = time.process_time()
    packing = pack(revenue, weight, 0.3 * cancels.sum())
    took = time.process_time() - start
    gap = 1 - revenue[np.arange(items), packing.choice].sum() / packing.bound
    print(f"knapsack, {items:,} items by {levels} levels: {took:.2f} s (target: under 5 s), {gap:.0e} below the LP")


def layer(size: int = 100, repeats: int = 200) -> None:
    revenue, weight = np.random.default_rng(0).random((2, size, size))
    capacity = weight.sum() / 2
    took = timeit.timeit(
        lambda: greedy_layer(revenue, weight, capacity).backward(revenue), timer=time.process_time, number=repeats
    )
    print(f"greedy layer, {size} by {size}, forward and backward: {1000 * took / repeats:.2f} ms (target: under 5 ms)")


def learning(orders: int = 1_000_000, categories: int = 5000) -> None:
    rng = np.random.default_rng(0)
    row = rng.integers(categories, size=orders)
    stock = 1 + rng.poisson(rng.uniform(1, 20, categories)[row])
    cancelled = rng.random(orders) < logistic(0.5 - rng.uniform(0.05, 0.5, categories)[row] * stock)
    names = [f"{category % 50}/{category}" for category in row.tolist()]
    start = time.process_time()
    history = History.from_log(names, stock, np.ones(orders), 10 + row % 90, cancelled, periods=30)
    learn_thresholds(history, Budget(rate=0.08))
    print(f"default policy from {orders:,} orders in {categories:,} categories: {time.process_time() - start:.1f} s")


if __name__ == "__main__":
    knapsack()
    layer()
    learning()
