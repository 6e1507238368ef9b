"""The records of an order, as the verifier reads them."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import orjson

from schemas.statuses import EDIT, State, state_of
from tarry.operations.verify.snapshot import Message
from tarry.operations.verify.values import UNREADABLE, contents, identifier, instant

CANCELLED = ("cancelled", "canceled")

_T = TypeVar("_T")


class OrderRecord(NamedTuple):
    """A field that the record leaves out is None."""

    order_id: str
    state: State | None
    """None for an edit."""
    word: str | None
    is_surely_ready: bool
    """Whether its word means ready and nothing else."""
    creates: bool
    """Whether it shows that the order exists and is Tarry's to decide. An edit does not, nor does every row."""
    placed: int
    version: int
    """When it last changed."""
    contents: int | None
    """`NO_LINES` if it removes them all."""
    lists_lines: bool
    """Whether it has any line, even with a quantity of 0."""
    consumer: str | None
    address: str | None
    promised_by: int | None
    warehouse: str | None
    is_dated: bool = False
    """Whether it has an `updated_at` that is not before its `time`."""
    ship_by: int | None = None
    has_window: bool = False

    @property
    def is_bare_change(self) -> bool:
        """Whether it is an edit, or a status with no content. Even if that is ready, it must wait for its order."""
        if self.state is None:
            return True
        fields = self.consumer, self.address, self.promised_by, self.ship_by, self.warehouse
        is_empty = self.contents is None and not any(fields)
        return is_empty and not self.is_as_placed and (self.word is not None or self.state != "ready")

    @property
    def is_whole(self) -> bool:
        return self.creates and self.state in ("ready", "waiting")

    @property
    def is_as_placed(self) -> bool:
        return self.version == self.placed and self.is_whole


class Arrival(NamedTuple):
    record: OrderRecord
    partition: int
    offset: int
    written: int
    """By the wall clock: its record's timestamp."""
    arrived: int
    """The same, or a later timestamp that came before it."""
    effective: int | None
    """The latest event time at which a worker could have taken it in. None if it is dated in the future."""
    is_judged: bool
    """False if it is from before the group's start, or from before the time that was asked for."""
    is_quarantined: bool
    """It has a dead letter from a stage. The order table may have taken it in all the same."""

    @property
    def read_by(self) -> int:
        return max(self.arrived, self.effective or self.record.version)


def document(message: Message) -> Any:
    """The record's JSON, without the wrapper that Kafka Connect may put around it."""
    record = orjson.loads(message.value() or b"")
    return record["payload"] if record.keys() == {"schema", "payload"} else record


def read_order(message: Message, own_words: Mapping[str, State]) -> OrderRecord:
    """From Tarry's own wire format. Raises one of `UNREADABLE`."""
    record = document(message)
    status = record.get("status")
    word = (str(status) if type(status) is int else status or "").strip().lower() or None
    meaning = state_of(word, own_words) if word else None
    state = None if word == EDIT else meaning or "ready"
    needs_only_id = state in ("withdrawn", "done")

    def field(name: str, read: Callable[[Any], _T]) -> _T | None:
        try:
            return None if record.get(name) in (None, "") else read(record[name])
        except UNREADABLE:
            if needs_only_id:
                return None
            raise

    placed, updated_at = field("time", instant), field("updated_at", instant)
    if placed is None:
        placed = (updated_at or message.timestamp()[1]) if needs_only_id else instant(record["time"])
    version, lines = max(placed, updated_at or 0), record.get("lines")
    gives_lines = lines or state is None or version > placed
    return OrderRecord(
        *(identifier(record["order_id"]), state, word, meaning == "ready", state is not None, placed, version),
        *(field("lines", contents) if gives_lines else None, bool(lines)),
        *(field("consumer_id", identifier), field("address_id", identifier)),
        *(field("promised_by", instant), field("warehouse", identifier)),
        (updated_at or 0) >= placed,
        *(field("ship_by", instant), record.get("window") is not None),
    )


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
