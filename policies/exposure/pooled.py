"""The default policy's forecast: curves where data are thin, and counts where they are not."""

import numpy as np

from policies.arrays import FloatArray
from policies.exposure.budget import Forecast
from policies.exposure.curves import cancel_curve, demand_curve, fit_demand_curves, fit_prices, logistic
from policies.exposure.hierarchy import Hierarchy, Prior
from policies.exposure.history import History

# A cell's own counts weigh as much as its curve once it was watched this long, or has this many cancellations.
PERIODS_TO_TRUST = 0.1
CANCELS_TO_TRUST = 100.0
DEMAND_MISFIT = 0.3
# The intercept and slope of the logistic curve, and the log-odds of a cancellation that has nothing to do with stock.
FLOORED_PRIOR = Prior(np.array([0.0, -0.1, -5.0]), spread=np.array([0.7, 0.2, 1.0]), max_step=np.array([2.0, 0.1, 1.0]))


def pooled_forecast(history: History) -> Forecast:
    """Allows for truncation, and learns from the data how much each category should borrow from its parents."""
    tree = Hierarchy(history.categories)
    demand = fit_demand_curves(tree, history.orders, history.watched, learn_spread=True, misfit=DEMAND_MISFIT)
    # A trace of demand keeps every level in the optimiser's view, so that none is opened only because it looks empty.
    curve = demand_curve(demand, history.levels)[0] + 1e-3
    orders = (history.orders + PERIODS_TO_TRUST * curve) / (history.watched + PERIODS_TO_TRUST)
    chance = _cancel_chance(tree, history)
    chance *= (history.cancels + CANCELS_TO_TRUST) / (history.resolved * chance + CANCELS_TO_TRUST)
    return Forecast.of(orders, np.minimum(chance, 1), fit_prices(tree, history))


def _cancel_chance(tree: Hierarchy, history: History) -> FloatArray:
    """A logistic curve above a floor. Without the floor, cancellations at high stock would flatten the curve and
    make the low levels, which are seen least, look safer than they are.
    """

    def score(parameters: FloatArray) -> tuple[FloatArray, FloatArray]:
        short, design = cancel_curve(parameters[:, :2], history.levels)
        floor = logistic(parameters[:, 2:])
        chance = floor + (1 - floor) * short
        # The gradient of `chance`, divided by 1 - chance.
        slopes = np.dstack([short[..., None] * design, np.broadcast_to(floor, short.shape)])
        curvature = history.resolved * (1 - chance) / chance
        gradient = np.vecmat(history.cancels / chance - history.resolved, slopes)
        return gradient, (curvature[..., None] * slopes).mT @ slopes

    parameters = tree.fit(score, FLOORED_PRIOR, learn_spread=True)
    floor = logistic(parameters[:, 2:])
    return floor + (1 - floor) * cancel_curve(parameters[:, :2], history.levels)[0]
