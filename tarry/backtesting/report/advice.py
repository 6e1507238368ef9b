"""Which policy to run, and the settings that run it as it was scored."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from agents.holding.dwell.policy import FALLBACK_HOLD
from schemas.settings import Settings
from schemas.times import format_duration
from tarry.backtesting.report.tally import Tally, saving_interval

# Only what bears on holding. Addresses and credentials stay out of a page that will be passed around.
_KEPT = ("promise_margin", "parcels", "warehouses", "dwell")
_SECTIONS = {"joint": "slack", "slack": "slack", "pool": "pool", "pool_hazard": "pool"}


@dataclass(frozen=True)
class Advice:
    policy: str
    scored_as: str
    """The row of the result whose figures apply to the recommended policy."""
    why: str
    toml: str


def recommend(result: Mapping[str, Any], tallies: Mapping[str, Tally], settings: Settings) -> Advice:
    scores = result["policies"]
    best = max(scores, key=lambda name: (scores[name]["saving_percent"], name == "auto"))
    why = "It saved the most of the policies that were scored."
    if scores[best]["saving_percent"] <= 0:
        best, why = "immediate", "No policy that was scored saved more in parcels than it cost in waiting."
    elif "auto" in scores and scores["auto"]["models"] and scores["auto"]["saving_percent"] > 0:
        # The best of several on one history owes something to luck, so it must beat the default clearly.
        lead = saving_interval(tallies[best], tallies["auto"], result["parcel_cost"], result["minute_cost"])
        if lead is None or lead[0] <= 0:
            best, why = "auto", "No other policy was clearly better, and it keeps choosing the best as orders change."
    policy, hold = best, settings.hold
    if best in ("auto", "fixed", "personal", "hazard", "joint") and not scores[best]["models"]:
        if best != "fixed" or hold is None:
            why = "There was too little to learn from, so what was scored is this fixed hold."
        policy, hold = "fixed", FALLBACK_HOLD if hold is None else hold
    elif best == "fixed":
        hold = None
    return Advice(policy, best, why, _toml(_settings_for(policy, hold, result, settings)))


def _settings_for(policy: str, hold: int | None, result: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    chosen: dict[str, Any] = {"policy": policy}
    if hold is not None and policy != "immediate":
        chosen["hold"] = format_duration(hold)
    elif policy == "fixed" and "dwell_model" in result and result["policies"]["fixed"]["models"] == 1:
        chosen["hold"] = result["dwell_model"]["best_fixed_hold"]
    chosen |= {"max_hold": format_duration(settings.max_hold), "parcel_cost": settings.parcel_cost}
    if settings.target_saving is None:
        chosen["minute_cost"] = settings.minute_cost
    else:
        chosen["target_saving"] = settings.target_saving
    given = settings.plain()
    return chosen | {key: given[key] for key in (*_KEPT, _SECTIONS.get(policy, "")) if given.get(key)}


def _toml(settings: Mapping[str, Any]) -> str:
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
