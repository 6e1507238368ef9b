"""Filling in the page. Every value is escaped, and the page may neither run scripts nor fetch anything."""

import re
from collections.abc import Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from schemas.times import format_duration
from tarry.backtesting import summary, wording

_FEATURES = {
    "position": "Place in a run of orders",
    "log_lines": "Lines in the order",
    "log_units": "Units in the order",
    "log_value": "Value of the order",
}
_DOUBLING = 0.6931
"""The natural logarithm of 2: what doubling an amount adds to its logarithm."""


def render(**findings: Any) -> str:
    environment = Environment(
        loader=PackageLoader("tarry.backtesting.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "duration": format_duration,
        "feature": _feature,
        "in_words": _in_words,
        "title_of": summary.STAGES.get,
    }
    return environment.get_template("report.html").render(findings, summary=summary, wording=wording)


def _figure(value: object, decimals: int = 2) -> str:
    if value is None:
        return "\N{EN DASH}"
    if isinstance(value, int | float):
        spelled = f"{value:,}" if isinstance(value, int) else f"{round(value, decimals) + 0.0:,.{decimals}f}"
        return spelled.replace("-", "\N{MINUS SIGN}")
    return str(value)


def _feature(name: str) -> str:
    return _FEATURES.get(name) or re.sub(r"^attributes\.", "", name)


def _in_words(influence: Mapping[str, Any]) -> dict[str, Any]:
    """A slope on a logarithm means more to a reader as the effect of doubling."""
    if influence["feature"].startswith("log_") and influence["case"] == "per unit":
        return {**influence, "case": "each doubling", "minutes": _DOUBLING * influence["minutes"]}
    return dict(influence)
