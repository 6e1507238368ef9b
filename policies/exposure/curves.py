"""A category's two curves over stock: Weibull demand and logistic cancellations (Karp 2017, 2.6.1 and 3.5.3)."""

from collections.abc import Callable

import numpy as np

from policies.arrays import FloatArray
from policies.exposure.hierarchy import Hierarchy, Prior
from policies.exposure.history import History

CANCEL_PRIOR = Prior(guess=np.array([0.0, -0.1]), spread=np.array([0.7, 0.2]), max_step=np.array([2.0, 0.1]))


def demand_curve(parameters: FloatArray, levels: int) -> tuple[FloatArray, FloatArray]:
    """Orders per period in each cell, and the gradient of their logarithm.

    The parameters are the logarithms of a category's orders per period and of its Weibull scale and shape.
    """
    log_total, log_scale, log_shape = parameters.T[:, :, None]
    shape = np.exp(log_shape)
    exponent = np.minimum(shape * (np.log(np.arange(1, levels)) - log_scale), 30)
    # The cumulative hazard at each cell's lower edge, then its derivatives by the log scale and the log shape.
    hazard = np.zeros((3, len(parameters), levels))
    hazard[0, :, 1:] = np.exp(exponent)
    hazard[1, :, 1:], hazard[2, :, 1:] = -shape * hazard[0, :, 1:], exponent * hazard[0, :, 1:]
    within = np.diff(hazard, axis=2)
    stopping = np.maximum(-np.expm1(-within[0]), 1e-200)
    share, slopes = np.exp(-hazard[0]), -hazard
    share[:, :-1] *= stopping
    slopes[1:, :, :-1] += within[1:] * (1 - stopping) / stopping
    slopes[0] = 1
    return np.exp(log_total) * share, np.moveaxis(slopes, 0, 2)


def cancel_curve(parameters: FloatArray, levels: int) -> tuple[FloatArray, FloatArray]:
    """The chance that an order is cancelled in each cell, from an intercept and a slope, and its log-odds' gradient."""
    design = np.column_stack([np.ones(levels), np.arange(1, levels + 1)]).astype(np.float64)
    return logistic(parameters @ design.T), design


def logistic(log_odds: FloatArray) -> FloatArray:
    odds_against: FloatArray = np.exp(-np.clip(log_odds, -30, 30))
    return 1 / (1 + odds_against)


def fit_demand_curves(
    tree: Hierarchy,
    orders: FloatArray,
    watched: FloatArray,
    *,
    learn_spread: bool = False,
    misfit: float = 0.0,
    complete: Callable[[FloatArray], FloatArray] | None = None,
) -> FloatArray:
    """Fit Poisson counts, each observed for its own length of time, which allows for any mix of thresholds.

    `misfit` is how far, as a share, a cell may lie off the curve however long it is watched. Without it, a busy
    category's upper tail dictates what is assumed about the levels that nobody has seen. `complete` makes it an EM
    algorithm: given the counts now expected, it returns those to fit next.
    """
    levels = orders.shape[1]
    rates = orders.sum(axis=0) / np.maximum(watched.sum(axis=0), 1e-9) + 1e-9
    guess = np.log([rates.sum(), np.average(np.arange(1, levels + 1), weights=rates), 2.0])

    def score(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        rate, slopes = demand_curve(parameters, levels)
        expected = rate * watched
        seen = orders if complete is None else complete(expected)
        # A lone order far out in the tail would otherwise outweigh the rest of its category.
        slopes = slopes / np.maximum(np.abs(slopes[..., 1:2]) / 100, 1)
        # Where far more came than expected, the count is the better measure of curvature.
        curvature = np.maximum(expected, seen)
        trust = 1 / (1 + misfit**2 * curvature)
        return np.vecmat(trust * (seen - expected), slopes), ((trust * curvature)[..., None] * slopes).mT @ slopes

    prior = Prior(guess, spread=np.array([1.5, 0.7, 0.4]), max_step=np.array([1.0, 0.2, 0.3]))
    return tree.fit(score, prior, learn_spread=learn_spread)


def fit_cancel_curves(tree: Hierarchy, history: History) -> FloatArray:
    """Intercepts and slopes. Truncation does not bias a curve that is conditional on stock."""

    def score(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        chance, design = cancel_curve(parameters, history.levels)
        curvature = (history.resolved * chance * (1 - chance))[..., None]
        return (history.cancels - history.resolved * chance) @ design, (curvature * design).mT @ design

    return tree.fit(score, CANCEL_PRIOR, learn_spread=False)


def fit_prices(tree: Hierarchy, history: History) -> FloatArray:
    """The list price where there is one, else the mean price, with the parent's counting as one more order."""
    orders, value = history.orders.sum(axis=1), history.value.sum(axis=1)
    overall = value.sum() / max(orders.sum(), 1) or 1.0

    def score(relative: FloatArray) -> tuple[FloatArray, FloatArray]:
        return (value / overall)[:, None] - orders[:, None] * relative, orders[:, None, None]

    prior = Prior(guess=np.ones(1), spread=np.ones(1), max_step=np.full(1, 100.0))
    prices = overall * tree.fit(score, prior, learn_spread=False)[:, 0]
    return prices if history.list_price is None else np.where(np.isnan(history.list_price), prices, history.list_price)
