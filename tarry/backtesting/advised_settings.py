"""The settings that run a policy as it was scored, ready to paste into a file."""

import json
import re
from collections.abc import Mapping
from typing import Any

from schemas.settings import Settings
from schemas.times import format_duration

# Only what bears on holding. Addresses and credentials stay out of a page that will be passed around.
_KEPT = ("weight_cost", "line_cost", "promise_margin", "statuses", "parcels", "warehouses", "dwell")
_SECTIONS = {"joint": "slack", "slack": "slack", "pool": "pool", "pool_hazard": "pool"}


def holding_settings(policy: str, hold: int | None, settings: Settings) -> dict[str, Any]:
    chosen: dict[str, Any] = {"policy": policy}
    if policy == "immediate":
        return chosen
    if hold is not None:
        chosen["hold"] = format_duration(hold)
    chosen["max_hold"] = format_duration(settings.max_hold)
    costs = ("parcel_cost", "minute_cost" if settings.target_saving is None else "target_saving")
    # A fixed hold reads no cost, so it keeps only those that were given, for the next back-test.
    chosen |= {
        name: getattr(settings, name) for name in costs if policy != "fixed" or name in settings.model_fields_set
    }
    given = settings.plain()
    return chosen | {key: given[key] for key in (*_KEPT, _SECTIONS.get(policy, "")) if given.get(key)}


def as_toml(settings: Mapping[str, Any]) -> str:
    top = [_pair(key, value) for key, value in settings.items() if not isinstance(value, dict)]
    for name, section in settings.items():
        if isinstance(section, dict):
            top += ["", f"[{name}]", *(_pair(key, value) for key, value in section.items() if value is not None)]
    return "\n".join(top) + "\n"


def _pair(key: str, value: object) -> str:
    return f"{key if re.fullmatch('[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pair(key, each) for key, each in value.items() if each is not None) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
