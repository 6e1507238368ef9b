"""Settings of the offers stage."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from schemas.base import Strict
from schemas.offers import MAX_OPTIONS_TO_RANK, Network, OfferPolicy
from schemas.settings.timetable import Timetable
from schemas.times import SECOND, Duration


class OfferSettings(Strict):
    enabled: bool = False
    network: Network | None = None
    """The delivery windows, customer types and carriers. It has no default, since it holds the shop's prices."""
    policy: OfferPolicy = "adaptive"
    cycle: Annotated[Duration, Field(ge=SECOND)] = Field("1d", validate_default=True)
    cycle_ends: Timetable = Timetable()
    always_show: tuple[int, ...] = ()
    """Windows that every checkout is offered, even at a loss."""
    abandoned_after: Duration = Field("1h", validate_default=True)
    """A checkout without an order is not learned from until it is this old."""

    @model_validator(mode="after")
    def _suits_the_network(self) -> Self:
        if self.network is None:
            if self.enabled:
                raise ValueError(
                    "offers.network is missing. Give your delivery windows, surcharges and carriers in an "
                    "[offers.network] section of the --config file; docs/offers.md has one to copy"
                )
            return self
        windows = self.network.windows
        if len(set(windows)) < len(windows):
            raise ValueError("network.windows must all differ, since an order names its choice by its window")
        if len(windows) > MAX_OPTIONS_TO_RANK:
            raise ValueError(f"network.windows may hold {MAX_OPTIONS_TO_RANK} windows at most")
        if not set(self.always_show) <= set(windows):
            raise ValueError("always_show may name only windows of network.windows")
        return self
