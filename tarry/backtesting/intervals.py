"""How sure a difference between two policies is. docs/backtesting.md gives the method and its measured coverage."""

import numpy as np
from scipy.special import stdtrit

from policies.arrays import FloatArray

MIN_GROUPS = 5

Interval = tuple[float, float]


def paired_interval(gains: FloatArray, base: FloatArray, one_event: float) -> Interval | None:
    """A 95% interval for the sum of `gains`, in percent of the sum of `base`. None for too few groups.

    Both are by group, and each gain is the difference between two policies on the same orders. Merges are rare, and
    a few consumers make long runs of them, so a plain t interval would often be too narrow. Each end therefore allows
    for one more group as extreme as any that was seen on that side, as Fay and Feuer (1997) do for sums of rare
    events. Such a group counts for at least `one_event`, which is what one more merge or cancellation would change.
    """
    seen = (base != 0) | (gains != 0)
    if (groups := int(seen.sum())) < MIN_GROUPS or (total := float(base.sum())) <= 0:
        return None
    if np.allclose(gains, 0):
        return 0.0, 0.0
    gain = float(gains.sum())
    residuals = (gains - gain / total * base)[seen]
    variance, quantile = float((residuals**2).sum()) * groups / (groups - 1), float(stdtrit(groups - 1, 0.975))
    worst, best = (max(float(extreme), one_event) for extreme in (-residuals.min(), residuals.max()))
    below, above = (extreme + quantile * (variance + extreme**2) ** 0.5 for extreme in (worst, best))
    return round(100 * (gain - below) / total, 6), round(100 * (gain + above) / total, 6)
