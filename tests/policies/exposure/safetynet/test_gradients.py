import numpy as np
import pytest
from scipy.optimize import linprog

from policies.exposure.budget import Budget
from policies.exposure.safetynet.greedy import greedy_layer
from policies.exposure.safetynet.layers import through_knapsack, through_softmax

pytestmark = pytest.mark.parametrize("seed", range(8))


def finite_differences(function, at, step=1e-6):
    nudges = step * np.eye(np.size(at)).reshape(-1, *np.shape(at))
    return np.reshape([(function(at + nudge) - function(at - nudge)) / (2 * step) for nudge in nudges], np.shape(at))


def assert_gradient(gradient, function, at):
    assert np.any(gradient)
    np.testing.assert_allclose(gradient, finite_differences(function, at), rtol=1e-5, atol=1e-6)


def test_the_greedy_layer_equals_an_lp_solver(seed):
    rng = np.random.default_rng(seed)
    revenue, weight, capacity = rng.random((6, 5)), rng.normal(1, 1, (6, 5)), rng.uniform(0, 40)
    solved = linprog(-revenue.ravel(), [weight.ravel()], [capacity], bounds=(0, 1))
    assert greedy_layer(revenue, weight, capacity).sold.ravel() == pytest.approx(solved.x)


def test_the_greedy_layers_gradients_equal_finite_differences(seed):
    rng = np.random.default_rng(seed)
    (revenue, loss), weight = rng.random((2, 6, 5)), rng.normal(1, 1, (6, 5))
    by_weight, by_capacity = greedy_layer(revenue, weight, 8.0).backward(loss)
    assert_gradient(by_weight, lambda at: np.vdot(loss, greedy_layer(revenue, at, 8.0).sold), weight)
    assert_gradient(by_capacity, lambda at: np.vdot(loss, greedy_layer(revenue, weight, at).sold), 8.0)


@pytest.mark.parametrize("budget", [Budget(rate=0.2), Budget(count=40)], ids=["rate", "count"])
def test_the_full_networks_gradients_equal_finite_differences(seed, budget):
    rng = np.random.default_rng(seed)
    parameters = rng.normal([4.5, 2, 0.7, 0.5, -0.25], [0.3, 0.2, 0.2, 0.1, 0.04], (4, 5))
    price, loss = rng.uniform(10, 100, 4), rng.normal(size=(4, 15))

    def forward(parameters, capacity):
        return through_knapsack(parameters, capacity, price, budget, levels=15)

    sold, backward = forward(parameters, budget.capacity)
    by_parameters, by_capacity = backward(loss)
    assert (np.diff(sold) >= 0).all(), "the layer's output is a threshold policy"
    assert_gradient(by_parameters, lambda at: np.vdot(loss, forward(at, budget.capacity)[0]), parameters)
    assert_gradient(by_capacity, lambda at: np.vdot(loss, forward(parameters, at)[0]), budget.capacity)


def test_the_direct_networks_gradients_equal_finite_differences(seed):
    rng = np.random.default_rng(seed)
    scores, loss = rng.normal(size=(4, 7)), rng.normal(size=(4, 6))
    assert_gradient(through_softmax(scores)[1](loss), lambda at: np.vdot(loss, through_softmax(at)[0]), scores)
