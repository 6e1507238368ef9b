"""Thresholds that follow the cancellation rate with no model at all (Karp 2017, 2.7)."""

import numpy as np

from policies.arrays import FloatArray, IntArray
from policies.exposure.budget import Budget
from policies.exposure.history import History

# Outcomes come a period at a time, so a busy category would overshoot before it saw the effect of its move.
MAX_MOVE = 2.0


def nudge(
    thresholds: FloatArray, cancels: FloatArray, filled: FloatArray, rate: float, step: float = 0.1
) -> FloatArray:
    """Up by `step` for each cancellation, down by `step * rate / (1 - rate)` for each order filled (definition 6)."""
    move = step * (cancels - filled * rate / (1 - rate))
    return np.maximum(thresholds + np.clip(move, -MAX_MOVE, MAX_MOVE), 1)


def dynamic_thresholds(history: History, budget: Budget) -> IntArray:
    """Nudge the thresholds in force by the outcomes in `history`, which should hold only those since the last nudge."""
    resolved, cancels = history.resolved.sum(axis=1), history.cancels.sum(axis=1)
    rate = min(budget.allowance(resolved.sum(), history.periods) / max(resolved.sum(), 1), 0.99)
    # A closed category would have no outcomes, and so could never reopen.
    return np.minimum(np.rint(nudge(history.thresholds, cancels, resolved - cancels, rate)), history.levels).astype(
        np.int64
    )
