"""The keys of a `pool` scenario, and the settings that they stand for."""

from collections.abc import Sequence
from itertools import pairwise
from math import ceil
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from policies.pool.groups import PAPER_EDGES
from schemas.base import Strict
from schemas.pool import Amount, Promotion, Share
from schemas.settings import Settings
from schemas.times import DAY, MINUTE

PERIOD_MINUTES = 5
PERIODS_PER_HOUR = 60 // PERIOD_MINUTES
PERIODS = 24 * PERIODS_PER_HOUR
MIDNIGHTS = range(20_000 * DAY, 20_004 * DAY, DAY)
"""When each of a study's days begins."""

Policy = Literal["threshold", "pool", "known_arrivals", "pool_hazard"]

TABLE_3 = {  # percent captured, minutes in the pool
    "typical": {"threshold": (96.7, 28.9), "pool": (92.8, 20.3), "known_arrivals": (95.5, 19.4)},
    "promotion": {"threshold": (93.5, 26.3), "pool": (88.8, 23.1), "known_arrivals": (89.2, 22.5)},
}
_UNLIMITED = 10**9
_USUAL = {"typical": (0.047, 1.0), "promotion": (0.115, 2.0)}  # follow-up share, size of a flash sale


class Scenario(Strict):
    """Every key has a default. The defaults make the paper's typical day."""

    kind: Literal["pool"] = "pool"
    day: Literal["typical", "promotion"] = "typical"
    clock: Literal["periods", "continuous"] = "periods"
    orders: int = Field(100_000, ge=5_000, le=20_000_000)
    follow_up_share: float | None = Field(None, ge=0.005, le=0.5)
    quick_gap_minutes: float = Field(6.5, gt=0, le=1000)
    signal: float = Field(1, ge=0, le=3)
    score_shift: float | None = Field(None, ge=-10, le=10)
    flash_sale_hours: tuple[Annotated[float, Field(ge=0, lt=24)], ...] = (0, 9, 10)
    flash_sale_size: float | None = Field(None, gt=0, le=100)
    capacity_headroom: float = Field(1, gt=0)
    capacity_per_hour: tuple[Amount, ...] | None = Field(None, min_length=24, max_length=24)
    max_stay_minutes: int = Field(30, ge=PERIOD_MINUTES, le=180, multiple_of=PERIOD_MINUTES)
    pool_share: Share = 0.2
    threshold: Share = 0.15
    group_edges: tuple[Share, ...] = Field(PAPER_EDGES, max_length=30)
    hazard_edges: tuple[Share, ...] | None = Field(None, max_length=30)
    parcel_cost: float = Field(1, gt=0)
    minute_cost: Amount | None = None
    lookahead_minutes: int = Field(120, ge=PERIOD_MINUTES, multiple_of=PERIOD_MINUTES)
    policies: tuple[Policy, ...] = Field(("threshold", "pool", "known_arrivals", "pool_hazard"), min_length=1)

    @model_validator(mode="after")
    def _edges_rise(self) -> Self:
        for key, edges in (("group_edges", self.group_edges), ("hazard_edges", self.hazard_edges)):
            if any(low >= high for low, high in pairwise(edges or ())):
                raise ValueError(f"{key}: each edge must be above the one before")
        return self

    @property
    def follow_ups_per_order(self) -> float:
        return self.follow_up_share or _USUAL[self.day][0]

    @property
    def promotions(self) -> list[Promotion]:
        size = self.flash_sale_size or _USUAL[self.day][1]
        return [Promotion(start_period=int(hour * PERIODS_PER_HOUR), size=size) for hour in self.flash_sale_hours]

    def settings(self, seed: int, size: float = 1, hourly_capacity: Sequence[float] = (_UNLIMITED,) * 24) -> Settings:
        """For a day with the share `size` of the orders."""
        # On the paper's clock an order's first period takes none of its stay.
        periods = self.max_stay_minutes // PERIOD_MINUTES + (self.clock == "periods")
        pool = {
            "period": f"{PERIOD_MINUTES}m",
            # A worker takes no stay limit under two periods. A pool with no room has the effect of one.
            "max_stay": f"{max(periods, 2) * PERIOD_MINUTES}m",
            "size": int(self.pool_share * self.orders * size) if periods > 1 else 0,
            "capacity": {"default": [ceil(min(parcels, _UNLIMITED)) for parcels in hourly_capacity]},
            "promotions": [
                {"start": midnight + sale.start_period * PERIOD_MINUTES * MINUTE, "size": sale.size}
                for midnight in MIDNIGHTS
                for sale in self.promotions
            ],
            "lookahead": f"{min(self.lookahead_minutes, DAY // MINUTE)}m",
            "solve_within": "1h",  # so that the result does not depend on the machine's speed
        }
        return Settings.model_validate({"policy": "pool", "seed": seed, "parcel_cost": self.parcel_cost, "pool": pool})
