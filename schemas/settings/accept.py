"""Settings of the accept stage. docs/accepting.md describes them."""

from typing import Annotated, Literal, Self, get_args

from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from schemas.base import Strict
from schemas.settings.timetable import Timetable
from schemas.times import DAY, HOUR, SECOND, Duration

ItemPolicy = Literal["siloed", "reactive", "global", "local", "nested"]
CataloguePolicy = Literal[
    "default", "saa", "mle", "em", "proxy", "dynamic", "safetynet", "safetynet_direct", "safetynet_mle"
]
AcceptPolicy = Literal["safety_stock", ItemPolicy, CataloguePolicy]
ITEM_POLICIES: tuple[ItemPolicy, ...] = get_args(ItemPolicy)

_Coordinates = tuple[Annotated[float, Field(ge=-90, le=90)], Annotated[float, Field(ge=-180, le=180)]]
_Wait = Annotated[Duration, Field(le=HOUR)]


class Store(Strict):
    enabled: bool = True
    daily_cap: NonNegativeInt | None = None
    """The most units that it ships in a day."""
    regions: tuple[str, ...] = ()
    """The regions whose orders have it as their origin."""


class Shipping(Strict):
    """A unit's cost is its entry in `table`, else its distance priced by the kilometre, else `default`."""

    table: dict[str, dict[str, NonNegativeFloat]] = Field(default_factory=dict)
    """By store, then by region."""
    coordinates: dict[str, _Coordinates] = Field(default_factory=dict)
    """Latitude and longitude of stores and regions."""
    per_km: NonNegativeFloat = 0.004
    default: NonNegativeFloat = 0.0


class AcceptSettings(Strict):
    enabled: bool = False
    policy: AcceptPolicy = "default"
    safety_stock: NonNegativeInt = 0
    """Units of each SKU kept back over all stores, where no model decides."""
    all_or_nothing: bool = True
    unknown_sku: Literal["reject", "accept"] = "reject"
    stale_after: Annotated[Duration, Field(gt=0)] | None = None
    stale_stock: Literal["reject", "accept"] = "reject"
    wait_for_stock: _Wait = Field("500ms", validate_default=True)
    """How long an order that is short waits for an inventory record that may be just behind it."""
    wait_for_unknown: _Wait = Field("8s", validate_default=True)
    """The same wait for a SKU that is unknown or stale. It is longer than a worker takes to notice a new topic."""

    assign: bool = True
    """Whether stores pick after the cycle's assignment. If not, they pick at once, and nothing is assigned."""
    cycle: Annotated[Duration, Field(ge=SECOND, le=DAY)] = Field("1d", validate_default=True)
    day_ends: Timetable = Timetable()
    pick_within: Duration = Field("1d", validate_default=True)
    """An order with no reported outcome this long after its assignment is assumed to be picked."""
    stores: dict[str, Store] = Field(default_factory=dict)
    shipping: Shipping = Field(default_factory=Shipping)

    cancel_cost: float = Field(15.0, ge=0, le=1e9)
    """What cancelling an accepted unit costs, beyond the sale."""
    lost_sale_cost: float = Field(10.0, gt=0, le=1e9)
    max_items: int = Field(20, ge=1)
    """How many best-selling items get limits of their own under an item policy."""
    cancel_rate: float | None = Field(None, ge=0, lt=1)
    cancel_count: NonNegativeFloat | None = None
    """The budget of a catalogue policy, as a share or per cycle. With neither, it is the rate in the history."""
    compare: tuple[AcceptPolicy, ...] = ("safety_stock", "default", "global")
    """The policies that a back-test scores beside `policy`."""

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.cancel_rate is not None and self.cancel_count is not None:
            raise ValueError("give cancel_rate or cancel_count, not both")
        return self
