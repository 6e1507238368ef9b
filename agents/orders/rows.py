"""The rows of the order table."""

from typing import Literal
from zlib import crc32

from msgspec import Struct, msgpack

from schemas.orders import Order
from schemas.statuses import State

MATERIAL = (
    *("consumer", "lines", "address", "warehouse", "method", "do_not_merge"),
    *("promised_by", "region", "weight", "warehouses", "window", "ship_by"),
)
"""The fields whose change the stages are told of."""
_BEFORE_SHIP_BY = MATERIAL[:-1]

Place = Literal["outside", "passed_on", "asked_back", "moving", "released", "rejected", "declined"]
"""Where an order is. One that is `passed_on` may have been released since: the table learns that only by asking."""

_encode = msgpack.Encoder().encode


def fingerprint(order: Order) -> int:
    """Lines count in any order, since a feed that joins them from a table may list them differently each time."""
    lines = sorted(map(_encode, order.lines))
    return crc32(_encode([lines if name == "lines" else getattr(order, name) for name in _fields(order)]))


def fingerprint_as_ordered(order: Order) -> int:
    """It stays the same if some units leave without Tarry, or if only prices change."""
    fields = [getattr(order, name) for name in _fields(order) if name not in ("lines", "weight")]
    return crc32(_encode(fields), _units(order))


def _fields(order: Order) -> tuple[str, ...]:
    """Fingerprints are stored, and those from before there was a `ship_by` must still match."""
    return _BEFORE_SHIP_BY if order.ship_by is None else MATERIAL


def parcel_marks(order: Order) -> bytes:
    """A byte for its units and one for where they go, by which a late edit is told from a copy. 0 stands for none."""
    where = order.address or order.warehouse or order.method
    destination = crc32(f"{order.address} {order.warehouse} {order.method}".encode()) % 254 + 1 if where else 0
    return bytes((_units(order) % 254 + 1 if order.lines else 0, destination))


def _units(order: Order) -> int:
    lines = order.ordered_lines or order.lines
    return sum([crc32(line.sku.encode()) * round(line.quantity * 1009) for line in lines]) % 0xFFFFFFFB


class Revisions(Struct, array_like=True, gc=False):
    """What is needed to weigh another record of the order against the earlier ones."""

    versions: dict[str, int] = {}
    """By field, and for `state` and `is_done`, the version of the record that set it."""
    seen: list[int] = []
    """A checksum of the first record, and of the latest few."""
    state: State | None = None
    is_done: bool = False
    """Whether no record that surely means ready has followed one that said done."""
    has_come: bool = False
    """Whether the order itself is known to exist, and not just changes to it."""
    has_original: bool = False
    had_lines: bool = False
    future_at: int = 0
    """When a record last came that was dated in the future."""
    is_reported: bool = False
    """Whether a notice has said that the order never came."""
    is_from_hash: bool = False
    """Whether an earlier row of the order has expired."""
    has_content: bool = False
    """Whether a record has come that is more than an edit, or than a status alone."""


class Sent(Struct, array_like=True, gc=False):
    """What the stages were last told."""

    state: State | None = None
    consumer: str | None = None
    """Which holding partition has the order."""
    fingerprint: int = 0
    as_ordered: int = 0


class RowHead(Struct, array_like=True, gc=False):
    """All that a restart reads of each row."""

    due: int
    """When to look at the row again, mostly to forget it."""
    is_waiting: bool


class OrderRow(RowHead):
    order: Order
    """The latest content. Its `at` is the time of the last record."""
    place: Place = "passed_on"
    details: tuple[Revisions, Sent] | None = None
    """None for the usual order, which had one record and was passed on as it came."""
