"""Checkouts: carts that wait to be shown their delivery options."""

from typing import Annotated, ClassVar, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.events import MAX_LINES, Event, Id, OptionalId, Source
from schemas.orders import LineRecord, Weight
from schemas.times import Instant, millis

_Value = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]


class CheckoutRecord(TypedDict):
    """A cart at the delivery step. A cart that changes needs a new `checkout_id` to get a new offer."""

    checkout_id: Annotated[Id, Field(description="The order that follows must name it.")]
    time: Instant
    consumer_id: NotRequired[OptionalId]
    customer_type: NotRequired[
        Annotated[OptionalId, Field(description="One of the network's. By default, that of the nearest basket value.")]
    ]
    basket_value: NotRequired[Annotated[_Value | None, Field(description="By default, the sum over the lines.")]]
    weight: NotRequired[Annotated[Weight | None, Field(description="Billable. By default, the sum over the lines.")]]
    lines: NotRequired[Annotated[list[LineRecord], Field(max_length=MAX_LINES, fail_fast=True)] | None]


class Checkout(Event):
    """A `CheckoutRecord` as the state machine reads it. `id` is the checkout's id."""

    rank: ClassVar[int] = 40

    consumer: str | None = None
    customer_type: str | None = None
    basket_value: float | None = None
    weight: float | None = None
    origin: int = 0


def _checkout(record: CheckoutRecord) -> Checkout:
    lines = record.get("lines") or ()
    if (value := record.get("basket_value")) is None:
        prices = [price * line["quantity"] for line in lines if (price := line.get("unit_price")) is not None]
        value = max(sum(prices), 0.0) if prices else None
    return Checkout(
        millis(record["time"]),
        record["checkout_id"],
        record.get("consumer_id") or None,
        record.get("customer_type") or None,
        value,
        record.get("weight") or sum((line.get("weight") or 0.0) * line["quantity"] for line in lines) or None,
    )


CHECKOUTS = Source("checkouts", CheckoutRecord, Checkout, _checkout)
