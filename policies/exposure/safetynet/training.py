"""The three SafetyNet variants (Karp 2017, 3.5.2), trained as in 3.5.6.

The two that learn from outcomes descend the budget's violation while there is one, and climb revenue otherwise.
"""

import numpy as np

from policies.arrays import FloatArray, IntArray
from policies.exposure.budget import Budget, on_sale
from policies.exposure.curves import fit_cancel_curves, fit_demand_curves, fit_prices
from policies.exposure.hierarchy import Hierarchy
from policies.exposure.history import History
from policies.exposure.safetynet.layers import generate, outcomes, through_knapsack, through_softmax

FULL_STEPS = 30
DIRECT_STEPS = 200
# Units in which a step is measured: log orders, log scale, log shape, intercept and slope.
PARAMETER_SCALES = np.array([1.0, 0.2, 0.2, 1.0, 0.05])
# The greedy layer's output is a threshold policy only while more stock means fewer cancellations (theorem 8).
MAX_SLOPE = -1e-6


class _Task:
    """The estimation parameters, and the outcomes by which a policy is judged."""

    def __init__(self, history: History, budget: Budget) -> None:
        tree = Hierarchy(history.categories)
        demand = fit_demand_curves(tree, history.orders, history.watched)
        self.parameters = np.hstack([demand, fit_cancel_curves(tree, history)])
        self.parameters[:, -1] = np.minimum(self.parameters[:, -1], MAX_SLOPE)
        self.price = fit_prices(tree, history)
        self.outcomes = outcomes(history, generate(self.parameters, self.price, history.levels))
        self._weight, self._capacity = budget.weights(self.outcomes), budget.capacity

    def ascent(self, sold: FloatArray) -> FloatArray:
        """The gradient by `sold` of whichever outcome is to be improved next."""
        return -self._weight if np.vdot(sold, self._weight) > self._capacity else self.outcomes.revenue

    def best(self, passes: list[FloatArray]) -> IntArray:
        """The best rounded policy seen in training: the most revenue within budget, or else the least excess."""

        def merit(thresholds: IntArray) -> tuple[float, float]:
            sold = on_sale(thresholds, self._weight.shape[1])
            violation = max(float(np.vdot(sold, self._weight)) - self._capacity, 0)
            return -violation, float(np.vdot(sold, self.outcomes.revenue))

        return max(map(_rounded, passes), key=merit)


def likelihood_thresholds(history: History, budget: Budget) -> IntArray:
    """MLE SafetyNet: the greedy layer on maximum likelihood estimates that allow for truncation."""
    task = _Task(history, budget)
    return _rounded(through_knapsack(task.parameters, budget.capacity, task.price, budget, history.levels)[0])


def full_thresholds(history: History, budget: Budget) -> IntArray:
    """Full SafetyNet: a second copy of the parameters, and the capacity, learn through the greedy layer."""
    task = _Task(history, budget)
    parameters, capacity, passes = task.parameters.copy(), budget.capacity, []
    sold = through_knapsack(parameters, capacity, task.price, budget, history.levels)[0]
    stake = float(np.vdot(sold, task.outcomes.cancels)) + 1
    for step in range(FULL_STEPS):
        sold, backward = through_knapsack(parameters, capacity, task.price, budget, history.levels)
        passes.append(sold)
        by_parameters, by_capacity = backward(task.ascent(sold))
        # The gradient's length swings with the marginal cell's size, so only its direction is used.
        by_parameters, by_capacity = by_parameters * PARAMETER_SCALES, by_capacity * stake
        length = np.hypot(np.linalg.norm(by_parameters), by_capacity)
        if not length:
            break
        stride = 0.08 * 0.88**step / length
        parameters += stride * by_parameters * PARAMETER_SCALES
        parameters[:, -1] = np.minimum(parameters[:, -1], MAX_SLOPE)
        capacity += stride * by_capacity * stake
    return task.best(passes)


def direct_thresholds(history: History, budget: Budget) -> IntArray:
    """No-optimisation SafetyNet: a distribution over thresholds learns directly, starting near those in force."""
    task = _Task(history, budget)
    scores = -np.abs(np.arange(1, history.levels + 2) - history.thresholds[:, None]) / 4
    passes = []
    for step in range(DIRECT_STEPS):
        sold, backward = through_softmax(scores)
        gradient = backward(task.ascent(sold))
        scores += np.sqrt(len(scores)) * gradient / (np.linalg.norm(gradient) + 1e-300) / 2
        if step % 5 == 0:
            passes.append(sold)
    return task.best(passes)


def _rounded(sold: FloatArray) -> IntArray:
    """Each category's median threshold."""
    return np.asarray((sold < 0.5).sum(axis=1) + 1)
