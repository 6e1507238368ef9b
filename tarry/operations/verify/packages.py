"""Where a release's units leave from."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from tarry.operations.verify.values import contents, identifier, shared


class Part(NamedTuple):
    """The part of an order that is in one package."""

    package: int
    place: str | None
    units: tuple[tuple[str, float], ...]
    """By SKU. They are kept only where the stock is checked."""


def units_of(lines: Iterable[Mapping[str, Any]]) -> tuple[tuple[str, float], ...]:
    units: dict[str, float] = {}
    for line in lines:
        sku = identifier(line["sku"])
        units[sku] = round(units.get(sku, 0) + line["quantity"], 9)
    return tuple(map(shared, units.items()))


def place_of(name: Any) -> str | None:
    return None if name is None else shared(identifier(name))


def parts_of(
    release: Mapping[str, Any], lines: Mapping[str, list[Any]], *, keeps_units: bool
) -> dict[str, tuple[Part, ...]]:
    """By order. `lines` has each order's lines in the release."""
    whole = {"warehouse": release.get("warehouse"), "order_ids": release["order_ids"]}
    parts: dict[str, tuple[Part, ...]] = dict.fromkeys(release["order_ids"], ())
    for number, package in enumerate(release.get("packages") or [whole]):
        for order_id in package["order_ids"]:
            units = units_of(package.get("lines", lines.get(order_id, ()))) if keeps_units else ()
            parts[order_id] = (*parts.get(order_id, ()), Part(number, place_of(package["warehouse"]), units))
    return parts if keeps_units else {order_id: shared(each) for order_id, each in parts.items()}


def packing_fault(release: Mapping[str, Any]) -> str | None:
    """A parcel leaves from one place. Only a single order may be split, into one package for each of its places."""
    if not (packages := release.get("packages")):
        return None
    places = {package["warehouse"] for package in packages}
    if len(places) == 1:
        if release.get("warehouse") not in places:
            return "names another place than its packages do"
        packed = sorted(order_id for package in packages for order_id in package["order_ids"])
        return None if packed == sorted(release["order_ids"]) else "does not have each order in exactly one package"
    if len(release["order_ids"]) > 1 or any(package["order_ids"] != release["order_ids"] for package in packages):
        return "has several orders, and leaves from several places"
    if len(packages) > len(places) or "warehouse" in release:
        return "is split, and does not name each of its places exactly once"
    if contents(line for package in packages for line in package.get("lines", ())) != contents(release["lines"]):
        return "is split, and its packages do not add up to its lines"
    return None
