"""The facts behind a decision about stock or shipping, one on each line."""

from collections.abc import Iterator

from tarry.operations.explain.evidence import Decision
from tarry.operations.explain.wording import capped, plain

_ALREADY_SHOWN = {"decision_id", "action", "order_id", "order_ids", "consumer_id", "time", "reason", "policy", "model"}


def facts(decision: Decision) -> list[str]:
    return capped(list(_facts(decision)))


def _facts(decision: Decision) -> Iterator[str]:
    for name, value in decision.items():
        if name == "lines":
            yield from map(_line_fact, sorted(value, key=lambda line: line.get("reason") == "in_stock"))
        elif name == "picks":
            yield from (f"{pick['quantity']} of {pick['sku']} from {pick['location']}." for pick in value)
        elif name == "cancelled":
            yield from (f"{line['quantity']} of {line['sku']} cancelled." for line in value)
        elif name not in _ALREADY_SHOWN and name != "backtest_policy" and isinstance(value, str | int | float):
            yield f"{plain(name).capitalize()}: {value}."


def _line_fact(line: Decision) -> str:
    stock, threshold = line.get("stock"), line.get("threshold")
    free = "" if stock is None else f", with {stock:,} free to sell"
    limit = "" if threshold is None else f" and a threshold of {threshold:,}"
    return f"{line['quantity']} of {line['sku']}: {plain(line.get('reason'))}{free}{limit}."
