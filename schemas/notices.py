"""What a warehouse must know about an order, and no release can say."""

from typing import Annotated, Literal

from pydantic import Field
from typing_extensions import TypedDict

from schemas.decisions import ReleasedLine
from schemas.statuses import State

NOTICES = "notices"

Reason = Literal[
    "withdrawn_from_hold",
    "cancelled_after_release",
    "cancelled_long_after_release",
    "changed_after_release",
    "reinstated_after_release",
    "order_never_came",
    "waiting_expired",
    "not_placed",
    "out_of_stock_in_hold",
    "out_of_stock_after_release",
]


class Notice(TypedDict):
    """Something about one order that a person may have to act on. It comes with the order as Tarry now knows it."""

    decision_id: Annotated[str, Field(description="Whoever sees an id twice sees the same content.")]
    action: Literal["notice"]
    order_id: str
    consumer_id: str | None
    time: Annotated[str, Field(description="The event time of the notice.")]
    reason: Reason
    message: Annotated[str, Field(description="The reason as a sentence.")]
    state: Annotated[State | None, Field(description="Null if only edits have come.")]
    status: Annotated[str | None, Field(description="The shop's own word for that state, in lower case.")]
    lines: list[ReleasedLine]
    address_id: str | None
    warehouse: str | None
    shipping_method: str | None
