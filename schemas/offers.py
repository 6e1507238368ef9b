"""The fulfilment network, its customers, and the fitted model of how they choose a delivery option."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from schemas.base import Strict

OfferPolicy = Literal["eatf", "eamf", "fatf", "famf", "adaptive"]

MAX_OPTIONS_TO_RANK = 12
"""The best fixed list is found by trying every one."""


class Carrier(Strict):
    """Takes up to `capacity` of billable weight per cycle, or any amount, at `unit_cost` per unit of weight."""

    name: str | None = None
    capacity: NonNegativeFloat | None = None
    unit_cost: NonNegativeFloat


class Warehouse(Strict):
    name: str | None = None
    carriers: tuple[Carrier, ...] = Field(min_length=1)


class Tastes(Strict):
    """What can be learned about a type of customer.

    One who is shown a list picks an option in proportion to its attraction, against that of abandoning the cart.
    """

    share: NonNegativeFloat = 1.0
    basket_value: NonNegativeFloat
    weight: PositiveFloat = 1.0
    attractions: tuple[PositiveFloat, ...]
    abandon_attraction: PositiveFloat = 1.0


class CustomerType(Tastes):
    name: str | None = None
    surcharges: tuple[NonNegativeFloat, ...]


class Network(Strict):
    """Delivery options, who is offered them and who ships them (Zhou et al. 2025, sections 3 and 7).

    Option `i` ships within `windows[i]` cycles, the current one included. An order earns its surcharge plus
    `reserve_share` of its basket. One that no carrier takes in time is expedited at `late_cost`.
    """

    windows: tuple[Annotated[int, Field(ge=1, le=60)], ...] = Field(min_length=1)
    reserve_share: float = Field(ge=0, le=1)
    late_cost: PositiveFloat
    customer_types: tuple[CustomerType, ...] = Field(min_length=1)
    warehouses: tuple[Warehouse, ...] = Field(min_length=1)

    @property
    def type_names(self) -> list[str]:
        return [customer.name or f"type-{number}" for number, customer in enumerate(self.customer_types, 1)]

    @property
    def warehouse_names(self) -> list[str]:
        return [warehouse.name or f"warehouse-{number}" for number, warehouse in enumerate(self.warehouses, 1)]

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        for place, customer in enumerate(self.customer_types):
            if not len(customer.surcharges) == len(customer.attractions) == len(self.windows):
                raise ValueError(
                    f"customer_types.{place}: give {len(self.windows)} surcharges and attractions, one per window"
                )
        total = sum(customer.share for customer in self.customer_types)
        if abs(total - 1) > 0.011:
            raise ValueError(f"customer_types: the shares add up to {total:g}, and must add up to 1")
        for key, names in (("customer_types", self.type_names), ("warehouses", self.warehouse_names)):
            if len(set(names)) < len(names):
                raise ValueError(f"{key}: two have the same name")
        return self


class ChoiceModel(Strict):
    """How many customers come and how they choose. A type without `tastes` keeps the network's own figures.

    `arrival_profile` holds the relative number of checkouts in each of some equal parts of a cycle.
    """

    version: Literal[1] = 1
    arrivals_per_cycle: PositiveFloat
    arrival_profile: tuple[PositiveFloat, ...] = Field(default=(1.0,), min_length=1)
    tastes: dict[str, Tastes] = Field(default_factory=dict)
