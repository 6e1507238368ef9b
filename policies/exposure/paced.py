"""The default policy: a pooled forecast that allows for truncation, with a reserve that keeps it within budget."""

import numpy as np

from policies.arrays import IntArray
from policies.exposure.budget import Budget, on_sale, optimal_thresholds
from policies.exposure.history import History
from policies.exposure.pooled import pooled_forecast

# The plan stays under the budget by one standard deviation of the cancellations in this many periods.
MARGIN_PERIODS = 7
# Shares of one period's allowance: the most held back to repay overspending, and the most spent from savings.
MAX_REPAYMENT = 0.25
MAX_SAVINGS = 0.02


def paced_thresholds(history: History, budget: Budget) -> IntArray:
    """The best thresholds for the pooled forecast, less a margin for chance and whatever the history overspent.

    The optimiser favours the cells whose risk was underestimated, so any forecast alone runs over its budget.
    """
    forecast = pooled_forecast(history)
    planned = on_sale(optimal_thresholds(forecast, budget), history.levels)
    allowance = budget.allowance((forecast.orders * planned).sum(), periods=1)
    margin = min(np.sqrt(allowance / MARGIN_PERIODS), MAX_REPAYMENT * allowance)
    overspent = history.cancels.sum() - budget.allowance(history.resolved.sum(), history.periods)
    reserve = np.clip(overspent + margin * history.periods, -MAX_SAVINGS * allowance, MAX_REPAYMENT * allowance)
    return optimal_thresholds(forecast, budget, reserve)
