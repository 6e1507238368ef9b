"""What a holding policy cost, and what the dwell model learned."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from agents.holding.dwell.policy import prices_of
from agents.holding.joint.policy import paid_minutes
from policies.dwell.fixed import best_fixed_periods
from policies.dwell.reading import minutes_added
from schemas.dwell import DwellModel
from schemas.settings import Settings
from schemas.times import format_duration

_OF_SOME_POLICIES = ("shipping_cost", "shipping_cost_at_once", "late_orders", "overflow_parcels")


def score(
    counts: Mapping[str, float], immediate: Mapping[str, float], settings: Settings, minute_cost: float
) -> dict[str, Any]:
    """A policy's figures, from its machines' totals. Cost is per parcel, plus per minute of `paid_minutes`."""
    parcels, orders = int(counts.get("parcels", 0)), counts.get("released_orders", 0)
    cost = settings.parcel_cost * parcels + minute_cost * paid_minutes(counts)
    baseline = settings.parcel_cost * immediate.get("parcels", 0)
    return {
        "parcels": parcels,
        "cost": round(cost, 6),
        "saving_percent": round(100 * (1 - cost / baseline), 6) if baseline else 0.0,
        "mean_hold_minutes": round(counts.get("order_minutes", 0) / orders, 6) if orders else 0.0,
        "cancelled_in_hold": int(counts.get("cancelled_in_hold", 0)),
        **{name: round(counts[name], 6) for name in _OF_SOME_POLICIES if name in counts},
    }


def describe_dwell(model: DwellModel, settings: Settings) -> dict[str, Any]:
    best = best_fixed_periods(model.fixed, prices_of(settings).costs(model))
    return {
        "learned_from": model.orders,
        "winner": model.winner,
        "best_fixed_hold": format_duration(best * model.period),
        "minutes_added": [asdict(each) for each in minutes_added(model.personal, model.period)]
        if model.personal
        else [],
    }
