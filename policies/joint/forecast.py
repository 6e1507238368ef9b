"""From a fitted model to one consumer's forecast. All that does not depend on the consumer is worked out once."""

from bisect import bisect_left, bisect_right
from itertools import accumulate, pairwise
from math import copysign, exp, expm1, isfinite, log, log1p

from policies.dwell.features import Browsing, Features
from policies.dwell.following import RateFollowing
from policies.dwell.scorecard import Scorer
from policies.joint.examples import VISIT
from policies.joint.stopping import Forecast
from policies.joint.traffic import extra_traffic
from schemas.dwell import DwellModel
from schemas.joint import QUICK_MINUTES, JointModel
from schemas.orders import Attribute
from schemas.times import MINUTE, NEVER

Risks = tuple[float, float, float]
"""What multiplies the rates of the minutes, the hours and the days."""

AVERAGE: Risks = 1.0, 1.0, 1.0
_MAX_SCORE = 30.0


class Forecaster:
    """Raises `ValueError` for a model with a feature that this version does not compute."""

    def __init__(self, model: JointModel, max_hold: int) -> None:
        self._weighs_days = max_hold > MINUTE * model.days.starts[0]
        self._scorers = [
            (index, Scorer(band.score), band.recent_visits.slope, band.recent_visits.centre, band.recent_visits.high)
            for index, band in enumerate(model.bands)
            if (band.score.effects or band.score.intercept or band.recent_visits.slope)
            and max_hold > MINUTE * band.starts[0]
        ]
        self.following = RateFollowing(_as_fixed_hold(model))
        self._clicks, self._extra = model.clicks, extra_traffic(model.traffic).tolist()
        _, self._hours, self._days = ([rate / MINUTE for rate in band.rates] for band in model.bands)
        self._later_starts = [MINUTE * start for start in (*model.hours.starts, *model.days.starts)]
        peak = max(model.traffic) * len(model.traffic) / sum(model.traffic)
        self._days_peak = peak * max(self._days) if self._weighs_days else -1.0
        self._hours_peaks = _peaks(self._later_starts[: len(self._hours) + 1], [peak * rate for rate in self._hours])

        self._bounds, rates = [*model.minutes.starts, QUICK_MINUTES], model.minutes.rates
        by_minute = [rates[bisect_right(self._bounds, minute) - 1] for minute in range(QUICK_MINUTES)]
        self._quick_total = sum(by_minute)
        silent, quiet = (model.clicks.silent, model.clicks.quiet) if model.clicks else ([0.0] * QUICK_MINUTES,) * 2
        self._quick = [self._widened(by_minute, last, quiet if last else silent) for last in range(QUICK_MINUTES)]
        """By the minute of the last click, rounded up, or 0 for none: the starts and rates of the first band."""
        bounds, rates = [*self._quick[0][0], VISIT], self._quick[0][1]
        orders_due = accumulate(
            rate * (end - start) for rate, (start, end) in zip(rates, pairwise(bounds), strict=True)
        )
        self._quick_peaks = _peaks(bounds, rates)
        self._first_periods = dict(zip(bounds[1:], zip(accumulate(rates, min), orders_due, strict=True), strict=True))
        self._after_late_click = [rate / MINUTE for rate in model.after_late_click or ()]

    def _widened(self, by_minute: list[float], since: int, effects: list[float]) -> tuple[list[int], list[float]]:
        rates = [rate * exp(min(effect, _MAX_SCORE)) for rate, effect in zip(by_minute[since:], effects, strict=False)]
        bounds = [*(bound for bound in self._bounds if bound < len(rates)), len(rates)]
        starts = [0, *(MINUTE * (since + bound) for bound in bounds[1:-1])]
        return starts, [sum(rates[start:end]) / (end - start) / MINUTE for start, end in pairwise(bounds)]

    def risks(self, features: Features, recent_visits: float, attributes: dict[str, Attribute] | None) -> Risks:
        """Raises `ArithmeticError` if a score is not finite."""
        visits, risks = log(recent_visits), [1.0, 1.0, 1.0]
        for index, scorer, slope, centre, high in self._scorers:
            score = scorer(features, attributes) + slope * ((high if visits > high else visits) - centre)
            if not -_MAX_SCORE < score < _MAX_SCORE:
                if not isfinite(score):
                    raise ArithmeticError(f"the score is {score}")
                score = copysign(_MAX_SCORE, score)
            risks[index] = exp(score)
        return risks[0], risks[1], risks[2]

    def quick_chance(self, risk: float) -> float:
        """Of another order within the first band."""
        return -expm1(-risk * self._quick_total)

    def heeds_click(self, dwell: int) -> bool:
        return self._clicks is not None if dwell <= VISIT - MINUTE else bool(self._after_late_click)

    def last_useful_dwell(self, risks: Risks, least_rate: float) -> int:
        """A dwell time from which the rate stays below `least_rate`, if there has been no click."""
        if risks[2] * self._days_peak >= least_rate:
            return NEVER
        risk, (ends, peaks) = risks[1], self._hours_peaks
        if risk * peaks[-1] < least_rate:
            risk, (ends, peaks) = risks[0], self._quick_peaks
        return ends[bisect_left(peaks, least_rate / risk)]

    def chance_if_worth_waiting(self, risk: float, dwell: int, least_rate: float) -> float | None:
        """Of an order within a dwell time that ends a period of the first band, if no rate is below `least_rate`."""
        lowest, orders_due = self._first_periods.get(dwell, (0.0, 0.0))
        return -expm1(-risk * orders_due) if risk * lowest > least_rate else None

    def forecast(self, since: int, risks: Risks, browsing: Browsing | None, until: int) -> Forecast:
        """If no further click comes. It is good up to the dwell time `until`."""
        quick, hours, days = risks
        last_click = browsing.last_click if browsing else 0
        if last_click >= QUICK_MINUTES:
            return self._forecast_after_late_click(since, risks, MINUTE * last_click)
        if browsing and (effects := self._clicks):
            score = effects.per_log_click * log1p(browsing.clicks) + effects.per_log_cart_add * log1p(
                browsing.cart_adds
            )
            quick *= exp(min(score, _MAX_SCORE))
        starts, base = self._quick[last_click]
        rates = [rate * quick for rate in base]
        if until > VISIT:
            starts = starts + self._later_starts
            rates += [rate * hours for rate in self._hours] + [rate * days for rate in self._days]
        steady_rate = self._days[-1] * days if self._weighs_days else self._hours[-1] * hours
        return Forecast(since, starts, rates, steady_rate, len(base), self._extra)

    def _forecast_after_late_click(self, since: int, risks: Risks, click: int) -> Forecast:
        """A new visit has begun. When it is over, the rates of the dwell time go on."""
        usual = self.forecast(since, risks, None, click + VISIT)
        starts = [0, *(click + MINUTE * bound for bound in self._bounds[1:])]
        following = bisect_left(usual.starts, starts[-1] + 1)
        rates = [*self._after_late_click, *usual.rates[following - 1 :]]
        quick_periods = len(self._after_late_click)
        return usual._replace(starts=[*starts, *usual.starts[following:]], rates=rates, quick_periods=quick_periods)


def _peaks(bounds: list[int], rates: list[float]) -> tuple[list[int], list[float]]:
    """From the last period back: the bounds, and the highest rate in each period or after it."""
    return bounds[::-1], list(accumulate(reversed(rates), max))


def _as_fixed_hold(model: JointModel) -> DwellModel:
    return DwellModel(
        period=MINUTE,
        periods=QUICK_MINUTES,
        orders=model.orders,
        winner="fixed",
        fixed=model.fixed,
        personal=None,
        hazard=None,
    )
