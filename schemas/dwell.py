"""The fitted models of the dwell policies. They hold no costs, so a worker applies its own."""

from typing import Literal, Self

from pydantic import Field, model_validator

from schemas.base import Strict


class Effect(Strict):
    """What one feature adds to a score. A category that the fit never saw adds nothing, like an average one."""

    slope: float = 0.0
    centre: float = 0.0
    low: float = 0.0
    high: float = 0.0
    """A number is clipped to the range that the fit saw, then adds `slope * (number - centre)`."""
    levels: dict[str, float] = Field(default_factory=dict)
    missing: float = 0.0


class Scorecard(Strict):
    intercept: float
    effects: dict[str, Effect]


class FixedModel(Strict):
    """What a fixed hold of 0, 1, 2... periods would have done to the average order."""

    parcels: list[float]
    periods_held: list[float]
    visits_followed_up: float | None = Field(default=None, ge=0, le=1)
    """The share with a follow-up, among orders that came after a horizon with none. Older models lack it."""


class PersonalModel(Strict):
    """The Markovian logit model (Chen et al. 2024, eq. 13), in the three factors of its likelihood."""

    log_odds: Scorecard
    """The log odds of another order within the horizon."""
    search_cost: float = Field(lt=0)
    """The paper's `a`: each period of delay is `exp(a)` times as likely as the one before."""
    leave_utilities: list[float]
    """The paper's `beta`. It cancels out of the threshold."""


class ClickEffects(Strict):
    """What browsing since the order adds to its score."""

    silent: list[float]
    """The effect while there has been no click, by periods since the order."""
    quiet: list[float]
    """The effect after a click, by periods since the last one."""
    per_log_click: float
    per_log_cart_add: float


class HazardModel(Strict):
    """Another order comes in period `w` with probability `1 - exp(-exp(shape[w] + score))`."""

    score: Scorecard
    shape: list[float]
    clicks: ClickEffects | None = None


class DwellModel(Strict):
    format: Literal[1] = 1
    period: int = Field(gt=0)
    """In milliseconds."""
    periods: int = Field(ge=1, le=1440)
    orders: int
    winner: Literal["fixed", "personal", "hazard"]
    fixed: FixedModel
    personal: PersonalModel | None
    """None, like `hazard`, if too few consumers ordered twice to learn from."""
    hazard: HazardModel | None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        sizes = [len(self.fixed.parcels) - 1, len(self.fixed.periods_held) - 1]
        if self.hazard:
            clicks = self.hazard.clicks
            sizes += [len(self.hazard.shape), *([len(clicks.silent), len(clicks.quiet)] if clicks else [])]
        if set(sizes) != {self.periods} or getattr(self, self.winner) is None:
            raise ValueError("its parts do not fit together")
        return self
