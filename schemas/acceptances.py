"""What the accept stage publishes, and the model that it decides by."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator
from typing_extensions import TypedDict

from schemas.base import Strict
from schemas.decisions import Decision
from schemas.settings.accept import AcceptPolicy

ACCEPTANCES = "acceptances"
ASSIGNMENTS = "assignments"


class JudgedLine(TypedDict):
    """An order's units of one SKU, and what the policy saw."""

    sku: str
    quantity: int
    unit_price: float | None
    accepted: bool
    reason: Annotated[str, Field(description="The line's own: it may be `in_stock` in an order that is rejected.")]
    category: str
    stock: Annotated[int | None, Field(description="Units free to sell before this order. Null for an unknown SKU.")]
    threshold: Annotated[int | None, Field(description="The least stock at which a unit sells. Null if closed.")]


class Acceptance(Decision):
    """The one verdict on an order."""

    action: Literal["accept", "reject"]
    order_id: str
    consumer_id: str | None
    lines: list[JudgedLine]


class AssignedPick(TypedDict):
    sku: str
    location: str
    quantity: int
    shipping_cost: Annotated[float, Field(description="For all its units.")]


class CancelledLine(TypedDict):
    sku: str
    quantity: int


class Assignment(Decision):
    """At the end of a cycle: the stores that ship an accepted order, or its cancellation."""

    action: Literal["assign", "cancel"]
    order_id: str
    consumer_id: str | None
    picks: list[AssignedPick]
    cancelled: list[CancelledLine]


class ItemLimits(Strict):
    """Most units of one item to accept in a cycle that opens with `stock` in `stores`: by origin, and in all."""

    stores: tuple[str, ...] = Field(min_length=1)
    stock: tuple[NonNegativeInt, ...]
    local: tuple[NonNegativeInt, ...] | None = None
    total: NonNegativeInt | None = None

    @model_validator(mode="after")
    def _sizes_agree(self) -> Self:
        if len(self.stock) != len(self.stores) or (self.local is not None and len(self.local) != len(self.stores)):
            raise ValueError("stock and local need one value per store")
        return self


class PacedBudget(Strict):
    """A cancellation budget, and the event time at which it began. With neither limit, it is the history's rate."""

    rate: float | None
    daily_count: float | None
    since: int


class AcceptModel(Strict):
    """A catalogue policy fills `categories`, and an item policy `items`."""

    format: Literal[1] = 1
    policy: AcceptPolicy
    categories: dict[str, PositiveInt | None] = Field(default_factory=dict)
    """The least stock at which each category sells. None closes it, and "" stands for all the others."""
    items: dict[str, ItemLimits] = Field(default_factory=dict)
    budget: PacedBudget | None = None
    """Only for `default`. Each model hands it to the next, since the retraining agent keeps no state of its own."""
