"""The fit of the joint model: a piecewise constant rate of the next order, with its own effects in each band.

A wait that the history cuts short counts for as long as it was seen, so the latest days are learned from too.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.dwell.design import MIN_CASES, Column, Dataset, Design
from policies.dwell.fixed import fit_fixed
from policies.dwell.hazard import RIDGE, fit_hazard
from policies.joint.examples import HORIZON, VISIT, Waits
from policies.joint.traffic import extra_traffic, weekly_traffic
from schemas.dwell import Effect, Scorecard
from schemas.joint import QUICK_MINUTES, Band, JointModel
from schemas.times import MINUTE, SECOND

MINUTES = (0, 1, 2, 3, 4, 5, 7, 9, 12, 15, 20, QUICK_MINUTES)
HOURS = (QUICK_MINUTES, 50, 90, 150, 270, 480)
DAYS = (480, 720, 1080, 1440, 1800, 2160, 2880, 3600, 4320, 5760, 7200, HORIZON // MINUTE)
"""The minutes of dwell time that bound each band's periods."""

_SMOOTHING = 3.0
"""The penalty on differences between neighbouring periods' log rates, which keeps sparse ones from following noise."""
_MARGIN = 3.0
"""By this many standard deviations the features must explain more than features of pure noise would."""
_LEAST_EFFECT = 1.5
"""In standard errors."""
_VISITS = "log_recent_visits"


def fit_joint(waits: Waits) -> JointModel | None:
    """None if no order is old enough for its first band to have passed."""
    whole = bisect_right(np.maximum.accumulate(waits.placed).tolist(), waits.end - VISIT)
    if not whole:
        return None
    data, traffic = Dataset.of(waits.examples, waits.scale), weekly_traffic(waits.placed).round(4).tolist()
    design = Design(replace(data, columns=data.columns | {_VISITS: Column.of(waits.log_visits.tolist())}))
    extra, has_clicks = extra_traffic(traffic), any(example.clicks for example in waits.examples)
    minutes = _fit_band(design, waits, MINUTES, None)
    return JointModel(
        orders=len(waits.examples),
        minutes=minutes,
        hours=_fit_band(design, waits, HOURS, extra),
        days=_fit_band(design, waits, DAYS, extra),
        traffic=traffic,
        clicks=fit_hazard(data.first(whole)).clicks if has_clicks and any(minutes.rates) else None,
        after_late_click=_rates_after_late_clicks(waits.late_clicks),
        fixed=fit_fixed(waits.examples[:whole], waits.scale),
    )


def _fit_band(design: Design, waits: Waits, bounds: Sequence[int], extra: FloatArray | None) -> Band:
    exposure, rows, periods = _exposure(waits.placed, waits.lengths, waits.ordered, bounds, extra)
    if not len(rows):
        return Band(starts=[*bounds[:-1]], rates=[0.0] * (len(bounds) - 1), score=Scorecard(intercept=0, effects={}))
    matrix, flat = design.matrix, np.zeros(len(exposure))
    log_rates, _, without = _maximise(matrix[:, :0], flat, exposure, rows, periods)
    score = Scorecard(intercept=0, effects={})
    if len(rows) >= MIN_CASES:
        _, coefficients, with_features = _maximise(matrix, flat, exposure, rows, periods)
        # Twice the gain in log likelihood is chi-squared if the features are noise. James-Stein shrinks by that share.
        explained, noise = 2 * (without - with_features), matrix.shape[1]
        if explained > noise + _MARGIN * (2 * noise) ** 0.5 > 0:
            # Columns that explain little would only slow each decision.
            kept = np.flatnonzero(np.abs(coefficients) * _precisions(matrix, rows) ** 0.5 > _LEAST_EFFECT)
            coefficients = np.zeros(noise)
            coefficients[kept] = (1 - noise / explained) * _maximise(matrix[:, kept], flat, exposure, rows, periods)[1]
            log_rates = _maximise(matrix[:, :0], matrix @ coefficients, exposure, rows, periods)[0]
            score = design.scorecard(0.0, coefficients)
    effects = {
        name: each for name, each in score.effects.items() if each.slope or each.missing or any(each.levels.values())
    }
    visits = effects.pop(_VISITS, Effect())
    rates = np.exp(np.minimum(log_rates, 10)).tolist()
    return Band(starts=[*bounds[:-1]], rates=rates, score=Scorecard(intercept=0, effects=effects), recent_visits=visits)


def _exposure(
    began: IntArray, lengths: IntArray, ordered: BoolArray, bounds: Sequence[int], extra: FloatArray | None
) -> tuple[FloatArray, IntArray, IntArray]:
    """The minutes of traffic that each wait spent in each period; and the row and period of each order that came."""
    edges, lengths = MINUTE * np.array(bounds), np.maximum(lengths, SECOND)
    exposure = np.empty((len(began), len(edges) - 1))
    for period, ends in enumerate(pairwise(edges)):
        start, end = (began + np.minimum(lengths, edge) for edge in ends)
        exposure[:, period] = end - start
        if extra is not None:
            exposure[:, period] += extra[end // MINUTE % len(extra)] - extra[start // MINUTE % len(extra)]
    rows = np.flatnonzero(ordered & (edges[0] < lengths) & (lengths <= edges[-1]))
    periods = np.searchsorted(edges, lengths[rows]) - 1
    return np.maximum(exposure, 0) / MINUTE, rows, periods


def _maximise(
    matrix: sparse.csr_array, offsets: FloatArray, exposure: FloatArray, rows: IntArray, periods: IntArray
) -> tuple[FloatArray, FloatArray, float]:
    """The log rates and coefficients of greatest penalised Poisson likelihood, and the negative of its logarithm."""
    count = exposure.shape[1]
    orders, observed = np.bincount(periods, minlength=count), np.asarray(matrix[rows].sum(axis=0)).ravel()
    units = np.append(orders + 2 * _SMOOTHING, _precisions(matrix, rows)) ** -0.5
    at_risk = np.exp(offsets) @ exposure
    mean = len(rows) / max(at_risk.sum(), 1e-3)
    start = np.append(np.log((orders + 1) / (at_risk + 1 / mean)), np.zeros(matrix.shape[1]))

    def loss(steps: FloatArray) -> tuple[float, FloatArray]:
        log_rates, coefficients = np.split(start + units * steps, [count])
        rates, risks = np.exp(np.minimum(log_rates, 20)), np.exp(np.minimum(offsets + matrix @ coefficients, 20))
        expected, changes = risks * (exposure @ rates), np.diff(log_rates)
        value = expected.sum() - orders @ log_rates - observed @ coefficients
        value += (RIDGE * coefficients @ coefficients + _SMOOTHING * changes @ changes) / 2
        by_rate = rates * (risks @ exposure) - orders + _SMOOTHING * np.convolve(changes, [-1, 1])
        return float(value), units * np.append(by_rate, expected @ matrix - observed + RIDGE * coefficients)

    best = minimize(loss, np.zeros(len(start)), jac=True, method="L-BFGS-B", options={"gtol": 0.02, "maxcor": 30})
    log_rates, coefficients = np.split(start + units * best.x, [count])
    return log_rates, coefficients, float(best.fun)


def _precisions(matrix: sparse.csr_array, rows: IntArray) -> FloatArray:
    """About one over the variance of each coefficient, given the rows in which an order came."""
    return np.asarray(matrix[rows].power(2).sum(axis=0) + RIDGE).ravel()


def _rates_after_late_clicks(clicks: IntArray) -> list[float] | None:
    lengths, ordered = clicks.T
    exposure, rows, periods = _exposure(np.zeros_like(lengths), lengths, ordered > 0, MINUTES, None)
    if len(rows) < MIN_CASES:
        return None
    log_rates = _maximise(sparse.csr_array((len(lengths), 0)), np.zeros(len(lengths)), exposure, rows, periods)[0]
    return [float(rate) for rate in np.exp(np.minimum(log_rates, 10))]
