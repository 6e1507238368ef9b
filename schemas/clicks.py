"""What consumers do on the site."""

from typing import Annotated, ClassVar, NotRequired

from pydantic import Field
from typing_extensions import TypedDict

from schemas.events import Event, OptionalId, Source
from schemas.times import Instant, millis


class ClickRecord(TypedDict):
    """One action of a consumer. A click with no consumer is counted and skipped."""

    consumer_id: NotRequired[OptionalId]
    time: Instant
    sku: NotRequired[OptionalId]
    kind: NotRequired[Annotated[OptionalId, Field(description="`cart` or `add_to_cart`; any other is a view.")]]


class Click(Event):
    """A `ClickRecord` as the state machines read it. `id` is the consumer's id, or empty."""

    rank: ClassVar[int] = 40

    adds_to_cart: bool = False
    origin: int = 0


_CART_KINDS = {"cart", "add_to_cart", "cart_add", "addtocart", "add-to-cart"}


def _click(record: ClickRecord) -> Click:
    kind = (record.get("kind") or "").lower()
    return Click(millis(record["time"]), record.get("consumer_id") or "", kind in _CART_KINDS)


CLICKS = Source("clicks", ClickRecord, Click, _click)
