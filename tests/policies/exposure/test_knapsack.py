from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from policies.exposure import knapsack
from policies.exposure.knapsack import pack


@pytest.mark.parametrize("seed", range(60))
def test_the_greedy_pass_equals_an_lp_solver(seed, monkeypatch):
    monkeypatch.setattr(knapsack, "BLOCK_CELLS", 30)
    rng = np.random.default_rng(seed)
    items, options = rng.integers(1, 25), rng.integers(1, 9)
    # Whole numbers bring ties and points in a line; negative weights are what a rate budget gives.
    value, weight = rng.normal(2, 3, (2, items, options)).round(0 if seed % 2 else 9)
    capacity = weight.min(axis=1).sum() + rng.uniform(0, 4 * items)
    one_each = np.kron(np.eye(items), np.ones(options))
    optimum = -linprog(-value.ravel(), [weight.ravel()], [capacity], one_each, np.ones(items)).fun

    packing = pack(value, weight, capacity)

    chosen = np.arange(items), packing.choice
    assert packing.bound == pytest.approx(optimum)
    assert weight[chosen].sum() <= capacity + 1e-9
    assert optimum - np.ptp(value, axis=1).max() - 1e-9 <= value[chosen].sum() <= optimum + 1e-9


def test_room_too_small_for_the_best_step_goes_to_one_that_fits():
    assert pack(np.array([[0.0, 100], [0, 5]]), np.array([[0.0, 10], [0, 1]]), 3).choice.tolist() == [0, 1]


def test_when_nothing_fits_each_item_takes_its_lightest_option():
    assert pack(np.array([[9.0, 1], [1, 9]]), np.array([[5.0, 2], [1, 3]]), 0).choice.tolist() == [1, 0]


@pytest.mark.parametrize("seed", range(20))
def test_with_few_items_it_finds_the_best_whole_choice(seed):
    rng = np.random.default_rng(seed)
    value, weight = rng.random((2, 5, 4)).cumsum(axis=2)
    values, weights = (np.array([sum(plan) for plan in product(*table)]) for table in (value, weight))
    capacity = np.median(weights)
    found = value[np.arange(5), pack(value, weight, capacity).choice].sum()
    assert found == pytest.approx(values[weights <= capacity].max(), rel=2e-3)
