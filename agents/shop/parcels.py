"""A parcel's packages, and the message that hands their orders to the stage that books carriers."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from agents.shop.messages import places_of
from schemas.events import Event
from schemas.orders import Order
from streams.runtime.machine import Context


class Package(NamedTuple):
    """The part of a parcel that one place ships by one service. Without a rate card it has no service or cost."""

    warehouse: str
    order_ids: Sequence[str]
    service: str | None = None
    cost: float | None = None


class Part(Struct, array_like=True, frozen=True, gc=False):
    """What one package holds of an order."""

    package: int
    """Its position among the parcel's packages, from 0."""
    place: str | None
    share: float = 1.0
    """Of the order's weight."""
    service: str | None = None
    """Set if the holding policy chose a service, which is fast enough only if the parcel leaves now."""


class PackedOrder(Event):
    """An order of a parcel that is ready for a carrier.

    It has the id and the rank of the order's own messages, so that no merge puts a cancellation ahead of it.
    """

    rank: ClassVar[int] = Order.rank

    parcel: str
    position: int
    """Among the parcel's orders."""
    parts: list[Part]
    weight: float
    ship_by: int | None
    promised_by: int | None
    is_picked: bool = False
    """Whether it can make a collection at once."""


def parcel_id(first_order_id: str) -> str:
    return f"parcel:{first_order_id}"


def billable_weight(order: Order) -> float:
    return order.weight or order.assumed_weight


def packages_by_place(order: Order) -> list[Package]:
    """One package for each place, if an order's picks lie in several."""
    places = places_of(order.picks)
    return [Package(place, [order.id]) for place in places] if len(places) > 1 else []


def send_to_carriers(context: Context, orders: Sequence[Order], now: int, packages: Sequence[Package]) -> None:
    """With no packages, the orders ship from the first order's places. It replaces any earlier booking of them."""
    first = orders[0]
    parts: dict[str, list[Part]] = {order.id: [] for order in orders}
    for number, package in enumerate(packages or packages_by_place(first)):
        for order_id in package.order_ids:
            parts[order_id].append(Part(number, package.warehouse, 1.0, package.service))
    whole = Part(0, first.picks[0].place if first.picks else first.warehouse)
    for position, order in enumerate(orders):
        shares, weight = _shared(order, parts[order.id] or [whole]), billable_weight(order)
        context.forward(
            PackedOrder(now, order.id, parcel_id(first.id), position, shares, weight, order.ship_by, order.promised_by)
        )


def _shared(order: Order, parts: list[Part]) -> list[Part]:
    """A split order's weight is shared among its places by their units, or else evenly."""
    if len(parts) == 1:
        return parts
    units = [sum(pick.units for pick in order.picks or () if pick.place == part.place) or 1 for part in parts]
    return [replace(part, share=some / sum(units)) for part, some in zip(parts, units, strict=True)]
