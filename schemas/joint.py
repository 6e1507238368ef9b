"""The fitted model of the joint policy. It holds no costs, deadlines or opening hours, so a worker applies its own."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Strict
from schemas.dwell import ClickEffects, Effect, FixedModel, Scorecard

QUICK_MINUTES = 30
"""The end of the first band: the time for which a visit to the shop is taken to last."""
HOURS_IN_WEEK = 168

Rate = Annotated[float, Field(ge=0, le=1e6)]
"""Of orders a minute."""


class Band(Strict):
    """A range of dwell times. In its period `k`, the next order comes at `rates[k] * exp(score)`."""

    starts: list[int] = Field(min_length=1, max_length=100)
    """The minute of dwell time at which each period begins."""
    rates: list[Rate]
    score: Scorecard
    recent_visits: Effect = Effect()
    """What the logarithm of the consumer's recent visits adds to the score."""


class JointModel(Strict):
    format: Literal[1] = 1
    orders: int
    minutes: Band
    hours: Band
    days: Band
    traffic: list[Annotated[float, Field(gt=0)]] = Field(min_length=HOURS_IN_WEEK, max_length=HOURS_IN_WEEK)
    """Orders in each hour of the week in UTC, from Thursday, against their mean. It scales the later two bands."""
    clicks: ClickEffects | None = None
    """What browsing adds to the score of the first band, by the minute."""
    after_late_click: list[Rate] | None = None
    """For a click that comes after the first band: the rate in the periods of that band, counted from the click."""
    fixed: FixedModel
    """What fixed holds of whole minutes would have done, which prices a `target_saving` and gives the usual rate."""

    @property
    def bands(self) -> tuple[Band, Band, Band]:
        return self.minutes, self.hours, self.days

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        starts = [start for band in self.bands for start in band.starts]
        sizes = [(len(band.starts), len(band.rates)) for band in self.bands]
        sizes += [(len(each), QUICK_MINUTES + 1) for each in (self.fixed.parcels, self.fixed.periods_held)]
        if self.clicks:
            sizes += [(len(each), QUICK_MINUTES) for each in (self.clicks.silent, self.clicks.quiet)]
        if self.after_late_click:
            sizes.append((len(self.after_late_click), len(self.minutes.starts)))
        in_order = starts[0] == 0 and self.hours.starts[0] == QUICK_MINUTES and all(a < b for a, b in pairwise(starts))
        if not in_order or any(size != wanted for size, wanted in sizes):
            raise ValueError("its parts do not fit together")
        return self
