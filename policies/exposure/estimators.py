"""The paper's four ways from a history to a forecast (Karp 2017, 2.4.2 and 2.6)."""

import numpy as np

from policies.arrays import FloatArray
from policies.exposure.budget import Forecast
from policies.exposure.curves import cancel_curve, demand_curve, fit_cancel_curves, fit_demand_curves, fit_prices
from policies.exposure.hierarchy import Hierarchy
from policies.exposure.history import History
from schemas.base import TarryError


def sample_average(history: History) -> Forecast:
    """SAA: the next period repeats the average one. A level that was never on sale looks free of risk."""
    price = history.value / np.maximum(history.orders, 1)
    resolved, cancels = history.resolved / history.periods, history.cancels / history.periods
    return Forecast(resolved, cancels, (resolved - cancels) * price)


def maximum_likelihood(history: History) -> Forecast:
    """MLE: curves fitted as if the thresholds had hidden nothing."""
    tree = Hierarchy(history.categories)
    demand = fit_demand_curves(tree, history.orders, np.full(history.orders.shape, history.periods))
    return _with_cancels(demand_curve(demand, history.levels)[0], tree, history)


def expectation_maximisation(history: History) -> Forecast:
    """EM: below the highest threshold ever in force, top the counts up to what the last fit expects, and refit."""
    tree = Hierarchy(history.categories)
    hidden = history.watched < history.periods * (1 - 1e-9)

    def complete(expected: FloatArray) -> FloatArray:
        return np.where(hidden, np.maximum(expected, history.orders), history.orders)

    demand = fit_demand_curves(tree, history.orders, np.full(hidden.shape, history.periods), complete=complete)
    return _with_cancels(demand_curve(demand, history.levels)[0], tree, history)


def inventory_proxy(history: History) -> Forecast:
    """Proxy: orders fall on stock levels as the inventory feed does, which no threshold truncates."""
    if history.stock_counts is None:
        raise TarryError("The proxy policy needs the inventory feed. Add it with History.with_inventory.")
    tree = Hierarchy(history.categories)
    stock = fit_demand_curves(tree, history.stock_counts, np.ones(history.orders.shape))
    stock[:, 0] = 0
    share = demand_curve(stock, history.levels)[0]
    orders, time_on_sale = history.orders.sum(axis=1), (share * history.watched).sum(axis=1)
    # One order's worth of the catalogue's rate stands in for a category that has hardly been on sale.
    rate = (orders + 1) / (time_on_sale + time_on_sale.sum() / max(orders.sum(), 1) + 1e-12)
    return _with_cancels(rate[:, None] * share, tree, history)


def _with_cancels(orders: FloatArray, tree: Hierarchy, history: History) -> Forecast:
    chance = cancel_curve(fit_cancel_curves(tree, history), history.levels)[0]
    return Forecast.of(orders, chance, fit_prices(tree, history))
