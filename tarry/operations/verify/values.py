"""The verifier's own reading of the values on the wire. Each function raises one of `UNREADABLE` on a bad one."""

from collections.abc import Hashable, Iterable, Mapping
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any, TypeVar, cast

UNREADABLE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)

NO_LINES = 0
NEVER = 1 << 62

_T = TypeVar("_T", bound=Hashable)


def instant(value: Any) -> int:
    """Milliseconds since 1970, from ISO 8601 or from a count of anything from seconds to nanoseconds."""
    if isinstance(value, str):
        value = float(value) if value.replace(".", "", 1).isdecimal() else datetime.fromisoformat(value.upper())
    if isinstance(value, datetime):
        value = (value if value.tzinfo else value.replace(tzinfo=UTC)).timestamp()
    else:
        value /= 1e9 if value >= 1e17 else 1e6 if value >= 1e14 else 1e3 if value >= 1e11 else 1
    if not 0 <= value < 253_370_764_800:
        raise ValueError("not between 1970 and 9998")
    return round(float(value) * 1000)


def iso(time: int) -> str:
    return datetime.fromtimestamp(time / 1000, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def identifier(value: Any) -> str:
    if type(value) not in (str, int) or value == "":
        raise ValueError("not an id")
    return str(value)


def shared(value: _T) -> _T:
    """A recent value that is equal, if there is one, so that many orders keep one copy of it."""
    return cast(_T, _recent(value))


@lru_cache(maxsize=1 << 16, typed=True)
def _recent(value: Hashable) -> Hashable:
    return value


def contents(lines: Iterable[Mapping[str, Any]]) -> int:
    """A fingerprint of the units of each SKU, however they are split into lines."""
    units: dict[str, float] = {}
    for line in lines:
        sku = identifier(line["sku"])
        if quantity := float(line["quantity"]):
            units[sku] = round(units.get(sku, 0) + quantity, 9)
    return hash(frozenset(units.items())) if units else NO_LINES
