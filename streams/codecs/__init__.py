"""From a record's bytes to an event.

bytes -> document (JSON, or Schema Registry framing) -> envelope opened -> fields mapped -> validated -> event
"""

from collections.abc import Callable, Sequence
from operator import attrgetter

from schemas.events import MAX_RECORD_BYTES, Event, Source
from schemas.settings import Settings
from streams.codecs.documents import is_framed, too_large
from streams.codecs.translation import Translator
from streams.records import Fetched, Record

_value = attrgetter("value")

Decoder = Callable[[Record], Event | None]
"""Returns None for a record that means nothing to Tarry, and raises `ValueError` for one that it cannot read.

It may block on the Schema Registry, and raises `TarryError` if that fails, since the record is then not at fault.
"""


def decoder(source: Source, settings: Settings) -> Decoder:
    unmapped, decode_plain = getattr(settings.sources, source.name).is_plain, _plain_decoder(source)
    if unmapped and settings.security.registry is None:
        return decode_plain
    translate = Translator(source, settings).translate

    def decode(record: Record) -> Event | None:
        if unmapped and not is_framed(record):
            return decode_plain(record)
        fields = translate(record)
        return None if fields is None else source.parse(fields)

    return decode


def bulk_decoder(source: Source, settings: Settings) -> Callable[[Sequence[Fetched]], list[Event] | None]:
    """A function that decodes many records in one pass.

    It returns None if any is invalid or needs translation, and the caller must then use `decoder`.
    """
    is_plain = getattr(settings.sources, source.name).is_plain and settings.security.registry is None

    def decode(records: Sequence[Fetched]) -> list[Event] | None:
        if is_plain and all(values := list(map(_value, records))) and max(map(len, values)) <= MAX_RECORD_BYTES:
            return source.parse_canonical(values)
        return None

    return decode


def _plain_decoder(source: Source) -> Decoder:
    """Tarry's own wire format, parsed and validated in one call."""
    parse_json = source.parse_json

    def decode(record: Record) -> Event:
        value = record.value
        if value is None:
            raise ValueError("the value is null")
        if len(value) > MAX_RECORD_BYTES:
            raise too_large(value)
        return parse_json(value)

    return decode
