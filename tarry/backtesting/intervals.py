"""How sure a difference between two policies is. docs/backtesting.md gives the method and its measured coverage."""

import numpy as np
from scipy.special import stdtrit

from policies.arrays import FloatArray

MIN_GROUPS = 5

Interval = tuple[float, float]


def paired_interval(gains: FloatArray, base: FloatArray, one_event: float) -> Interval | None:
    """A 95% interval for the sum of `gains`, in percent of the sum of `base`. None for too few groups.

    Both are by group, and each gain is the difference between two policies on the same orders. `one_event` is what
    one more merge or cancellation would change. It is added to the spread, so that seeing none of a rare event does
    not pass for certainty.
    """
    seen = (base != 0) | (gains != 0)
    if (groups := int(seen.sum())) < MIN_GROUPS or (total := float(base.sum())) <= 0:
        return None
    if np.allclose(gains, 0):
        return 0.0, 0.0
    gain = float(gains.sum())
    residuals = (gains - gain / total * base)[seen]
    variance = float((residuals**2).sum()) * groups / (groups - 1) + one_event**2
    margin = float(stdtrit(groups - 1, 0.975)) * variance**0.5
    return round(100 * (gain - margin) / total, 6), round(100 * (gain + margin) / total, 6)
