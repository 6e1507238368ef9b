"""The fit of a discrete-time hazard with a free shape, the consumer's history, and clicks.

Hazards are proportional, so an order that waits `w` periods needs the sum of the shape up to `w`, and not `w` rows.
Clicks are fitted afterwards, by landmarks: stop the clock at some dwell time, and predict from the clicks so far.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from policies.arrays import FloatArray, IntArray
from policies.dwell.design import MIN_CASES, Dataset, Design
from schemas.dwell import ClickEffects, HazardModel

RIDGE = 10.0
SMOOTHING = 10.0
"""The penalty on bends in the shape, which keeps the periods with few orders from following noise."""

_BANDS = np.array([1, 2, 3, 5, 8])
"""Times since a click, or since the order, share one effect from each of these periods to the next."""


def fit_hazard(data: Dataset) -> HazardModel:
    design, periods = Design(data), data.scale.periods
    exits = data.follow_up_period
    at_risk = len(exits) - np.append(0, np.cumsum(np.bincount(exits, minlength=periods + 1)))[:periods]
    crude = np.log((np.bincount(exits, minlength=periods + 1)[:periods] + 0.5) / (at_risk + 1))
    shape, coefficients = _maximise(design.matrix, np.zeros(len(exits)), np.zeros_like(exits), exits, crude, free=True)
    clicks = _fit_clicks(data, design.matrix @ coefficients, shape)
    return HazardModel(score=design.scorecard(0.0, coefficients), shape=shape.tolist(), clicks=clicks)


def _maximise(
    matrix: sparse.csr_array, offsets: FloatArray, entries: IntArray, exits: IntArray, shape: FloatArray, *, free: bool
) -> tuple[FloatArray, FloatArray]:
    """The shape (if `free`) and coefficients that best explain rows at risk from `entries`, and ordering at `exits`."""
    periods = len(shape)
    follows = np.flatnonzero(exits < periods)
    arrivals = exits[follows]
    # Steps of about one standard error in every direction let the optimiser converge in few of them.
    squares = np.asarray(matrix[follows].power(2).sum(axis=0)).ravel()
    units = np.append(np.bincount(arrivals, minlength=periods) + 6 * SMOOTHING, squares + RIDGE) ** -0.5
    units[:periods] *= free
    start = np.append(shape, np.zeros(matrix.shape[1]))

    def loss(steps: FloatArray) -> tuple[float, FloatArray]:
        log_base, coefficients = np.split(start + units * steps, [periods])
        base, risk = np.exp(np.minimum(log_base, 20)), np.exp(np.clip(offsets + matrix @ coefficients, -30, 20))
        cumulative = np.append(0, np.cumsum(base))
        survived = risk * (cumulative[exits] - cumulative[entries])
        rate = np.clip(risk[follows] * base[arrivals], 1e-300, 500)
        bends = np.diff(log_base, 2)
        value = survived.sum() - np.log(-np.expm1(-rate)).sum()
        value += (RIDGE * coefficients @ coefficients + SMOOTHING * bends @ bends) / 2
        pull = rate / np.expm1(rate)
        survived[follows] -= pull
        exposed = np.cumsum(np.bincount(entries, risk, periods + 1) - np.bincount(exits, risk, periods + 1))[:periods]
        by_shape: FloatArray = base * exposed - np.bincount(arrivals, pull, periods)
        if periods > 2:
            by_shape = by_shape + SMOOTHING * np.convolve(bends, [1, -2, 1])
        return float(value), units * np.append(by_shape, survived @ matrix + RIDGE * coefficients)

    steps = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"gtol": 0.05, "maxcor": 30}).x
    fitted_shape, coefficients = np.split(start + units * steps, [periods])
    return fitted_shape, coefficients


def _fit_clicks(data: Dataset, scores: FloatArray, shape: FloatArray) -> ClickEffects | None:
    periods, period = data.scale.periods, data.scale.period
    clicks = [(row, *click) for row, example in enumerate(data.examples) for click in example.clicks or ()]
    if len(clicks) < MIN_CASES or periods < 2:
        return None
    owners, delays, cart_adds = np.array(clicks, np.int64).T
    known_at = np.maximum(-(-delays // period), 1)
    # One landmark an order. Early ones are drawn more often, as most decisions are taken there.
    landmarks = np.minimum(np.random.default_rng(0).geometric(min(1.0, 6 / periods), len(scores)), periods - 1)
    known = known_at <= landmarks[owners]
    last_click = np.zeros(len(scores), np.int64)
    np.maximum.at(last_click, owners[known], known_at[known])
    counts = [np.bincount(owners[known], weights, len(scores)) for weights in (None, cart_adds[known])]
    bands = len(_BANDS) + 1
    state = _band(landmarks - last_click) + bands * (last_click > 0)
    rows = np.flatnonzero(data.follow_up_period >= landmarks)
    states = sparse.csr_array((np.ones(len(rows)), (np.arange(len(rows)), state[rows])), (len(rows), 2 * bands))
    matrix = sparse.hstack([states, sparse.csr_array(np.log1p(np.column_stack(counts)[rows]))], format="csr")
    _, fitted = _maximise(matrix, scores[rows], landmarks[rows], data.follow_up_period[rows], shape, free=False)
    by_period = _band(range(periods))
    return ClickEffects(
        silent=fitted[by_period].tolist(),
        quiet=fitted[bands + by_period].tolist(),
        per_log_click=fitted[-2],
        per_log_cart_add=fitted[-1],
    )


def _band(periods: Sequence[int] | IntArray) -> IntArray:
    return np.searchsorted(_BANDS, periods, side="right")
