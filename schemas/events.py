"""What every input has in common.

Each input has two forms. Its *record* is the wire contract, a typed dictionary that is validated once, at intake.
Its *event* is the compact form that the state machines read and that travels between stages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Annotated, Any, ClassVar

import msgspec
from msgspec import Struct
from pydantic import GetPydanticSchema, TypeAdapter
from pydantic_core import core_schema

# Limits on one record, set well above what shops send. They bound the size of state and of decisions.
MAX_RECORD_BYTES = 1 << 20
MAX_ID_LENGTH = 256
MAX_TEXT_LENGTH = 1024
MAX_LINES = 5000
MAX_ATTRIBUTES = 200
MAX_NESTING = 200  # pydantic's own

EVERY_ORDER = ""
"""In a set of order ids, this stands for them all. No order has it as its id."""


def _text_or_whole_number(shortest: int) -> GetPydanticSchema:
    schema = core_schema.union_schema(
        [
            core_schema.str_schema(strict=True, min_length=shortest, max_length=MAX_ID_LENGTH),
            core_schema.no_info_after_validator_function(str, core_schema.int_schema(strict=True, lt=10**40, ge=0)),
        ],
        mode="left_to_right",
        custom_error_type="id",
        custom_error_message=f"Input should be text of {shortest} to {MAX_ID_LENGTH} characters, or a whole number",
    )
    return GetPydanticSchema(lambda _type, _handler: schema)


Id = Annotated[str, _text_or_whole_number(1)]
"""An identifier. A whole number is read as its digits."""

OptionalId = Annotated[str, _text_or_whole_number(0)] | None
"""An identifier that may be absent, null or empty; all three mean the same."""


class Event(Struct, array_like=True, tag=True, gc=False):
    """Something that happened. Events are stored as arrays, so a new field goes last and has a default.

    Each source's event has a field `origin`, in which intake notes the position of its record.
    """

    rank: ClassVar[int] = 0
    """Among events of one instant, the lower rank is handled first."""

    is_urgent: ClassVar[bool] = False
    """Whether it may overtake other events when the merge is stuck. Handling it twice must do no harm."""

    is_awaited: ClassVar[bool] = False
    """Whether it is a reply that a task may be waiting for, and so should be committed soon."""

    at: int
    """When it takes effect: its own time, unless it came late or is dated in the future."""

    id: str
    """What it is about: an order, a consumer or a SKU."""

    @property
    def is_update(self) -> bool:
        """Whether it edits or cancels an order."""
        return False

    def redate(self, at: int) -> None:
        """Correct the date that a slow clock gave it."""
        self.at = at


in_time_order = attrgetter("at", "rank", "id")
"""The sort key of every driver. It breaks ties alike however the events were partitioned."""


def _may_be_deep(text: bytes) -> bool:
    return text.count(b"[") + text.count(b"{") >= MAX_NESTING


@dataclass(frozen=True)
class Source:
    """One kind of input: its name in the settings, its wire contract, and how a valid record becomes an event."""

    name: str
    record_type: type
    event_type: type[Event]
    to_event: Callable[[Any], Event]
    canonical_type: type[Struct] | None = None
    """For a busy source, its record as pydantic leaves it, which `to_event` then takes.

    Most records are canonical as they come, and msgspec reads those three times as fast. It forgives and explains
    nothing, so whatever it refuses goes to pydantic.
    """

    @cached_property
    def adapter(self) -> TypeAdapter[Any]:
        return TypeAdapter(self.record_type)

    def parse(self, record: object) -> Event:
        """Validate a decoded record. Raises `ValueError`, of which pydantic's `ValidationError` is one."""
        return self._from_valid(self.adapter.validator.validate_python(record))

    def parse_json(self, text: bytes) -> Event:
        """The same, for a record that is still JSON."""
        events = self.parse_canonical((text,))
        return events[0] if events else self._from_valid(self.adapter.validator.validate_json(text))

    def parse_canonical(self, texts: Sequence[bytes]) -> list[Event] | None:
        """The events of some JSON records, if every one of them is canonical and valid."""
        # msgspec skips unknown fields however deep they are, and whether or not they are UTF-8.
        if self.canonical_type is None or (max(map(len, texts)) > 2 * MAX_NESTING and any(map(_may_be_deep, texts))):
            return None
        try:
            return list(map(self.to_event, map(self._decode_canonical, map(bytes.decode, texts))))
        except ValueError:
            return None

    @cached_property
    def _decode_canonical(self) -> Callable[[str], Any]:
        return msgspec.json.Decoder(self.canonical_type).decode

    def _from_valid(self, record: object) -> Event:
        return self.to_event(msgspec.convert(record, self.canonical_type) if self.canonical_type else record)
