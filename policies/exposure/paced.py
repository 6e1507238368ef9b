"""The default policy: a pooled forecast that allows for truncation, with a reserve that keeps it within budget."""

from math import sqrt

from policies.arrays import IntArray
from policies.exposure.budget import Budget, Spending, on_sale, optimal_thresholds
from policies.exposure.history import History
from policies.exposure.pooled import pooled_forecast

# The plan stays under the budget by one standard deviation of the cancellations in this many periods.
MARGIN_PERIODS = 7
# Overspending is repaid over this many periods, plus the time in which the budget allows this many cancellations.
# Thresholds that swing after each chance cancellation earn less than steady ones that cancel as many orders.
REPAYMENT_PERIODS = 2
REPAYMENT_CANCELS = 100
# Shares of the budget: the largest margin, the most held back in all, and the most spent from savings.
MAX_MARGIN = 0.01
MAX_REPAYMENT = 0.25
MAX_SAVINGS = 0.05


def paced_thresholds(history: History, budget: Budget) -> IntArray:
    """The best thresholds for the pooled forecast, less a margin for chance and a part of what has been overspent.

    The optimiser favours the cells whose risk was underestimated, so any forecast alone runs over its budget.
    """
    forecast = pooled_forecast(history)
    planned = on_sale(optimal_thresholds(forecast, budget), history.levels)
    allowance = budget.allowance((forecast.orders * planned).sum(), periods=1)
    return optimal_thresholds(forecast, budget.scaled(share_to_spend(budget, history.spending, allowance)))


def share_to_spend(budget: Budget, spending: Spending, allowance: float) -> float:
    """The share of the budget to aim for, given the cancellations that it allows in one period."""
    margin = min(MAX_MARGIN, 1 / sqrt(MARGIN_PERIODS * allowance + 1))
    overspent = spending.cancels - (1 - margin) * budget.allowance(spending.orders, spending.periods)
    reserve = margin + overspent / (REPAYMENT_PERIODS * allowance + REPAYMENT_CANCELS)
    return 1 - min(max(reserve, -MAX_SAVINGS), MAX_REPAYMENT)
