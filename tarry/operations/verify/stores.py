"""What the stores say of their stock and of their picks, as the verifier reads it."""

from typing import NamedTuple

from tarry.operations.verify.orders import CANCELLED, document
from tarry.operations.verify.snapshot import Message
from tarry.operations.verify.values import identifier, instant

SEVERAL = ""
"""In place of a store's name, which is never empty."""

_NOT_FILLED = {*CANCELLED, "not_found", "out_of_stock"}
_LEFT = {"shipped", "fulfilled", "collected", "delivered"}
_PICKED = {"picked", "packed", *_LEFT}


class StockRecord(NamedTuple):
    sku: str
    place: str
    time: int
    on_hand: int | None
    """None for a change."""
    delta: int
    event_id: str | None
    reason: str | None


class StoreReport(NamedTuple):
    order_id: str
    is_pick: bool
    """If not, the store could not fill the order."""
    time: int
    place: str | None
    has_left: bool
    """Whether the units have left the store too."""


def read_stock(message: Message) -> StockRecord:
    """From Tarry's own wire format. Raises one of `UNREADABLE`."""
    record = document(message)
    on_hand = None if record.get("on_hand") is None else int(float(record["on_hand"]))
    delta = int(float(record["delta"])) if on_hand is None else 0
    event_id, reason = (
        None if record.get(name) in (None, "") else str(record[name]) for name in ("event_id", "reason")
    )
    sku, place = identifier(record["sku"]), identifier(record["location"])
    return StockRecord(sku, place, instant(record["time"]), on_hand, delta, event_id, reason)


def read_report(message: Message) -> StoreReport | None:
    """None for any other outcome. Raises one of `UNREADABLE`."""
    record = document(message)
    if (outcome := record["outcome"].strip().lower()) not in _PICKED and outcome not in _NOT_FILLED:
        return None
    time = instant(record["time"]) if "time" in record else message.timestamp()[1]
    place = None if record.get("location") in (None, "") else identifier(record["location"])
    return StoreReport(identifier(record["order_id"]), outcome in _PICKED, time, place, outcome in _LEFT)
