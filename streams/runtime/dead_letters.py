"""Records that cannot be read or decided, kept whole beside the cause."""

from base64 import b64decode, b64encode
from zlib import crc32

import msgspec
from pydantic import ValidationError

from schemas.base import describe
from schemas.decisions import DeadLetter
from schemas.times import NEVER, from_iso, iso
from streams.records import MAX_MESSAGE_BYTES, PlainRecord, Record

_MAX_KEPT = MAX_MESSAGE_BYTES // 2


def cause_of(error: ValueError) -> str:
    return (describe(error) if isinstance(error, ValidationError) else str(error))[:2000]


def position(record: Record) -> str:
    """A record's name on the command line."""
    return f"{record.topic}/{record.partition}/{record.offset}"


def key_of(letter: DeadLetter) -> str:
    """Its record's position or, for what never was in a topic, a checksum."""
    place = letter["offset"] if letter["offset"] >= 0 else f"{crc32((letter['value_base64'] or '').encode()):08x}"
    return f"{letter['topic']}/{letter['partition']}/{place}"


def dead_letter(source: str, record: Record, cause: str, task: str | None = None) -> DeadLetter:
    letter: DeadLetter = {
        "source": source,
        "topic": record.topic,
        "partition": record.partition,
        "offset": record.offset,
        "time": iso(min(max(record.timestamp, 0), NEVER)),
        "cause": cause,
        "key_base64": _text(record.key),
        "value_base64": _text(record.value),
        "headers_base64": [(name, _text(value)) for name, value in record.headers],
    }
    if record.value is not None and len(record.value) > _MAX_KEPT:
        letter["truncated"] = True
    if task is not None:
        letter["task"] = task
    return letter


def shortened(letter: DeadLetter, size: int) -> DeadLetter:
    """With its value, then its headers, then its key cut short, so that it takes about `size` bytes at most."""
    letter = letter.copy()
    for part in ("value_base64", "headers_base64", "key_base64"):
        if (excess := len(msgspec.json.encode(letter)) - size) > 0 and letter[part]:
            letter["truncated"] = True
            if part == "headers_base64":
                letter[part] = []
            elif text := letter[part]:
                letter[part] = text[: max(len(text) - excess, 0) // 4 * 4]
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
