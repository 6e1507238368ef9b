"""Records that cannot be read, kept whole beside the cause."""

from base64 import b64decode, b64encode

from pydantic import ValidationError

from schemas.base import describe
from schemas.decisions import DeadLetter
from schemas.times import NEVER, from_iso, iso
from streams.kafka.connection import MAX_MESSAGE_BYTES
from streams.records import PlainRecord, Record

_MAX_KEPT = MAX_MESSAGE_BYTES // 2


def cause_of(error: ValueError) -> str:
    return (describe(error) if isinstance(error, ValidationError) else str(error))[:2000]


def position(record: Record) -> str:
    """The key of a record's dead letter, and its name on the command line."""
    return f"{record.topic}/{record.partition}/{record.offset}"


def dead_letter(source: str, record: Record, error: ValueError) -> DeadLetter:
    letter: DeadLetter = {
        "source": source,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "time": iso(min(max(record.timestamp, 0), NEVER)),
        "cause": cause_of(error),
        "key_base64": _text(record.key),
        "value_base64": _text(record.value),
        "headers_base64": [(name, _text(value)) for name, value in record.headers],
    }
    if record.value is not None and len(record.value) > _MAX_KEPT:
        letter["truncated"] = True
    return letter


def original(letter: DeadLetter) -> PlainRecord:
    """The record that a letter holds."""
    place = letter["topic"], letter["partition"], letter["offset"], from_iso(letter["time"])
    headers = [(name, _bytes(value)) for name, value in letter["headers_base64"]]
    return PlainRecord(*place, _bytes(letter["key_base64"]), _bytes(letter["value_base64"]), headers)


def _bytes(text: str | None) -> bytes | None:
    return None if text is None else b64decode(text)


def _text(data: bytes | None) -> str | None:
    return None if data is None else b64encode(data[:_MAX_KEPT]).decode()
