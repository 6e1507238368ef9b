"""What an edit changed, in words."""

from collections.abc import Iterator

from schemas.orders import Line, Order
from tarry.operations.explain.wording import capped, listed, moment, quantity

_LABELS = {
    "consumer": "consumer",
    "lines": "lines",
    "address": "address",
    "warehouse": "warehouse",
    "method": "shipping method",
    "promised_by": "promised date",
    "ship_by": "ship-by date",
    "do_not_merge": "do-not-merge mark",
    "region": "region",
    "weight": "weight",
    "warehouses": "possible warehouses",
    "window": "delivery window",
    "shipping_fee": "shipping fee",
}


def changed_fields(before: Order, after: Order) -> list[str]:
    names = [name for name in _LABELS if getattr(before, name) != getattr(after, name)]
    return [name for name in names if not (name == "weight" and "lines" in names)]  # the weight follows the lines


def headline(names: list[str]) -> str:
    return f"its {listed([_LABELS[name] for name in names])} changed"


def differences(before: Order, after: Order) -> list[str]:
    """A line for each field, and for each SKU."""
    lines: list[str] = []
    for name in changed_fields(before, after):
        if name == "lines":
            lines += capped(list(_line_differences(before.lines, after.lines)))
        else:
            lines.append(f"{_LABELS[name].capitalize()}: {_value(after, name)}, was {_value(before, name)}.")
    return lines


def _line_differences(before: list[Line], after: list[Line]) -> Iterator[str]:
    old, new = _units(before), _units(after)
    old_prices, new_prices = ({line.sku: line.unit_price for line in lines} for lines in (before, after))
    for sku in {**old, **new}:
        if sku not in new:
            yield f"{sku}: removed, was {quantity(old[sku])}."
        elif sku not in old:
            yield f"{sku}: {quantity(new[sku])} added."
        elif old[sku] != new[sku]:
            yield f"{sku}: {quantity(new[sku])}, was {quantity(old[sku])}."
        elif old_prices[sku] != new_prices[sku]:
            yield f"{sku}: priced at {_price(new_prices[sku])}, was {_price(old_prices[sku])}."


def _units(lines: list[Line]) -> dict[str, float]:
    units: dict[str, float] = {}
    for line in lines:
        units[line.sku] = units.get(line.sku, 0) + line.quantity
    return units


def _price(price: float | None) -> str:
    return "none" if price is None else f"{price:,.2f}"


def _value(order: Order, name: str) -> str:
    value = getattr(order, name)
    if isinstance(value, bool):
        return "set" if value else "not set"
    if value is None or value == []:
        return "none"
    if name in ("promised_by", "ship_by"):
        return moment(value)
    return listed(value) if isinstance(value, list) else quantity(value) if isinstance(value, float) else str(value)
