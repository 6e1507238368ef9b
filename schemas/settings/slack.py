"""Settings of the slack policy. docs/holding.md describes them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import Strict
from schemas.slack import RateCard, WarehouseRates
from schemas.times import SECOND, Duration

EXAMPLE_RATES = WarehouseRates(name="default", fixed_cost=(9.68, 8.54, 7.54, 6.68, 5.96))
"""The prices of Wei (2020), appendix A, divided by ten."""


class SlackSettings(Strict):
    by: Literal["consumer", "region"] = "consumer"
    period: Annotated[Duration, Field(ge=SECOND)] = Field("1d", validate_default=True)
    """The rate card's unit of time: its first service delivers within one period."""
    promise: Duration | None = None
    """The time from an order to its delivery, for orders that give no `promised_by`."""
    rates: tuple[WarehouseRates, ...] = Field((EXAMPLE_RATES,), min_length=1)
    """The entry named `default` stands for every warehouse that has none."""
    use_inventory: bool = True
    max_table_cells: int = Field(15, ge=0, le=15)

    @property
    def has_own_rates(self) -> bool:
        """Whether `rates` is the shop's card, and not the example."""
        return "rates" in self.model_fields_set

    @property
    def usual_promise(self) -> int:
        """`promise` if that is set. Otherwise, enough time to wait one period and then use the slowest service."""
        return self.promise or (RateCard(warehouses=self.rates).slowest_service + 1) * self.period

    @model_validator(mode="after")
    def _can_be_kept(self) -> Self:
        if len({each.name for each in self.rates}) < len(self.rates):
            raise ValueError("each entry of rates needs a name of its own")
        if self.promise is not None and self.promise < self.period:
            raise ValueError("promise is shorter than period, so even the fastest service would miss it")
        return self
