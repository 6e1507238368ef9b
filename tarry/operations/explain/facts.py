"""The facts behind a decision about stock or shipping, one on each line."""

from collections.abc import Iterator

from schemas.times import SECOND
from tarry.operations.explain.evidence import Decision
from tarry.operations.explain.wording import capped, listed, plain, span

_ALREADY_SHOWN = {"decision_id", "action", "order_id", "order_ids", "consumer_id", "time", "reason", "policy", "model"}


def facts(decision: Decision) -> list[str]:
    return capped(list(_facts(decision)))


def shipping_facts(release: Decision) -> list[str]:
    """Where a release leaves from, and by which services."""
    packages = release.get("packages") or ([release] if release.get("warehouse") else [])
    return capped([_package_fact(package) for package in packages])


def joint_facts(hold: Decision) -> list[str]:
    if (slack := hold.get("slack_seconds")) is None:
        return []
    dwell = span(hold.get("dwell_seconds", 0) * SECOND)
    return [f"Dwell time: {dwell} since the last order. Slack time: {span(slack * SECOND)} until it must leave."]


def _package_fact(package: Decision) -> str:
    lines = [f"{line['quantity']} of {line['sku']}" for line in package.get("lines", ()) if "action" not in package]
    service = f", by the {package['service']} service" if package.get("service") else ""
    cost = "" if package.get("cost") is None else f", for {package['cost']:,.2f}"
    return f"From {package['warehouse']}{service}{cost}{f': {listed(lines)}' if lines else ''}."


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
