"""Parsing JSON: a whole record, or JSON that is stored as text within a field."""

from contextlib import suppress
from typing import Any

from pydantic_core import from_json


def parse_json(text: bytes | str) -> Any:
    """By the parser that plain records meet: it keeps every digit of a long id, and stops at 200 levels of nesting."""
    try:
        return from_json(text)
    except ValueError as error:
        raise ValueError(f"Invalid JSON: {error}") from None


def unpacked(value: Any) -> Any:
    """JSON that travels as text, as a database's JSON column does, as data. Anything else as it is."""
    if isinstance(value, str | bytes) and value.lstrip()[:1] in ("{", "[", b"{", b"["):
        with suppress(ValueError):
            return parse_json(value)
    return value
