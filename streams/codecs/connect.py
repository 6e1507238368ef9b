"""What Kafka Connect does to a database's values: its JSON wrapper, its logical types and Debezium's placeholder."""

import base64
import re
from decimal import Decimal
from hashlib import md5
from typing import Any
from uuid import UUID

NANOSECONDS = {"d": 86_400 * 10**9, "s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
UNAVAILABLE = object()
"""Stands for a large column that an update did not change, and that PostgreSQL therefore did not log."""

_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_TIME_UNITS = {
    "org.apache.kafka.connect.data.Date": "d",
    "org.apache.kafka.connect.data.Timestamp": "ms",
    "io.debezium.time.Date": "d",
    "io.debezium.time.Timestamp": "ms",
    "io.debezium.time.MicroTimestamp": "us",
    "io.debezium.time.NanoTimestamp": "ns",
}
_BASE64 = re.compile(r"(?:[A-Za-z0-9+/]{4}){0,15}[A-Za-z0-9+/]{2}(?:[A-Za-z0-9+/]{2}|[A-Za-z0-9+/]=|==)")
_NO_DECIMAL = re.compile(r"\+?\d+(?:e\+?\d+)?|free|none|null|infinity", re.IGNORECASE)

_TEXT = "__debezium_unavailable_value"
_BYTES = _TEXT.encode()
_AS_TEXT = frozenset([_TEXT, _BYTES.hex(), base64.b64encode(_BYTES).decode(), f'{{"{_TEXT}":"{_TEXT}"}}'])
_UUID = str(UUID(bytes=md5(_BYTES, usedforsecurity=False).digest(), version=3))
_IN_OTHER_TYPES = (_BYTES, {_TEXT: _TEXT}, [*_BYTES], *([each] for each in (*_AS_TEXT, _BYTES, _UUID)))


class TimeCount(int):
    """A count since 1970 whose unit the schema gives. It stays a number, so that a rule can still convert it."""

    unit: str


def is_wrapped(document: Any) -> bool:
    """Connect's JSON converter may send each record's schema along with it."""
    return isinstance(document, dict) and document.keys() == {"schema", "payload"}


def without_schema(document: Any) -> Any:
    return _typed(document["payload"], document["schema"]) if is_wrapped(document) else document


def _typed(value: Any, schema: Any) -> Any:
    if not isinstance(schema, dict):
        return value
    if isinstance(value, list):
        return [_typed(item, schema.get("items")) for item in value]
    if isinstance(value, dict):
        listed = schema["fields"] if isinstance(schema.get("fields"), list) else ()
        fields = {str(field.get("field")): field for field in listed if isinstance(field, dict)}
        return {name: _typed(each, fields.get(name, schema.get("values"))) for name, each in value.items()}
    if (name := schema.get("name")) == _DECIMAL and isinstance(parameters := schema.get("parameters"), dict):
        return decimal(value, parameters.get("scale"))
    if type(value) is int and isinstance(name, str) and name in _TIME_UNITS:
        value = TimeCount(value)
        value.unit = _TIME_UNITS[name]
    return value


def decimal(digits: Any, scale: Any) -> Any:
    """A two's-complement integer, which JSON holds in base64, and its number of places. Others are left unchanged."""
    is_encoded = len(digits) <= 64 if isinstance(digits, bytes) else isinstance(digits, str) and _is_base64(digits)
    if not is_encoded or not re.fullmatch(r"-?[0-9]{1,2}", str(scale)):
        return digits
    whole = int.from_bytes(base64.b64decode(digits) if isinstance(digits, str) else digits, signed=True)
    return as_number(Decimal(f"{whole}e{-int(scale)}"))


def _is_base64(text: str) -> bool:
    return not text or bool(_BASE64.fullmatch(text))


def as_number(value: Decimal) -> int | float:
    return int(value) if value == value.to_integral_value() and value.adjusted() < 40 else float(value)


def unscaled(text: str, is_change_event: bool) -> Any:
    """The digits of a decimal that came without its schema. Other text is left unchanged.

    Any four letters are valid base64, so what looks like a word counts only where Connect is known to have written it.
    """
    is_word = text.isalpha() and (text.islower() or text.isupper() or text.istitle())
    return text if not text or _NO_DECIMAL.fullmatch(text) or (is_word and not is_change_event) else decimal(text, 0)


def mark_unavailable(row: Any) -> Any:
    """Put `UNAVAILABLE` in place of Debezium's placeholder, which takes the type of its column."""
    for name, value in row.items() if isinstance(row, dict) else ():
        if (value in _AS_TEXT) if type(value) is str else (type(value) is not int and value in _IN_OTHER_TYPES):
            row[name] = UNAVAILABLE
    return row
