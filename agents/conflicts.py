"""Settings that would be ignored, or that work against each other. They are named at start-up.

They are not refused, since one file serves every command, and a back-test runs other policies than the one it names.
"""

from collections.abc import Iterator

from agents.holding.dwell.policy import needs_model
from agents.shop.cycles import accept_cycles, in_local_time, shipping_cycles
from schemas.base import Strict
from schemas.settings import Settings
from schemas.settings.shop import Warehouse
from schemas.times import DAY, MINUTE

_LEARNED, _POOL = ("auto", "personal", "hazard"), ("pool", "pool_hazard")
_DWELL = ("fixed", *_LEARNED)
_READ_BY = {
    "hold": (*_DWELL, *_POOL, "joint"),
    "target_saving": (*_DWELL, "joint"),
    "dwell.period": _DWELL,
    "dwell.periods": _DWELL,
    "dwell.history": (*_LEARNED, *_POOL, "joint"),
    "minute_cost": (*_DWELL, "pool_hazard", "joint"),
    "slack.by": ("slack",),
    "slack.max_table_cells": ("slack",),
    "slack": ("slack", "joint"),
    "pool": _POOL,
}
"""The policies that read a setting, or else its section."""
_HOLDING = (
    "policy",
    "hold",
    "max_hold",
    "promise_margin",
    "minute_cost",
    "target_saving",
    "parcels",
    "slack",
    "pool",
    "dwell",
)
_A_MONDAY = 20_458 * DAY


def conflicts(settings: Settings) -> list[str]:
    """A sentence or two for each."""
    return [
        *_ignored(settings),
        *_out_of_proportion(settings),
        *_in_another_zone(settings),
        *_places_left_out(settings),
        *_missed_collections(settings),
    ]


def _given(section: Strict, prefix: str = "") -> Iterator[str]:
    for name in sorted(section.model_fields_set - {"enabled"}):
        if isinstance(value := getattr(section, name), Strict) and not prefix:
            yield from _given(value, f"{name}.")
        elif value is not None:
            yield prefix + name


def _ignored(settings: Settings) -> Iterator[str]:
    by_cause: dict[str, list[str]] = {}
    for name in _given(settings):
        if cause := _why_ignored(settings, name):
            by_cause.setdefault(cause, []).append(name)
    for cause, names in by_cause.items():
        yield f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} ignored, since {cause}."


def _why_ignored(settings: Settings, name: str) -> str | None:
    section, policy = name.partition(".")[0], settings.policy
    if name == "accept.pick_within" and policy in ("slack", "joint"):
        return None  # they too subtract released units for this long
    if section in ("accept", "offers", "replenish"):
        return None if getattr(settings, section).enabled else f"{section}.enabled is false"
    if not settings.dwell.enabled:
        return "dwell.enabled is false, which switches every holding policy off" if section in _HOLDING else None
    if policy not in (_READ_BY.get(name) or _READ_BY.get(section, (policy,))):
        return f"the policy {policy} has no use for {'it' if name in _READ_BY else f'[{section}]'}"
    if name == "minute_cost" and settings.target_saving is not None and policy in _READ_BY["target_saving"]:
        return "target_saving replaces it"
    if section == "slack" and not settings.has_rate_card:
        return "joint has no slack.rates to weigh"
    return "accept chooses the place" if name == "slack.use_inventory" and settings.accept.enabled else None


def _out_of_proportion(settings: Settings) -> Iterator[str]:
    if settings.dwell.enabled and settings.policy in _READ_BY["hold"] and (settings.hold or 0) > settings.max_hold:
        yield "hold is longer than max_hold, which cuts every hold short."
    given = settings.model_fields_set
    if settings.has_rate_card and settings.policy == "joint" and not {"minute_cost", "target_saving"} & given:
        yield "joint weighs slack.rates against the default minute_cost, which is for a parcel that costs 1. Set yours."
    elif _why_ignored(settings, "minute_cost") is None and needs_model(settings) and (cheap := cheap_waiting(settings)):
        yield cheap


def cheap_waiting(settings: Settings) -> str | None:
    """The default minute cost is a share of a parcel that costs 1, so a parcel cost alone changes that share."""
    price = settings.parcel_cost
    if price == 1 or "minute_cost" in settings.model_fields_set or settings.target_saving is not None:
        return None
    change = f"{price:.3g} times cheaper" if price > 1 else f"{1 / price:.3g} times dearer"
    return (
        f"parcel_cost is {price:g}, but minute_cost is the default, which is for a parcel that costs 1. That makes "
        f"waiting {change} than the default intends. Pass --minute-cost {price * settings.minute_cost:.3g} to keep "
        "the proportion, or your own figure."
    )


def _in_another_zone(settings: Settings) -> Iterator[str]:
    zones = {each.timezone for each in settings.warehouses.values()}
    timetables = {
        "accept.day_ends": (settings.accept.enabled, settings.accept.day_ends),
        "offers.cycle_ends": (settings.offers.enabled, settings.offers.cycle_ends),
        "replenish.review": (settings.replenish.enabled, settings.replenish.review),
    }
    for name, (is_used, timetable) in timetables.items():
        if is_used and zones and (zone := in_local_time(timetable, settings).timezone) not in zones:
            yield f"{name} is in {zone}, and the warehouses are in {', '.join(sorted(zones))}. Set {name}.timezone."


def _places_left_out(settings: Settings) -> Iterator[str]:
    stores = {name for name, store in settings.accept.stores.items() if store.enabled and settings.accept.enabled}
    places, priced = {*stores, *settings.warehouses} - {"default"}, {each.name for each in settings.slack.rates}
    has_rates = settings.has_rate_card
    if has_rates and "default" not in priced and (unpriced := places - priced):
        yield f"slack.rates has no prices for {', '.join(sorted(unpriced))}, so orders leave from there at once."
    if settings.offers.enabled and (network := settings.offers.network) and len(network.warehouses) > 1:
        listed = {each.name for each in network.warehouses}
        if has_rates:  # with no accept stage to choose a place, a release may name the rate card's `default`
            places |= priced - {"default"} if settings.accept.enabled else priced
        if "default" not in listed and (unserved := places - listed):
            yield f"offers.network has no carriers for {', '.join(sorted(unserved))}, so parcels there are expedited."
    if not (settings.dwell.enabled or settings.offers.enabled) and any(
        each.ever_shuts or each.cutoffs for each in settings.warehouses.values()
    ):
        yield "The warehouses' hours and cut-offs are ignored, since holding and offers are both off."


def _missed_collections(settings: Settings) -> Iterator[str]:
    accept, offers = settings.accept, settings.offers
    if not (offers.enabled and accept.enabled):
        return
    if max(accept.wait_for_stock, accept.wait_for_unknown) >= offers.cycle:
        yield "An order can wait for stock for longer than offers.cycle, and so miss its collection."
    if accept.assign and not settings.dwell.enabled:
        assignments = accept_cycles(settings)
        collections = shipping_cycles(settings)
        last_chance = collections.end(collections.of(_A_MONDAY))
        last_chance -= (settings.warehouses.get("default") or Warehouse()).time_to_pick
        if assignments.end(last_chance - MINUTE) > last_chance:
            yield (
                "With holding off, an order gets a carrier only once accept's cycle has ended, and no such end comes "
                "just before a collection. So some orders will miss the one that they were promised. "
                "Set accept.day_ends to offers.cycle_ends, less the time to pick."
            )
