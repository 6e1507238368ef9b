"""What a decision about stock or shipping rests on, a line for each fact."""

from collections.abc import Iterator

from tarry.operations.explain.evidence import Decision
from tarry.operations.explain.words import plain

_MOST = 8
_TOLD = {"decision_id", "action", "order_id", "order_ids", "consumer_id", "time", "reason", "policy", "model"}


def facts(decision: Decision) -> list[str]:
    lines = list(_facts(decision))
    return [*lines[:_MOST], f"And {len(lines) - _MOST:,} more."] if len(lines) > _MOST else lines


def _facts(decision: Decision) -> Iterator[str]:
    for name, value in decision.items():
        if name == "lines":
            yield from map(_judged, sorted(value, key=lambda line: line.get("reason") == "in_stock"))
        elif name == "picks":
            yield from (f"{pick['quantity']} of {pick['sku']} from {pick['location']}." for pick in value)
        elif name == "cancelled":
            yield from (f"{line['quantity']} of {line['sku']} cancelled." for line in value)
        elif name not in _TOLD and name != "backtest_policy" and isinstance(value, str | int | float):
            yield f"{plain(name).capitalize()}: {value}."


def _judged(line: Decision) -> str:
    stock, threshold = line.get("stock"), line.get("threshold")
    free = "" if stock is None else f", with {stock:,} free to sell"
    limit = "" if threshold is None else f" and a threshold of {threshold:,}"
    return f"{line['quantity']} of {line['sku']}: {plain(line.get('reason'))}{free}{limit}."
