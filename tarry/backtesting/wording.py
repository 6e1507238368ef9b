"""Parts of a result in plain words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any

from schemas.times import from_iso, to_datetime

_SKIPS = {
    "duplicate": "repeated records",
    "cancelled": "orders that were cancelled before they were placed",
    "cancelled_too_late": "cancellations that came after the order would have left",
    "waiting_too_late": "orders put back to waiting after they would have left",
    "updated_too_late": "edits that came after the order would have left",
    "ready_too_late": "edits that came after the order would have left",
    "change_before_order": "edits or cancellations of orders that are not in the history",
    "old_news": "late records of orders that were already finished",
    "quantity_not_positive": "lines with no positive quantity, such as returns",
    "line_not_shipped": "lines that did not ship with their order",
    "shipped_again": "further reports that an order has shipped",
    "repeated_header": "repeated header rows",
    "totals_row": "rows of totals",
    "footer_row": "rows of a footer",
    "bad_row": "rows with a bad cell",
    "other_row_of_bad_order": "other rows of the orders that had a bad cell",
    "ignored": "records that the mapping ignores",
    "unreadable": "unreadable records",
    "stock_elsewhere": "stock records of places with no rates",
    "other_outcome": "fulfilments that are neither a pick nor a cancellation",
    "fulfilment_of_no_open_order": "fulfilments of orders that were not open",
}
_COSTS = {
    "parcel_cost": "a parcel",
    "weight_cost": "a unit of weight",
    "line_cost": "a line",
    "minute_cost": "a minute's wait",
    "accept.cancel_cost": "a cancelled unit",
    "accept.lost_sale_cost": "a unit not sold",
}
_MAX_STATUSES = 30


def day(instant: str) -> str:
    time = to_datetime(from_iso(instant))
    return f"{time.day} {time:%B %Y}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def amount(value: float) -> str:
    """Money, to as many digits as mean something."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{round(value, 2) + 0.0:,.2f}"


def percent(value: float, *, rounded: bool = False) -> str:
    """With no sign. A table has two decimals, and a sentence one, unless that would hide the figure."""
    decimals = 1 if rounded and abs(value) >= 1 else 2
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def between(interval: Sequence[float] | None, *, rounded: bool = False) -> str:
    if interval and not any(interval):
        return "no difference"
    return " to ".join(percent(end, rounded=rounded) for end in interval) + "%" if interval else ""


def read_in_words(read: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Lines, each with its heading."""
    orders = f"{counted(read['orders'], 'order')} of {counted(read['consumers'], 'consumer')}"
    if read["orders"]:
        orders += f", from {day(read['first_order'])} to {day(read['last_order'])}"
    if read["orders_without_consumer"]:
        orders += f". With no consumer, and so never held: {read['orders_without_consumer']:,}"
    origins: dict[str, list[str]] = {}
    for origin, columns in read["columns"].items():
        chosen = "; ".join(f"{field}: {', '.join(names) or 'none'}" for field, names in columns.items())
        origins.setdefault(chosen, []).append(origin)
    names_origins = len(origins) > 1
    lines = [("Columns", f"{chosen} ({_first_few(of)})" if names_origins else chosen) for chosen, of in origins.items()]
    return [*lines, ("Orders", f"{orders}."), ("Statuses", _statuses(read["statuses"]))]


def costs_in_words(costs: Mapping[str, Mapping[str, Any]]) -> str:
    parts = ["parcels by the rate card"] if "slack.rates" in costs else []
    for name, what in _COSTS.items():
        cost = costs.get(name)
        if cost and (cost["value"] or name not in ("weight_cost", "line_cost")):
            mark = {"default": " (default)", "derived": " (from the target)"}.get(cost["source"], "")
            unrated = " with no rates" if name == "parcel_cost" and "slack.rates" in costs else ""
            parts.append(f"{cost['value']:.4g} {what}{unrated}{mark}")
    return ", ".join(parts)


def skipped_in_words(skipped: Mapping[str, int]) -> str:
    reasons = (f"{_SKIPS.get(why, why.replace('_', ' '))} ({count:,})" for why, count in skipped.items())
    return f"Left out: {'; '.join(reasons)}." if skipped else ""


def _first_few(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def _statuses(statuses: Mapping[str, Mapping[str, Any]]) -> str:
    by_meaning: dict[str, list[str]] = {}
    for word, status in list(statuses.items())[:_MAX_STATUSES]:
        by_meaning.setdefault(status["meaning"], []).append(f'"{word}" ({status["count"]:,})')
    sentences = [f"{', '.join(words)}: {meaning}." for meaning, words in by_meaning.items()]
    if len(statuses) > _MAX_STATUSES:
        sentences.append(f"The JSON lists {len(statuses) - _MAX_STATUSES:,} rarer ones.")
    return " ".join(sentences) or "none, so every order counts as ready to ship."
