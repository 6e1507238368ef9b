"""Mapping rules, compiled once into functions that find each field in a record."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import partial
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from schemas.events import MAX_LINES
from schemas.settings.mapping import Rule, Rules, steps
from schemas.times import to_datetime
from streams.codecs.connect import NANOSECONDS, UNAVAILABLE, as_number, decimal, unscaled
from streams.codecs.documents import Documents
from streams.codecs.json_text import unpacked
from streams.pseudonyms import compact, pseudonym
from streams.records import Record

ORIGINAL_TIME = "tarry-original-timestamp"
"""A header by which a dead letter that is sent again keeps its first Kafka timestamp."""

_AS_THEY_ARE = frozenset([str, int, float, bool, list, type(None)])


class UnavailableError(ValueError):
    """A path leads into a column that Debezium left out, so that whatever is built from it is unknown."""


@dataclass(slots=True)
class Scope:
    """The roots that a path can begin with, such as `@key` and `@headers`."""

    record: Record
    documents: Documents
    value: Any = None
    envelope: Any = None
    is_change_event: bool = False

    @property
    def key(self) -> Any:
        return self.documents.key(self.record)

    @property
    def headers(self) -> dict[str, str]:
        return {name: value.decode(errors="replace") for name, value in self.record.headers if value is not None}

    @property
    def timestamp(self) -> datetime:
        original = self.headers.get(ORIGINAL_TIME, "")
        return _count(1_000_000, original if original.isdecimal() else max(self.record.timestamp, 0))


Finder = Callable[[Any, Scope], Any]
"""Gives None where there is no value, and raises `ValueError` for one that it cannot convert."""


def named_finder(name: str, rules: Rules) -> Finder:
    """A finder whose errors name the field."""
    find = finder(rules)

    def find_field(here: Any, scope: Scope) -> Any:
        try:
            return find(here, scope)
        except UnavailableError:
            raise
        except (ValueError, ArithmeticError) as error:
            raise ValueError(f"{name}: {error if isinstance(error, ValueError) else 'out of range'}") from None

    return find_field


def _object_finder(fields: Mapping[str, Rules]) -> Callable[[Any, Scope], dict[str, Any]]:
    finders = [(name, named_finder(name, rules)) for name, rules in fields.items()]
    return lambda here, scope: {name: find(here, scope) for name, find in finders}


def finder(rules: Rules) -> Finder:
    finders = [_converting(_origin(rule), _conversions(rule), rule) for rule in rules]

    def first(here: Any, scope: Scope) -> Any:
        for find in finders:
            if (value := find(here, scope)) is not None:
                return value
        return None

    return finders[0] if len(finders) == 1 else first


def normalised(value: Any) -> str:
    """A value as trimmed, case-folded text, for comparison with the values in the settings."""
    return _text(value).strip().casefold()


def plain(value: Any) -> Any:
    """Convert a value of one of Avro's or Kafka Connect's own types to its JSON equivalent."""
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, dict) and "value" in value and value.keys() <= {"value", "scale", "precision"}:
        value = decimal(value["value"], value["scale"]) if "scale" in value else value
    if isinstance(value, Decimal):
        return as_number(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return value.isoformat() if isinstance(value, date) else str(value) if isinstance(value, UUID) else value


def _origin(rule: Rule) -> Finder:
    if rule.path is not None:
        root, *rest = route = steps(rule.path)
        if rule.path.startswith("@"):
            return lambda _, scope: follow(getattr(scope, str(root)[1:]), rest)
        return lambda here, _: follow(here, route)
    if rule.join is not None:
        parts = [finder((part,)) for part in rule.join]
        return lambda here, scope: " ".join(_text(v) for part in parts if (v := part(here, scope)) is not None) or None
    return lambda here, _: here if rule.value is None else rule.value


def follow(value: Any, route: list[str | int]) -> Any:
    """The value at the end of a path, or None. Blank text counts as None."""
    for step in route:
        if type(value) is not dict:
            value = unpacked(value)
        if isinstance(step, str):
            value = value.get(step) if isinstance(value, dict) else None
            if value is UNAVAILABLE:
                raise UnavailableError(f"{step}: Debezium left this column out")
        else:
            value = value[step] if isinstance(value, list) and -len(value) <= step < len(value) else None
    return (value if value.strip() else None) if type(value) is str else plain(value)


def _conversions(rule: Rule) -> list[Callable[[Any], Any]]:
    conversions: list[Callable[[Any], Any]] = []
    if rule.values is not None:
        words = {normalised(theirs): ours for theirs, ours in rule.values.items()}
        conversions.append(
            lambda value: words.get(normalised(value), value if rule.otherwise is None else rule.otherwise)
        )
    if rule.scale is not None:
        factor = Decimal(str(rule.scale))
        conversions.append(lambda value: plain(_number(value) * factor))
    if rule.unit:
        conversions.append(partial(_count, NANOSECONDS[rule.unit]))
    if rule.pattern or rule.timezone:
        conversions.append(partial(_local_time, rule.pattern, ZoneInfo(rule.timezone or "UTC")))
    if rule.compact:
        conversions.append(lambda value: compact(_text(value)))
    if rule.hash:
        conversions.append(lambda value: pseudonym(_text(value)) if value != "" else None)
    return conversions


def _converting(origin: Finder, conversions: list[Callable[[Any], Any]], rule: Rule) -> Finder:
    find_object = _object_finder(rule.fields) if rule.fields else None
    may_be_decimal = rule.scale is not None and rule.values is None

    def find(here: Any, scope: Scope) -> Any:
        value = origin(here, scope)
        if may_be_decimal and isinstance(value, str):
            value = unscaled(value, scope.is_change_event)
        for convert in conversions:
            if value is None or value == "":
                return None
            value = convert(value)
        if find_object is None or value is None:
            return None if value == "" else value
        if not isinstance(value := unpacked(value), list):
            return _given(find_object(value, scope))
        if len(value) > MAX_LINES:
            raise ValueError(f"it has {len(value)} items, and the limit is {MAX_LINES}")
        # As in the record itself, a field of an item that has no rule is read by its own name.
        return [_given((item if isinstance(item, dict) else {}) | find_object(item, scope)) for item in value]

    return find if conversions or find_object else origin


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        raise ValueError("it is an object or a list, where one value was expected")
    return str(value)


def _number(value: Any) -> Decimal:
    try:
        number = Decimal(_text(value)[:64])
    except ArithmeticError:
        raise ValueError("it is not a number") from None
    if not number.is_finite() or number.adjusted() > 30:
        raise ValueError("it is out of range")
    return number


def _count(nanoseconds: int, value: Any) -> datetime:
    return to_datetime(int(_number(value) * nanoseconds) // 1_000_000)


def _local_time(pattern: str | None, zone: ZoneInfo, value: Any) -> Any:
    if not pattern and not isinstance(value, str):
        return value
    text = _text(value).strip()[:128]
    try:
        time = datetime.strptime(text, pattern) if pattern else datetime.fromisoformat(text)  # noqa: DTZ007
    except ValueError:
        raise ValueError(f"it is not a time written as {pattern or 'ISO 8601'}") from None
    return time if time.tzinfo else time.replace(tzinfo=zone)
