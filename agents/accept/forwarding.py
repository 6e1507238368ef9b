"""Passing an accepted order on, with the places where its units are reserved."""

from collections import Counter
from collections.abc import Collection

from msgspec.structs import replace

from agents.accept.availability import whole_units
from agents.accept.bookings import Booking, Reservation, units_of
from agents.accept.stores import Stores
from agents.shop.messages import places_of
from agents.shop.parcels import send_to_carriers
from schemas.orders import Order, Pick
from streams.runtime.machine import Context


def without(order: Order, skus: Collection[str]) -> Order:
    """A copy that lacks some SKUs, unless it has no others."""
    refused = set(skus)
    lines, ordered = (
        [line for line in each if line.sku not in refused] for each in (order.lines, order.ordered_lines or ())
    )
    return replace(order, lines=lines or order.lines, ordered_lines=ordered or None)


class Forwarder:
    def __init__(self, context: Context, stores: Stores) -> None:
        self._context, self._stores = context, stores

    def forward(self, reservation: Reservation, message: Order) -> None:
        """Forward one of the order table's messages, without the lines that are refused."""
        if reservation.dropped:
            message = without(message, reservation.dropped)
        self._context.forward(self._with_places(reservation, message) if reservation.hold else message)

    def send_again(self, reservation: Reservation, now: int) -> None:
        """Tell the later stages of a change that this stage has made."""
        self.forward(reservation, replace(reservation.order, at=now, status="updated", entry=0))

    def to_carriers(self, reservation: Reservation, now: int) -> None:
        """With holding off, an order is its own parcel as soon as its stores are final."""
        settings = self._context.settings
        if settings.offers.enabled and not settings.dwell.enabled:
            send_to_carriers(self._context, [self._with_places(reservation, reservation.order)], now, ())

    def priced(self, order: Order, bookings: list[Booking]) -> list[Pick]:
        cost, destination = self._stores.cost, self._stores.destination(order)
        return [Pick(b.sku, b.store, b.units, round(b.units * cost(b.store, destination), 4)) for b in bookings]

    def picks(self, reservation: Reservation) -> list[Pick]:
        """Its bookings, and those of its units that a store has picked already."""
        if not reservation.picked_at:
            return self.priced(reservation.order, reservation.bookings)
        units = Counter({(each.sku, each.store): each.units for each in reservation.bookings})
        rest = Counter(whole_units(reservation.kept_lines)) - units_of(reservation.bookings)
        for each in reservation.picked_at:
            units[each.sku, each.store] += (some := min(each.units, rest[each.sku]))
            rest[each.sku] -= some
        return self.priced(reservation.order, [Booking(*shelf, count) for shelf, count in (+units).items()])

    def _with_places(self, reservation: Reservation, message: Order) -> Order:
        picks, hold = self.picks(reservation), reservation.hold
        places = places_of(picks)
        order = replace(message, picks=picks, warehouses=None)
        if places:
            order.warehouse = places[0] if len(places) == 1 else None
        elif reservation.place or order.warehouse in self._stores.off:
            order.warehouse = reservation.place
        if hold:
            order.recall, order.unfilled = hold.recall, hold.unfilled
        return order
