"""Settings of the pool policies. docs/holding.md describes them."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Strict
from schemas.pool import PoolLimits, Share
from schemas.times import HOUR, MINUTE, Duration, Instant

_MAX_PERIODS = 48
_Parcels = Annotated[int, Field(ge=0, le=10**9)]
_ByHour = Annotated[tuple[_Parcels, ...], Field(min_length=24, max_length=24)]


class AnnouncedPromotion(Strict):
    start: Instant
    size: float = Field(1, gt=0, le=1000)
    """A size of 2 is expected to draw twice the extra orders of a size of 1."""
    warehouses: tuple[str, ...] = ()
    """The warehouses that the promotion affects. If empty, it affects them all."""


class PoolSettings(Strict):
    period: Annotated[Duration, Field(ge=MINUTE)] = Field("5m", validate_default=True)
    max_stay: Duration = Field("30m", validate_default=True)
    size: _Parcels | None = None
    """The parcels that one warehouse may keep from one period to the next."""
    capacity: dict[str, _Parcels | _ByHour] = Field(default_factory=dict)
    """Parcels an hour, by warehouse. The entry named `default` stands for every warehouse that has none."""
    promotions: tuple[AnnouncedPromotion, ...] = ()
    threshold: Share = 0.15
    overflow_penalty: float = Field(10, gt=0, le=1e6)
    closing: Duration = Field("80m", validate_default=True)
    closing_penalty: float = Field(100, gt=0, le=1e6)
    lookahead: Duration = Field("1d", validate_default=True)
    solve_within: Duration = Field("5s", validate_default=True)

    @property
    def limits(self) -> PoolLimits:
        return PoolLimits(
            max_stay=self.max_stay // self.period,
            pool_size=self.size,
            overflow_penalty=self.overflow_penalty,
            closing_periods=self.closing // self.period,
            closing_penalty=self.closing_penalty,
            threshold=self.threshold,
        )

    @model_validator(mode="after")
    def _periods_are_whole(self) -> Self:
        if HOUR % self.period:
            raise ValueError("period must divide an hour, as 5m does")
        if self.max_stay % self.period or not 2 <= self.max_stay // self.period <= _MAX_PERIODS:
            raise ValueError(f"max_stay must be a whole number of periods, from 2 to {_MAX_PERIODS}")
        return self
