"""Every combination of stages and policies, and the settings of a shop with three stores that runs one.

Times are seconds where a real shop's are hours. The stores are in Hawaii, where New Year's Day ends 15 s into a run.
"""

import random
from itertools import product
from typing import Any, NamedTuple, get_args

from schemas.settings import Policy, Settings
from schemas.times import SECOND, from_iso, iso

START = from_iso("2026-01-02T09:59:45Z")
STORES = ("north", "south", "west")
REGIONS = ("hills", "coast")
WINDOWS = (1, 2, 4)
POLICIES: tuple[str, ...] = get_args(Policy)

Shut = dict[str, tuple[int, int]]
"""By calendar, from when until when nothing can be released."""

_ZONE, _UTC_OFFSET = "Pacific/Honolulu", -36_000 * SECOND
_MIDNIGHT = START + 15 * SECOND
_HOLIDAYS = (
    {"holidays": "US-HI"},
    {"closed": ["2026-01-01"]},
    {"working_days": ["monday", "tuesday", "friday", "saturday"]},
    {"hours": {"friday": ["00:00", "18:00"], "monday": ["08:00", "18:00"]}},
)
_ACCEPT = {
    "off": {"enabled": False},
    "whole": {"enabled": True, "assign": True, "all_or_nothing": True},
    "by_line": {"enabled": True, "assign": True, "all_or_nothing": False},
    "whole_unassigned": {"enabled": True, "assign": False, "all_or_nothing": True},
    "by_line_unassigned": {"enabled": True, "assign": False, "all_or_nothing": False},
}


class Combination(NamedTuple):
    holding: str
    """A policy, `slack_by_region` or `off`."""
    accept: str = "off"
    offers: bool = False
    replenish: bool = False


def _all_combinations() -> list[Combination]:
    choices = product(("off", *POLICIES, "slack_by_region"), _ACCEPT, (False, True), (False, True))
    combinations = [Combination(*each) for each in choices if Combination(*each) != Combination("off")]
    random.Random(0).shuffle(combinations)  # so that a few seeds are a fair sample
    return combinations


COMBINATIONS = _all_combinations()


def combination_of(seed: int) -> Combination:
    return COMBINATIONS[seed % len(COMBINATIONS)]


def draw_settings(combination: Combination, draw: random.Random) -> tuple[Settings, Shut]:
    holding = combination.holding
    warehouses, shut = _draw_calendars(draw, has_carriers=combination.offers)
    rates = [{"name": name, "fixed_cost": [9 + n, 7 + n, 6]} for n, name in enumerate(STORES)]
    card = {"period": "4s", "rates": rates} if holding != "joint" or draw.random() < 0.6 else {}
    settings = {
        "policy": {"off": "fixed", "slack_by_region": "slack"}.get(holding, holding),
        "hold": "5s",
        "max_hold": "16s",
        "warehouses": warehouses,
        "dwell": {"enabled": holding != "off"},
        "slack": {"by": "region" if holding == "slack_by_region" else "consumer"} | card,
        "accept": _draw_accept(draw) | _ACCEPT[combination.accept],
        "offers": _draw_offers(draw) | {"enabled": combination.offers},
        "replenish": {"enabled": combination.replenish, "review": {"timezone": _ZONE}},
        "topics": {"partitions": draw.randint(1, 3)},
    }
    return Settings.model_validate(settings), shut


def _draw_calendars(draw: random.Random, *, has_carriers: bool) -> tuple[dict[str, Any], Shut]:
    """A place may keep the holiday, or close for some seconds after midnight. A fifth of the shops never shut."""
    warehouses, shut, ever_shuts = {}, {}, draw.random() < 0.8
    for name in ("default", *STORES):
        pick_time, kind = draw.randrange(3) * SECOND, draw.choice(["holiday", "hours", "open", "open"])
        warehouse: dict[str, Any] = {"timezone": _ZONE, "pick_time": f"{pick_time}ms"}
        shut[name] = START, START
        if ever_shuts and kind == "holiday":
            warehouse |= draw.choice(_HOLIDAYS)
            shut[name] = 0, _MIDNIGHT
        elif ever_shuts and kind == "hours":
            closes = START + draw.randrange(4, 30) * SECOND
            opens = closes + draw.randrange(2, 12) * SECOND
            warehouse["hours"], shut[name] = [_local(opens), _local(closes)], (closes - pick_time, opens)
        if draw.random() < 0.3:
            cutoff = _local(_MIDNIGHT + draw.randrange(2, 20) * SECOND)
            warehouse["cutoffs"] = draw.choice([[cutoff], {"friday": [cutoff]}])
            if has_carriers:  # after the day's last cut-off, none would come within the run
                warehouse["cutoffs"] = [cutoff, "17:00"]
        warehouses[name] = warehouse
    return warehouses, shut


def _draw_accept(draw: random.Random) -> dict[str, Any]:
    return {
        "cycle": draw.choice(["5s", "10s", "10s", "30s"]),
        "stores": {
            name: draw.choice([{"enabled": False}, {"daily_cap": 40}, {}, {}]) for name in draw.sample(STORES, 2)
        },
        "shipping": {"table": {name: {region: draw.randint(1, 4) for region in REGIONS} for name in STORES}},
    }


def _draw_offers(draw: random.Random) -> dict[str, Any]:
    carriers = [{"name": "van", "capacity": draw.randint(1, 4), "unit_cost": 2}, {"name": "post", "unit_cost": 6}]
    network = {
        "windows": WINDOWS,
        "reserve_share": 0.1,
        "late_cost": 20,
        "customer_types": [{"basket_value": 50, "surcharges": [6, 4, 2], "attractions": [2, 5, 3]}],
        "warehouses": [{"name": name, "carriers": carriers} for name in STORES],
    }
    return {"cycle": draw.choice(["3s", "5s"]), "network": network}


def _local(time: int) -> str:
    return iso(time + _UTC_OFFSET)[11:19]
