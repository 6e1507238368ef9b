"""Made-up models for the learned policies. The pool's periods are longer than a run, so it keeps to its fallback."""

import random
from typing import Any

from benchmarks.simulation.combinations import START, STORES
from schemas.models import Model
from schemas.settings import Settings
from schemas.times import SECOND, iso

_PERIODS = 8


def draw_models(settings: Settings, draw: random.Random) -> list[Model]:
    systems = {"dwell": _dwell(draw), "joint": _joint(draw), "slack": _slack(settings, draw)}
    header: dict[str, Any] = {"version": 1, "created": iso(START), "trained_until": START, "summary": "Made up."}
    return [Model(system=system, parameters=parameters, **header) for system, parameters in systems.items()]


def _dwell(draw: random.Random) -> dict[str, Any]:
    return {
        "period": SECOND,
        "periods": _PERIODS,
        "orders": 1000,
        "winner": draw.choice(["fixed", "personal", "hazard"]),
        "fixed": _fixed(_PERIODS),
        "personal": {"log_odds": _score(-2), "search_cost": -1.5, "leave_utilities": []},
        "hazard": {"score": _score(0), "shape": [-4] * 3 + [-14] * (_PERIODS - 3), "clicks": _clicks(_PERIODS)},
    }


def _joint(draw: random.Random) -> dict[str, Any]:
    rate = draw.choice([1e-5, 0.05, 2])
    bands = {"minutes": [0, 1, 5], "hours": [30, 120], "days": [1440]}
    return {
        "orders": 1000,
        **{name: {"starts": each, "rates": [rate] * len(each), "score": _score(0)} for name, each in bands.items()},
        "traffic": [1] * 168,
        "clicks": _clicks(30),
        "fixed": _fixed(30),
    }


def _slack(settings: Settings, draw: random.Random) -> dict[str, Any]:
    kinds = [STORES, *((store,) for store in STORES)]
    rates = {"kinds": kinds, "shop": [draw.choice([0.01, 0.2])] * len(kinds), "prior_periods": 10}
    return {"period": settings.slack.period, "by": settings.slack.by, "rates": rates}


def _fixed(periods: int) -> dict[str, Any]:
    return {"parcels": [1.0] * 4 + [0.9] * (periods - 3), "periods_held": list(range(periods + 1))}


def _score(intercept: float) -> dict[str, Any]:
    return {"intercept": intercept, "effects": {}}


def _clicks(periods: int) -> dict[str, Any]:
    return {"silent": [0] * periods, "quiet": [9] * 2 + [0] * (periods - 2), "per_log_click": 0, "per_log_cart_add": 0}
