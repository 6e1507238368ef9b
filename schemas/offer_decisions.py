"""What Tarry publishes about delivery options, and about who ships the orders. Times are ISO 8601 in UTC."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from schemas.decisions import Decision


class DeliveryOption(TypedDict):
    window: Annotated[int, Field(description="In cycles, this one included. The order names its choice by it.")]
    surcharge: float
    ships_by: Annotated[str, Field(description="The window's last collection.")]


class Offer(Decision):
    """The delivery options to show at one checkout."""

    action: Literal["offer"]
    checkout_id: str
    consumer_id: str | None
    options: Annotated[list[DeliveryOption], Field(description="Soonest first. Empty if no order would pay.")]
    customer_type: str
    basket_value: float | None
    weight: float | None


class Dispatch(Decision):
    """This package leaves at the end of the cycle, by this warehouse and carrier. It is final."""

    action: Literal["dispatch"]
    order_id: Annotated[str, Field(description="The first of `order_ids`.")]
    order_ids: list[str]
    parcel_id: str
    warehouse: Annotated[str | None, Field(description="Null if it is expedited, and its release names no place.")]
    carrier: Annotated[str | None, Field(description="Null if it must be expedited.")]
    weight: float
    cost: float
    due: Annotated[str, Field(description="The end of the last cycle in which it could leave.")]
