"""Stock levels, as snapshots and as changes."""

from typing import Annotated, ClassVar, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.events import Event, Id, OptionalId, Source
from schemas.times import Instant, millis

Units = Annotated[int, Field(ge=-(10**12), le=10**12)]


class InventoryRecord(TypedDict):
    """The stock of one SKU at one location: a snapshot (`on_hand`) or a change (`delta`)."""

    sku: Id
    location: Id
    time: Instant
    on_hand: NotRequired[Units | None]
    delta: NotRequired[Annotated[Units | None, Field(description="Negative for a sale, positive for a receipt.")]]
    event_id: NotRequired[Annotated[OptionalId, Field(description="Lets a redelivered change count once.")]]
    reason: NotRequired[Annotated[OptionalId, Field(description="Why it changed: `sale`, `receipt`, `pick`.")]]
    category: NotRequired[Annotated[OptionalId, Field(description="A path, such as `shoes/running`.")]]


class Stock(Event):
    """An `InventoryRecord` as the state machines read it. `id` is the SKU."""

    rank: ClassVar[int] = 10

    location: str
    time: int
    on_hand: int | None
    delta: int | None = None
    event_id: str | None = None
    reason: str | None = None
    category: str | None = None
    origin: int = 0


def _stock(record: InventoryRecord) -> Stock:
    if record.get("on_hand") is None and record.get("delta") is None:
        raise ValueError("on_hand: give the stock level, or its change as delta")
    time = millis(record["time"])
    return Stock(
        time,
        record["sku"],
        record["location"],
        time,
        record.get("on_hand"),
        record.get("delta"),
        record.get("event_id") or None,
        record.get("reason") or None,
        record.get("category") or None,
    )


INVENTORY = Source("inventory", InventoryRecord, Stock, _stock)
