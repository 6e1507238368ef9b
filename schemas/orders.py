"""Orders, with their cancellations and edits."""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, ClassVar, Literal, NotRequired

from msgspec import Meta, Struct
from pydantic import Field, OnErrorOmit, StrictBool, StrictFloat, StrictStr
from typing_extensions import TypedDict

from schemas.events import MAX_ATTRIBUTES, MAX_ID_LENGTH, MAX_LINES, MAX_TEXT_LENGTH, Event, Id, OptionalId, Source
from schemas.statuses import EDIT, State, state_of, word_of
from schemas.times import Instant, millis

Attribute = float | str | bool | None
Status = Literal[
    "placed", "ready", "old", "updated", "waiting", "cancelled", "done", "adjusted", "leaving", "moved", "void"
]
"""What a record tells the order table. `agents/orders/messages.py` says what the table tells the stages.

- `placed`, `waiting`, `cancelled`, `done`: the order is ready, waiting, withdrawn or done.
- `updated`: its content has changed. This says nothing of its state, and never creates an order.
- `ready`: its whole row has changed and is ready, and it is not known whether the row was ready before.
- `old`: a snapshot found its row ready, but unchanged for longer than `remember_orders`.
"""
STATUS_OF: dict[State, Status] = {"ready": "placed", "waiting": "waiting", "withdrawn": "cancelled", "done": "done"}
TIME_FIELDS = ("time", "updated_at", "promised_by", "ship_by")
"""The fields of an order's record that hold an instant."""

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


class LineRecord(TypedDict):
    """So many units of one SKU."""

    sku: Id
    quantity: Annotated[float, Field(ge=0, le=10**9, description="It may be a fraction. 0 removes the line.")]
    unit_price: NotRequired[Amount | None]
    weight: NotRequired[Annotated[Weight | None, Field(description="Of one unit.")]]


class OrderRecord(TypedDict):
    """An order, or a later record under the same `order_id`. A cancellation needs only that and its `status`."""

    order_id: Id
    consumer_id: NotRequired[Annotated[OptionalId, Field(description="Without one, the order is released at once.")]]
    time: Annotated[Instant, Field(description="When the order was placed.")]
    lines: NotRequired[Annotated[list[LineRecord], Field(max_length=MAX_LINES, fail_fast=True)] | None]
    status: NotRequired[
        Annotated[str | None, Field(description="The shop's word for the order's state, or `updated` for an edit.")]
    ]
    updated_at: NotRequired[Annotated[Instant | None, Field(description="When it last changed.")]]
    address_id: NotRequired[OptionalId]
    warehouse: NotRequired[OptionalId]
    shipping_method: NotRequired[OptionalId]
    do_not_merge: NotRequired[bool | None]
    promised_by: NotRequired[Annotated[Instant | None, Field(description="When it must have been delivered.")]]
    ship_by: NotRequired[Annotated[Instant | None, Field(description="When it must have left the warehouse.")]]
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
    quantity: int | float
    """An `int` if it is whole."""
    unit_price: float | None = None


class Pick(Struct, array_like=True, gc=False):
    """Units of an order that one place ships."""

    sku: str
    place: str
    units: int
    cost: float = 0.0
    """Of shipping them all."""


class Order(Event):
    """An `OrderRecord` as the state machines read it. `id` is the order's id."""

    rank: ClassVar[int] = 50

    consumer: str | None
    placed: int
    """When it became ready, from which a hold counts."""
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
    """Set only in state from before the order table, if the order had been edited."""
    origin: int = 0
    ordered_at: int = 0
    """The record's `time`: the checkout, or in some shops the time of this record."""
    word: str | None = None
    """The shop's own word for the status."""
    removed_lines: int | None = None
    """How many lines the record sets to 0. It is 0 if a change has an empty list of lines."""
    entry: int = 0
    """Set by the order table: see `agents/orders/messages.py`."""
    is_dated: bool = False
    """Whether the record has an `updated_at` that is not before its `time`."""
    is_sure: bool = False
    """Whether its envelope or `ready_when` says that it is ready, whatever its word."""
    ordered_lines: list[Line] | None = None
    """If some units have shipped already, the lines with those too."""
    ship_by: int | None = None
    """When it must have left the warehouse. `promised_by` is when it must have been delivered."""
    picks: list[Pick] | None = None
    """Where its units are reserved. This and the next two are set by accept: see `agents/shop/messages.py`."""
    unfilled: dict[str, int] | None = None
    """By SKU, the units that were accepted and then could not be found."""
    recall: int = 0
    assumed_weight: float = 0.0
    """Set by offers. What a carrier is taken to bill if the order has no `weight`."""

    @property
    def is_update(self) -> bool:
        return self.status != "placed" or self.version > self.ordered_at

    def redate(self, at: int) -> None:
        """Also move `placed`, from which a hold counts.

        `version` stays, as it is compared with the shop's own dates.
        """
        self.at = self.placed = at


_Id = Annotated[str, Meta(min_length=1, max_length=MAX_ID_LENGTH)]
_Name = Annotated[str, Meta(max_length=MAX_ID_LENGTH)]
_Text = Annotated[str, Meta(max_length=MAX_TEXT_LENGTH)]
_Amount = Annotated[float, Meta(ge=-1e15, le=1e15)]
_Weight = Annotated[float, Meta(ge=0, le=1e15)]


class CanonicalLine(Struct, gc=False):
    sku: _Id
    quantity: Annotated[float, Meta(ge=0, le=10**9)]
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
    ship_by: datetime | float | None = None
    region: _Name | None = None
    weight: _Weight | None = None
    warehouses: Annotated[list[_Id], Meta(max_length=1000)] | None = None
    shipping_fee: _Amount | None = None
    checkout_id: _Name | None = None
    window: Annotated[int, Meta(ge=0, le=10**6)] | None = None
    attributes: Annotated[dict[_Name, _Text | float | bool | None], Meta(max_length=MAX_ATTRIBUTES)] | None = None


def status_of(word: str | None, own: Mapping[str, State] | None = None) -> Status:
    """No word, an ambiguous word and an unknown word all place the order. `own` is the `statuses` setting."""
    if word is None:
        return "placed"
    return "updated" if word == EDIT else STATUS_OF[state_of(word, own) or "ready"]


def _order(record: CanonicalOrder) -> Order:
    ordered_at = millis(record.time)
    updated_at = 0 if record.updated_at is None else millis(record.updated_at)
    version = updated_at if (is_dated := updated_at >= ordered_at) else ordered_at
    word = word_of(record.status) if record.status else None
    status = status_of(word) if word else "placed"
    lines, weight, removed = [], 0.0, None
    for line in record.lines or ():
        if not (quantity := line.quantity):
            removed = (removed or 0) + 1
            continue
        lines.append(Line(line.sku, quantity if quantity % 1 else int(quantity), line.unit_price))
        if line.weight:
            weight += line.weight * quantity
    if not lines and record.lines == [] and (status == "updated" or version > ordered_at):
        removed = 0
    return Order(
        version,
        record.order_id,
        record.consumer_id or None,
        version,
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
        None,
        0,
        ordered_at,
        word,
        removed,
        0,
        is_dated,
        False,
        None,
        None if record.ship_by is None else millis(record.ship_by),
    )


ORDERS = Source("orders", OrderRecord, Order, _order, CanonicalOrder)
