"""Reasons, policies and lengths of time, as a person would say them."""

from collections.abc import Sequence

from schemas.times import DAY, HOUR, MINUTE, SECOND, iso

_MAX_DETAILS = 8

ACTIONS = {
    "dispatch": "Dispatched",
    "accept": "Accepted",
    "reject": "Rejected",
    "assign": "Assigned to stores",
    "cancel": "Cancelled by Tarry",
}
HOLD_REASONS = {
    "new_order": "in case another order can share its parcel",
    "joined": "in case yet another order comes",
    "click": "since the consumer is still browsing",
    "edited": "after an edit, or a move to another store",
    "stock_moved": "for another warehouse, since the first no longer has its units",
    "warehouse_shut": "since its warehouse is shut",
    "awaiting_stock": "at the latest, while its stock is looked for",
}
RELEASE_REASONS = {
    "threshold": "the policy saw no gain in waiting longer",
    "max_hold": "no order may wait longer than max_hold",
    "promise": "waiting longer would break the promised date",
    "cutoff": "the carrier's cut-off had come",
    "full": "the parcel was full",
    "command": "an operator released it by hand",
    "kill_switch": "the kill switch was on",
    "do_not_merge": "it is marked do-not-merge",
    "no_consumer": "it names no consumer, so nothing could join it",
    "cheaper_service": "waiting longer would have called for a dearer shipping service",
    "no_rates": "no shipping rate covers it",
    "plan": "the pool's plan had it leave in this period",
    "stay_limit": "it had stayed in the pool as long as any order may",
    "late": "no service could keep its promise any more",
    "paid_shipping": "the consumer paid for its shipping",
    "day_end": "the warehouse's day had ended",
    "closing": "it had to be picked before the warehouse closed",
    "opening": "the warehouse had opened",
    "split": "no one place had all of it, so nothing could join it",
}
HOLD_TO_A_DEADLINE = ("slack", "pool", "pool_hazard")
"""Policies whose holds name the latest time of release, and not the planned one."""
POLICIES = {
    "fallback": "the fallback rule, for want of a usable model",
    "immediate": "the immediate policy, which holds nothing",
    "fixed": "the fixed policy, which holds every order alike",
}


def span(duration: float) -> str:
    """`45 s`, `12 min`, `2 h 5 min` or `3 days`."""
    seconds = max(duration, 0) / SECOND
    if seconds < 59.5:
        return f"{round(seconds, 1 if seconds < 10 else 0):g} s"
    whole = round(seconds) * SECOND
    if whole >= 2 * DAY:
        return f"{whole // DAY:,} days"
    large, small = ((HOUR, "h"), (MINUTE, "min")) if whole >= HOUR else ((MINUTE, "min"), (SECOND, "s"))
    rest = whole % large[0] // small[0]
    return f"{whole // large[0]} {large[1]}" + (f" {rest} {small[1]}" if rest else "")


def moment(time: int) -> str:
    return iso(time)[:19].replace("T", " ")


def quantity(units: float) -> str:
    """`3` or `0.25`, without the noise that adding fractions leaves."""
    return f"{units:,.9f}".rstrip("0").rstrip(".")


def with_status(word: str | None) -> str:
    return f' with the status "{word}"' if word else ""


def capped(lines: list[str]) -> list[str]:
    return [*lines[:_MAX_DETAILS], f"And {len(lines) - _MAX_DETAILS:,} more."] if len(lines) > _MAX_DETAILS else lines


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], limit: int = 8) -> str:
    shown = [*names[:limit], f"{len(names) - limit:,} more"] if len(names) > limit else list(names)
    return shown[0] if len(shown) == 1 else f"{', '.join(shown[:-1])} and {shown[-1]}"


def plain(name: object) -> str:
    return str(name).replace("_", " ")
