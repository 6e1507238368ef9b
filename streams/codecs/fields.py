"""Finding Tarry's fields in an opened record, and testing it against `only` and `ready_when`."""

from collections.abc import Mapping
from typing import Any

from schemas.events import Source
from schemas.orders import TIME_FIELDS, LineRecord
from schemas.settings.mapping import Rule, Scalar
from schemas.settings.sources import SourceSettings
from schemas.times import to_datetime
from streams.codecs.connect import NANOSECONDS, UNAVAILABLE, TimeCount
from streams.codecs.json_text import unpacked
from streams.codecs.mapping import Scope, UnavailableError, finder, named_finder, normalised, plain
from streams.codecs.shopify import SHOPIFY_RULES

Fields = dict[str, Any]

_NESTED = ("lines", "attributes")
_MAX_DAYS = 100_000
"""As days, this reaches the year 2243. As seconds it would be 2 January 1970, which no shop means."""


class FieldFinder:
    def __init__(self, source: Source, section: SourceSettings) -> None:
        is_shopify = section.envelope == "shopify"
        rules = SHOPIFY_RULES | section.fields if is_shopify else section.fields
        self._finders = {name: named_finder(name, each) for name, each in rules.items()}
        self._by_name = frozenset(() if is_shopify else source.record_type.__annotations__) - rules.keys()

    def one(self, name: str, row: Fields, scope: Scope) -> Any:
        """Raises `UnavailableError` if the field comes from a column that Debezium left out."""
        if name in self._finders:
            return self._finders[name](row, scope)
        if (value := row.get(name) if name in self._by_name else None) is UNAVAILABLE:
            raise UnavailableError(f"{name}: Debezium left this column out")
        return plain(value)

    def all(self, row: Fields, scope: Scope, forgiving: bool = False) -> Fields:
        """The fields that have a value. If `forgiving`, one whose rule fails is left out, unless it is the order id."""
        fields = {}
        for name in (*self._finders, *self._by_name & row.keys()):
            try:
                if (value := self.one(name, row, scope)) is not None:
                    fields[name] = value if type(value) is str and name not in _NESTED else _converted(name, value)
            except UnavailableError:
                continue
            except (ValueError, ArithmeticError):
                if not forgiving or name == "order_id":
                    raise
        return fields


def _converted(name: str, value: Any) -> Any:
    if name in TIME_FIELDS:
        unit = value.unit if type(value) is TimeCount else "d" if type(value) is int and 0 < value < _MAX_DAYS else None
        return to_datetime(value * NANOSECONDS[unit] // NANOSECONDS["ms"]) if unit else value
    if name not in _NESTED:
        return int(value) if type(value) is TimeCount else value
    value = unpacked(value)
    if name == "lines" and isinstance(value, dict | list):
        return [_line(each) for each in ([value] if isinstance(value, dict) else value)]  # a record may be its one line
    return value


def _line(line: Any) -> Any:
    if not isinstance(line, dict):
        return line
    return {name: plain(line[name]) for name in LineRecord.__annotations__ if name in line}


class Filter:
    """Paths that must each hold one of their values."""

    def __init__(self, conditions: Mapping[str, tuple[Scalar, ...]]) -> None:
        self._tests = [(finder((Rule(path=path),)), set(map(normalised, words))) for path, words in conditions.items()]

    def __bool__(self) -> bool:
        return bool(self._tests)

    def matches(self, row: Any, scope: Scope, is_partial: bool = False) -> bool | None:
        """None if the record does not tell: it is partial and lacks a path, or Debezium left the column out."""
        verdict: bool | None = True
        for find, words in self._tests:
            try:
                if (value := find(row, scope)) is None and is_partial:
                    verdict = None
                elif normalised(value) not in words:
                    return False
            except UnavailableError:
                verdict = None
        return verdict
