"""A parcel's packages, and the message that hands each to the stage that books carriers."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from msgspec import Struct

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


class PackedOrder(Struct, array_like=True, gc=False):
    """What a carrier's booking needs to know of an order."""

    id: str
    weight: float
    ship_by: int | None
    promised_by: int | None


class PackedParcel(Event):
    """A parcel, or one package of it, that is ready for a carrier. `id` is the parcel's id."""

    rank: ClassVar[int] = Order.rank + 1

    package: int
    """Its position among the parcel's packages, from 0."""
    warehouse: str | None
    orders: list[PackedOrder]
    service: str | None = None
    """Set if the holding policy chose a service, which is fast enough only if the parcel leaves now."""


def packages_by_place(order: Order) -> list[Package]:
    """One package for each place, if an order's picks lie in several."""
    places = places_of(order.picks)
    return [Package(place, [order.id]) for place in places] if len(places) > 1 else []


def send_to_carriers(context: Context, orders: Sequence[Order], now: int, packages: Sequence[Package]) -> None:
    """With no packages, the orders are one package from the first order's warehouse."""
    first, name = orders[0], f"parcel:{orders[0].id}"
    if not packages:
        context.forward(PackedParcel(now, name, 0, first.warehouse, [_packed(order, None) for order in orders]))
    for number, package in enumerate(packages):
        ids = set(package.order_ids)
        contents = [_packed(order, package.warehouse) for order in orders if order.id in ids]
        context.forward(PackedParcel(now, name, number, package.warehouse, contents, package.service))


def _packed(order: Order, place: str | None) -> PackedOrder:
    """A split order's weight is shared among its places by their units."""
    share = 1.0
    if place is not None and order.picks:
        share = sum(pick.units for pick in order.picks if pick.place == place) / sum(pick.units for pick in order.picks)
    return PackedOrder(order.id, order.weight * share, order.ship_by, order.promised_by)
