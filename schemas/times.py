"""Instants and durations. Inside Tarry both are whole milliseconds; instants count from 1970 in UTC."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, GetPydanticSchema, PlainSerializer, WithJsonSchema
from pydantic_core import core_schema

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NEVER = 253_370_764_800_000  # the start of the year 9999: later than any instant that Tarry accepts

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNITS = {"d": DAY, "h": HOUR, "m": MINUTE, "s": SECOND, "ms": 1}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|d|h|m|s)\s*"
_SECONDS = [f"{second // 60:02d}:{second % 60:02d}" for second in range(3600)]
_FRACTIONS = [f".{part:03d}Z" for part in range(SECOND)]

_INSTANT = core_schema.union_schema(
    [
        core_schema.float_schema(strict=True, ge=0, allow_inf_nan=False),
        core_schema.datetime_schema(),
        core_schema.chain_schema([core_schema.str_schema(pattern=r"^\d{15,19}$"), core_schema.float_schema()]),
    ],
    mode="left_to_right",
    custom_error_type="instant",
    custom_error_message="Input should be an ISO 8601 time or a count since 1970",
)
Instant = Annotated[
    float | datetime,
    GetPydanticSchema(lambda _type, _handler: _INSTANT),
    WithJsonSchema({"anyOf": [{"type": "string", "format": "date-time"}, {"type": "number", "minimum": 0}]}),
]
"""A time as shops write it: ISO 8601 (UTC unless it names a zone), or seconds to nanoseconds since 1970."""


def millis(instant: float | datetime) -> int:
    """An instant in milliseconds. A number's unit is inferred from its size, unambiguously from 1974 to 5000."""
    if isinstance(instant, datetime):
        count = (instant if instant.tzinfo else instant.replace(tzinfo=UTC)).timestamp() * 1e3
    elif instant < 1e11:
        count = instant * 1e3
    elif instant < 1e14:
        count = instant
    else:
        count = instant / (1e3 if instant < 1e17 else 1e6)
    if not 0 <= count < NEVER:
        raise ValueError("a time must lie between the years 1970 and 9998")
    # Rounding down must not turn 123 ms, held by a float as 122.9999, into 122.
    return int(count + 0.0005)


def to_datetime(instant: int) -> datetime:
    return _EPOCH + timedelta(milliseconds=instant)


@lru_cache(maxsize=1024)
def _iso_hour(hour: int) -> str:
    return to_datetime(hour * HOUR).isoformat()[:14]


def iso(instant: int) -> str:
    """ISO 8601 in UTC, to the millisecond.

    Every decision calls this, so it uses look-up tables, which are ten times as fast as `datetime`.
    """
    hour, rest = divmod(instant, HOUR)
    return f"{_iso_hour(hour)}{_SECONDS[rest // SECOND]}{_FRACTIONS[rest % SECOND]}"


def from_iso(text: str) -> int:
    return millis(datetime.fromisoformat(text))


def parse_instant(text: str) -> int:
    """An `Instant` that a person typed. Raises `ValueError`."""
    return millis(float(text)) if text.isdecimal() and len(text) > 8 else from_iso(text)


def parse_duration(text: Any) -> int:
    """Milliseconds in `30m`, `1h30m` or `500ms`. A bare number other than 0 is refused, since it has no unit."""
    spelled = str(text).strip().lower()
    if spelled == "0":
        return 0
    if not re.fullmatch(f"(?:{_DURATION_PART})+", spelled):
        raise ValueError("write a duration with its unit, such as 500ms, 5s, 30m, 2h or 7d")
    return round(sum(float(count) * _UNITS[unit] for count, unit in re.findall(_DURATION_PART, spelled)))


def format_duration(duration: int) -> str:
    """The shortest exact spelling that `parse_duration` reads back."""
    unit = next(unit for unit, size in _UNITS.items() if duration % size == 0)
    return f"{duration // _UNITS[unit]}{unit}" if duration else "0s"


Duration = Annotated[int, BeforeValidator(parse_duration), PlainSerializer(format_duration), Field(le=36_500 * DAY)]
"""A setting written as `30m` and held as milliseconds."""
