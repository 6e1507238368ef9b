"""What became of an accepted order in a store."""

from typing import Annotated, ClassVar, Literal, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.events import Event, Id, OptionalId, Source
from schemas.times import Instant, millis

Outcome = Literal["picked", "cancelled", "other"]

_HAS_LEFT = ("shipped", "fulfilled", "collected", "delivered")
_OUTCOMES: dict[str, Outcome] = {
    **dict.fromkeys(("picked", "packed", *_HAS_LEFT), "picked"),
    **dict.fromkeys(("cancelled", "canceled", "not_found", "out_of_stock"), "cancelled"),
}


class FulfilmentRecord(TypedDict):
    """An order, or one SKU of it, left the shelf or could not be found."""

    order_id: Id
    time: Instant
    outcome: Annotated[Id, Field(description="`picked`, or `cancelled` when the store could not fill it.")]
    location: NotRequired[Annotated[OptionalId, Field(description="By default, the store that Tarry chose.")]]
    sku: NotRequired[Annotated[OptionalId, Field(description="By default, every line.")]]
    quantity: NotRequired[Annotated[int | None, Field(gt=0, le=10**9, description="Units of `sku`; by default all.")]]


class Fulfilment(Event):
    """A `FulfilmentRecord` as the state machines read it. `id` is the order's id."""

    rank: ClassVar[int] = 60

    time: int
    outcome: Outcome
    location: str | None = None
    sku: str | None = None
    quantity: int | None = None
    origin: int = 0
    has_left: bool = False
    """Whether the picked units have left the store too."""


def _fulfilment(record: FulfilmentRecord) -> Fulfilment:
    time, sku = millis(record["time"]), record.get("sku") or None
    word, quantity = record["outcome"].strip().lower(), record.get("quantity") if sku else None
    outcome, location = _OUTCOMES.get(word, "other"), record.get("location") or None
    return Fulfilment(time, record["order_id"], time, outcome, location, sku, quantity, has_left=word in _HAS_LEFT)


FULFILMENTS = Source("fulfilments", FulfilmentRecord, Fulfilment, _fulfilment)
