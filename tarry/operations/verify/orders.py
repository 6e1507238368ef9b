"""The records that place, edit or cancel an order."""

from typing import Any, NamedTuple

import orjson

from tarry.operations.verify.snapshot import Message
from tarry.operations.verify.values import UNREADABLE, contents, identifier, instant

_STATUSES = {"cancelled": "cancelled", "canceled": "cancelled", "updated": "updated"}
_NOT_FILLED = {"cancelled", "canceled", "not_found", "out_of_stock"}


class OrderRecord(NamedTuple):
    order_id: str
    status: str
    placed: int
    version: int
    """When it was edited or cancelled, or else placed."""
    contents: int
    promised_by: int | None
    warehouse: str | None


def read_order(message: Message) -> OrderRecord:
    """From Tarry's own wire format. Raises one of `UNREADABLE`."""
    record = orjson.loads(message.value() or b"")
    placed, updated_at, promised_by = instant(record["time"]), record.get("updated_at"), record.get("promised_by")
    return OrderRecord(
        identifier(record["order_id"]),
        _STATUSES.get((record.get("status") or "").strip().lower(), "placed"),
        placed,
        placed if updated_at is None else instant(updated_at),
        contents(record.get("lines") or ()),
        None if promised_by is None else instant(promised_by),
        None if record.get("warehouse") is None else str(record["warehouse"]),
    )


def read_unfilled(message: Message) -> str | None:
    """The order that a store could not fill, if a fulfilment record says so. Raises one of `UNREADABLE`."""
    record = orjson.loads(message.value() or b"")
    return identifier(record["order_id"]) if record["outcome"].strip().lower() in _NOT_FILLED else None


def is_beyond_doubt(value: bytes | None) -> bool:
    """Whether a record is a small order with the four basic fields and no others, which nothing excuses refusing."""
    try:
        record = orjson.loads(value or b"")
        return (
            len(value or b"") < 50_000
            and record.keys() == {"order_id", "consumer_id", "time", "lines"}
            and all(_is_short_text(record[name]) for name in ("order_id", "consumer_id", "time"))
            and record["time"][4:20:3] in ("--T::Z", "--T::.")
            and len(record["time"]) <= 24
            and instant(record["time"]) > 0
            and type(record["lines"]) is list
            and all(map(_is_simple_line, record["lines"]))
        )
    except UNREADABLE:
        return False


def _is_short_text(value: Any) -> bool:
    return type(value) is str and 0 < len(value) <= 64


def _is_simple_line(line: dict[str, Any]) -> bool:
    return (
        line.keys() <= {"sku", "quantity", "unit_price"}
        and _is_short_text(line["sku"])
        and type(line["quantity"]) is int
        and 0 < line["quantity"] < 10**6
        and abs(line.get("unit_price") or 0) < 10**9
    )
