"""The prices that a back-test ranks by, and whether each is the shop's own or a default."""

from collections.abc import Iterator
from typing import Any

from agents.conflicts import cheap_waiting
from schemas.base import Strict
from schemas.settings import Settings
from tarry.backtesting.shipping import prices_by_card


def assumed_costs(settings: Settings, minute_cost: float) -> dict[str, dict[str, Any]]:
    """By the name of each setting that counts: its `value`, and its `source`, which is given, default or derived."""
    costs: dict[str, dict[str, Any]] = {}
    if prices_by_card(settings):
        costs["slack.rates"] = {"value": [each.name for each in settings.slack.rates], "source": "given"}
    if settings.dwell.enabled or settings.accept.enabled or settings.offers.enabled:
        costs |= {name: _setting(settings, name) for name in ("parcel_cost", "weight_cost", "line_cost")}
    if settings.dwell.enabled:
        derived = {"value": minute_cost, "source": "derived"}
        costs["minute_cost"] = _setting(settings, "minute_cost") if settings.target_saving is None else derived
    if settings.accept.enabled:
        costs |= {f"accept.{name}": _setting(settings.accept, name) for name in ("cancel_cost", "lost_sale_cost")}
    return costs


def cost_warnings(settings: Settings) -> Iterator[str]:
    if settings.dwell.enabled and (cheap := cheap_waiting(settings)):
        yield cheap
    if prices_by_card(settings) and "parcel_cost" not in settings.model_fields_set:
        yield (
            "Parcels are priced by the rate card, but the policies that do not read it take a parcel to cost the "
            "default of 1. Set parcel_cost to a usual price, and minute_cost in the same currency."
        )
    if settings.accept.enabled and settings.parcel_cost >= (lost := settings.accept.lost_sale_cost):
        yield (
            f"A parcel costs {settings.parcel_cost:g} and a lost sale {lost:g}, so rejecting a single unit looks "
            "cheaper than shipping it. Set accept.lost_sale_cost to a unit's margin before shipping."
        )


def _setting(section: Strict, name: str) -> dict[str, Any]:
    return {"value": getattr(section, name), "source": "given" if name in section.model_fields_set else "default"}
