"""SafetyNet's forward passes (Karp 2017, 3.5). Each returns the share sold per cell, and its own backward pass."""

from collections.abc import Callable

import numpy as np

from policies.arrays import FloatArray
from policies.exposure.budget import Budget, Forecast, by_threshold
from policies.exposure.curves import cancel_curve, demand_curve
from policies.exposure.history import History
from policies.exposure.safetynet.greedy import greedy_layer

# Keeps cells with almost no demand in the ranking, where they are then ordered by their chance of cancellation.
MIN_ORDERS = 1e-9


def generate(parameters: FloatArray, price: FloatArray, levels: int) -> Forecast:
    """The generative model of 3.5.3: per category, three parameters of demand and then two of cancellation."""
    orders = demand_curve(parameters[:, :3], levels)[0] + MIN_ORDERS
    return Forecast.of(orders, cancel_curve(parameters[:, 3:], levels)[0], price)


def outcomes(history: History, model: Forecast) -> Forecast:
    """Observed plus latent outcomes (3.5.5): the log for the time that it covers, and the model for the rest."""
    unsettled = history.orders - history.resolved
    latent = history.periods - history.watched + unsettled / model.orders
    revenue = (history.resolved - history.cancels) * history.value / np.maximum(history.orders, 1)
    return Forecast(
        (history.resolved + latent * model.orders) / history.periods,
        (history.cancels + latent * model.cancels) / history.periods,
        (revenue + latent * model.revenue) / history.periods,
    )


def through_knapsack(
    parameters: FloatArray, capacity: float, price: FloatArray, budget: Budget, levels: int
) -> tuple[FloatArray, Callable[[FloatArray], tuple[FloatArray, float]]]:
    """From generative parameters through the greedy layer. The backward pass gives both inputs' gradients."""
    orders, demand_slopes = demand_curve(parameters[:, :3], levels)
    chance, design = cancel_curve(parameters[:, 3:], levels)
    model = Forecast.of(orders + MIN_ORDERS, chance, price)
    weight = budget.weights(model)
    greedy = greedy_layer(model.revenue, weight, capacity)

    def backward(by_sold: FloatArray) -> tuple[FloatArray, float]:
        by_weight, by_capacity = greedy.backward(by_sold)
        by_demand = np.vecmat(by_weight * weight * orders / model.orders, demand_slopes)
        by_cancel = (by_weight * model.cancels * (1 - chance)) @ design
        return np.hstack([by_demand, by_cancel]), by_capacity

    return greedy.sold, backward


def through_softmax(scores: FloatArray) -> tuple[FloatArray, Callable[[FloatArray], FloatArray]]:
    """From a free distribution over each category's thresholds, the last of which closes it."""
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    chance = odds / odds.sum(axis=1, keepdims=True)

    def backward(by_sold: FloatArray) -> FloatArray:
        by_chance = by_threshold(by_sold)
        return np.asarray(chance * (by_chance - np.vecdot(chance, by_chance)[:, None]))

    return chance.cumsum(axis=1)[:, :-1], backward
