"""Parsing JSON: a whole record, or JSON that is stored as text within a field."""

from contextlib import suppress
from typing import Any

from pydantic_core import from_json


def parse_json(text: bytes | str) -> Any:
    """Parse with the parser used for unmapped records.

    It keeps every digit of a long id, and stops at 200 levels of nesting.
    """
    try:
        return from_json(text)
    except ValueError as error:
        raise ValueError(f"Invalid JSON: {error}") from None


def unpacked(value: Any) -> Any:
    """Parse a string that holds a JSON object or array, such as a database's JSON column. Return others unchanged."""
    if isinstance(value, str | bytes) and value.lstrip()[:1] in ("{", "[", b"{", b"["):
        with suppress(ValueError):
            return parse_json(value)
    return value
