"""Rules that say where a shop's own records keep each of Tarry's fields. docs/connecting.md has examples."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from schemas.base import Strict
from schemas.settings.shop import TimeZone

ROOTS = ("@value", "@key", "@headers", "@timestamp", "@envelope")
_STEP = r'"[^"]+"|[^."\[\]]+'
_PATH = re.compile(rf"(?:{_STEP})(?:\.(?:{_STEP})|\[-?\d{{1,6}}\])*")


def steps(path: str) -> list[str | int]:
    """The keys and indexes of a path such as `items[0].sku`. A root such as `@key` is a first step like any other."""
    found = re.findall(rf"\[(-?\d+)\]|({_STEP})", path)
    return [int(index) if index else key.strip('"') for index, key in found]


def _well_formed(path: str) -> str:
    if not _PATH.fullmatch(path):
        raise ValueError('write a path such as customer.id, items[0].sku or meta."dotted.key"')
    if path.startswith("@") and steps(path)[0] not in ROOTS:
        raise ValueError(f"a path may begin with {', '.join(ROOTS)}; put any other key with an @ in double quotes")
    return path


def _reads_back(pattern: str) -> str:
    example = datetime(2026, 3, 14, tzinfo=UTC)
    with suppress(ValueError, re.error):
        if datetime.strptime(example.strftime(pattern), pattern).date() == example.date():  # noqa: DTZ007
            return pattern
    raise ValueError("write a pattern such as %d/%m/%Y %H:%M, with the year, month and day")


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _as_rules(given: Any) -> Any:
    return [{"path": each} if isinstance(each, str) else each for each in as_list(given)]


Path = Annotated[str, AfterValidator(_well_formed)]
Scalar = str | bool | int | float


class Rule(Strict):
    """Where a value is found, and then how it is converted, in the order listed."""

    path: Path | None = None
    value: Scalar | None = None
    join: "Rules | None" = None

    values: dict[str, Scalar] | None = None
    otherwise: Scalar | None = None
    scale: float | None = None
    unit: Literal["d", "s", "ms", "us", "ns"] | None = None
    pattern: Annotated[str, AfterValidator(_reads_back)] | None = None
    timezone: TimeZone | None = None
    compact: bool = False
    hash: bool = False
    fields: "dict[str, Rules] | None" = Field(default=None, min_length=1)

    @model_validator(mode="after")
    def _is_coherent(self) -> Self:
        origins = sum(origin is not None for origin in (self.path, self.value, self.join))
        if origins > 1 or not (origins or self.fields):
            raise ValueError("give one of path, value and join")
        if self.otherwise is not None and self.values is None:
            raise ValueError("otherwise goes with values")
        if self.unit and (self.pattern or self.timezone):
            raise ValueError("a count since 1970 is in UTC, and has no pattern or timezone")
        return self


Rules = Annotated[tuple[Rule, ...], BeforeValidator(_as_rules)]
"""A path, a rule, or a list of them, of which the first that finds a value counts."""

Rule.model_rebuild()


def paths_of(rules: Rules) -> Iterator[str]:
    """Every path that the rules may read."""
    for rule in rules:
        yield from [rule.path] if rule.path else paths_of(rule.join or ())
