"""From a record's bytes to an event.

bytes -> document (JSON, or Schema Registry framing) -> envelope opened -> fields mapped -> validated -> event
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from operator import attrgetter

from pydantic import ValidationError

from schemas.base import describe
from schemas.events import MAX_RECORD_BYTES, Event, Source
from schemas.orders import Order, status_of
from schemas.settings import Settings
from schemas.statuses import State
from streams.codecs.connect import is_wrapped
from streams.codecs.documents import is_framed, too_large
from streams.codecs.formats import format_hint
from streams.codecs.json_text import parse_json
from streams.codecs.orders import NEED_ONLY_AN_ID, own_word
from streams.codecs.translation import Translator
from streams.records import Fetched, Record

_value = attrgetter("value")

Decoder = Callable[[Record], Event | None]
"""Returns None for a record that means nothing to Tarry, and raises `ValueError` for one that it cannot read.

It may block on the Schema Registry, and raises `TarryError` if that fails, since the record is then not at fault.
"""


def decoder(source: Source, settings: Settings) -> Decoder:
    unmapped, has_registry = getattr(settings.sources, source.name).is_plain, settings.security.registry is not None
    translate, statuses = Translator(source, settings).decode, settings.statuses if source.name == "orders" else {}

    def decode_plain(record: Record) -> Event | None:
        """Tarry's own wire format, parsed and validated in one call."""
        if (value := record.value) is None:
            raise ValueError("the value is null")
        if len(value) > MAX_RECORD_BYTES:
            raise too_large(value)
        try:
            event = source.parse_json(value)
        except ValueError:
            if _needs_translation(value, source, statuses):
                return translate(record)
            raise
        if statuses:
            apply_statuses(statuses, (event,))
        return event

    def decode(record: Record) -> Event | None:
        try:
            return decode_plain(record) if unmapped and not (has_registry and is_framed(record)) else translate(record)
        except ValueError as error:
            cause = describe(error) if isinstance(error, ValidationError) else str(error)
            if (hint := format_hint(record, source.name, settings)) in (None, cause):
                raise
            raise ValueError(f"{hint} ({cause})") from None

    return decode


def bulk_decoder(source: Source, settings: Settings) -> Callable[[Sequence[Fetched]], list[Event] | None]:
    """A function that decodes many records in one pass.

    It returns None if any is invalid or needs translation, and the caller must then use `decoder`.
    """
    is_plain = getattr(settings.sources, source.name).is_plain and settings.security.registry is None
    statuses = settings.statuses if source.name == "orders" else {}

    def decode(records: Sequence[Fetched]) -> list[Event] | None:
        if is_plain and all(values := list(map(_value, records))) and max(map(len, values)) <= MAX_RECORD_BYTES:
            if (events := source.parse_canonical(values)) and statuses:
                apply_statuses(statuses, events)
            return events
        return None

    return decode


def apply_statuses(statuses: Mapping[str, State], events: Sequence[Event]) -> None:
    """Give orders in the wire format the statuses that the shop's own words stand for."""
    for order in events:
        if isinstance(order, Order):
            order.status = status_of(order.word, statuses)


def _needs_translation(value: bytes, source: Source, statuses: Mapping[str, State]) -> bool:
    """Whether a record that is not in the wire format can be read all the same, with no setting."""
    with suppress(ValueError):
        if is_wrapped(document := parse_json(value)):
            return True
        if source.name == "orders" and isinstance(document, dict):
            status = document.get("status")
            return type(status) is int or status_of(own_word(status), statuses) in NEED_ONLY_AN_ID
    return False
