"""Orders, with their cancellations and edits."""

from datetime import datetime
from typing import Annotated, ClassVar, Literal, NotRequired

from msgspec import Meta, Struct
from pydantic import Field, OnErrorOmit, StrictBool, StrictFloat, StrictStr
from typing_extensions import TypedDict

from schemas.events import MAX_ATTRIBUTES, MAX_ID_LENGTH, MAX_LINES, MAX_TEXT_LENGTH, Event, Id, OptionalId, Source
from schemas.times import Instant, millis

Attribute = float | str | bool | None
Status = Literal["placed", "updated", "cancelled"]

Amount = Annotated[float, Field(ge=-1e15, le=1e15, allow_inf_nan=False)]
Weight = Annotated[float, Field(ge=0, le=1e15, allow_inf_nan=False)]
_Attribute = Annotated[
    Annotated[StrictStr, Field(max_length=MAX_TEXT_LENGTH)]
    | Annotated[StrictFloat, Field(allow_inf_nan=False)]
    | StrictBool
    | None,
    Field(union_mode="left_to_right"),
]
_Attributes = Annotated[
    dict[Annotated[str, Field(max_length=MAX_ID_LENGTH)], OnErrorOmit[_Attribute]], Field(max_length=MAX_ATTRIBUTES)
]
_STATUSES: dict[str, Status] = {"cancelled": "cancelled", "canceled": "cancelled", "updated": "updated"}


class LineRecord(TypedDict):
    """So many units of one SKU."""

    sku: Id
    quantity: Annotated[int, Field(gt=0, le=10**9)]
    unit_price: NotRequired[Amount | None]
    weight: NotRequired[Annotated[Weight | None, Field(description="Of one unit.")]]


class OrderRecord(TypedDict):
    """An order, or a later edit or cancellation under the same `order_id`."""

    order_id: Id
    consumer_id: NotRequired[Annotated[OptionalId, Field(description="Without one, the order is released at once.")]]
    time: Annotated[Instant, Field(description="When the order was placed.")]
    lines: NotRequired[Annotated[list[LineRecord], Field(max_length=MAX_LINES, fail_fast=True)] | None]
    status: NotRequired[
        Annotated[str | None, Field(description="`cancelled`, `updated` (an edit), or anything else for an order.")]
    ]
    updated_at: NotRequired[Annotated[Instant | None, Field(description="When it was edited or cancelled.")]]
    address_id: NotRequired[OptionalId]
    warehouse: NotRequired[OptionalId]
    shipping_method: NotRequired[OptionalId]
    do_not_merge: NotRequired[bool | None]
    promised_by: NotRequired[Instant | None]
    region: NotRequired[OptionalId]
    weight: NotRequired[Annotated[Weight | None, Field(description="By default, the sum over the lines.")]]
    warehouses: NotRequired[
        Annotated[Annotated[list[Id], Field(max_length=1000)] | None, Field(description="Those that can ship it.")]
    ]
    shipping_fee: NotRequired[Annotated[Amount | None, Field(description="What the consumer paid for shipping.")]]
    checkout_id: NotRequired[Annotated[OptionalId, Field(description="The checkout that led to this order.")]]
    window: NotRequired[OnErrorOmit[Annotated[int | None, Field(ge=0, le=10**6, description="The window chosen.")]]]
    attributes: NotRequired[Annotated[_Attributes | None, Field(description="Numbers and categories to learn from.")]]


class Line(Struct, array_like=True, gc=False):
    sku: str
    quantity: int
    unit_price: float | None = None


class Order(Event):
    """An `OrderRecord` as the state machines read it. `id` is the order's id."""

    rank: ClassVar[int] = 50

    consumer: str | None
    placed: int
    version: int
    """The time of this record of the order. A later record overrules an earlier one, whichever arrives first."""
    status: Status = "placed"
    lines: list[Line] = []  # noqa: RUF012 - msgspec gives each instance its own list
    address: str | None = None
    warehouse: str | None = None
    method: str | None = None
    do_not_merge: bool = False
    promised_by: int | None = None
    region: str | None = None
    weight: float = 0.0
    warehouses: list[str] | None = None
    shipping_fee: float | None = None
    checkout: str | None = None
    window: int | None = None
    attributes: dict[str, Attribute] | None = None
    superseded: list[int] | None = None
    """Fingerprints of the order before its edits, so that a redelivered original does not undo one."""
    origin: int = 0

    @property
    def is_update(self) -> bool:
        return self.status != "placed" or self.version > self.placed

    def redate(self, at: int) -> None:
        """Also move `placed`, from which a hold counts.

        `version` stays, as it is compared with the shop's own dates.
        """
        if self.status == "placed":
            self.placed = at
        self.at = at


_Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
_Name = Annotated[str, Meta(max_length=MAX_ID_LENGTH)]
_Text = Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)]
_Amount = Annotated[float, Meta(ge=-1e15, le=1e15)]
_Weight = Annotated[float, Meta(ge=0, le=1e15)]


class CanonicalLine(Struct, gc=False):
    sku: _Id
    quantity: Annotated[int, Meta(gt=0, le=10**9)]
    unit_price: _Amount | None = None
    weight: _Weight | None = None


class CanonicalOrder(Struct, gc=False):
    """An `OrderRecord` in which nothing needs converting or leaving out."""

    order_id: _Id
    time: datetime | float
    consumer_id: _Name | None = None
    lines: Annotated[list[CanonicalLine], Meta(max_length=MAX_LINES)] | None = None
    status: str | None = None
    updated_at: datetime | float | None = None
    address_id: _Name | None = None
    warehouse: _Name | None = None
    shipping_method: _Name | None = None
    do_not_merge: bool | None = None
    promised_by: datetime | float | None = None
    region: _Name | None = None
    weight: _Weight | None = None
    warehouses: Annotated[list[_Id], Meta(max_length=1000)] | None = None
    shipping_fee: _Amount | None = None
    checkout_id: _Name | None = None
    window: Annotated[int, Meta(ge=0, le=10**6)] | None = None
    attributes: Annotated[dict[_Name, _Text | float | bool | None], Meta(max_length=MAX_ATTRIBUTES)] | None = None


def _order(record: CanonicalOrder) -> Order:
    placed = millis(record.time)
    version = placed if record.updated_at is None else millis(record.updated_at)
    status = _STATUSES.get(record.status.strip().lower(), "placed") if record.status else "placed"
    lines, weight = [], 0.0
    for line in record.lines or ():
        lines.append(Line(line.sku, line.quantity, line.unit_price))
        if line.weight:
            weight += line.weight * line.quantity
    return Order(
        placed if status == "placed" else version,
        record.order_id,
        record.consumer_id or None,
        placed,
        version,
        status,
        lines,
        record.address_id or None,
        record.warehouse or None,
        record.shipping_method or None,
        record.do_not_merge or False,
        None if record.promised_by is None else millis(record.promised_by),
        record.region or None,
        record.weight or weight,
        record.warehouses,
        record.shipping_fee,
        record.checkout_id or None,
        record.window,
        record.attributes,
    )


ORDERS = Source("orders", OrderRecord, Order, _order, CanonicalOrder)
