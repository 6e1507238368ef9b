"""The orders that wait for a carrier, and what is remembered of those that no longer do."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from agents.orders.expiry import row_span
from agents.shop.parcels import PackedOrder, Part
from streams.runtime.dedup import EncodedDedupStore
from streams.runtime.machine import Context

ANYWHERE = ""
"""Stands for the place of a parcel that named none."""


class Past(Struct, array_like=True, frozen=True, gc=False):
    places: tuple[str, ...] = ()
    """From where the order has been dispatched."""
    withdrawn: PackedOrder | None = None
    """What of it was waiting when it was taken out."""


class Content(NamedTuple):
    """One order's part of a package."""

    order: PackedOrder
    part: Part


class WaitingOrders:
    """There is a row for each order, so a parcel of any size fits. An order's `at` is its release."""

    def __init__(self, context: Context) -> None:
        self._table = context.state.table("packed_orders", PackedOrder)
        self._past = EncodedDedupStore(context.state, "past_orders", Past, row_span(context.settings))
        self.get, self.count = self._table.get, len(self._table.keys())

    def __iter__(self) -> Iterator[PackedOrder]:
        return (order for _, order in self._table.items())

    def knows(self, order_id: str) -> bool:
        return self.get(order_id) is not None or self._past.get(order_id) is not None

    def dispatched_from(self, order_id: str) -> tuple[str, ...]:
        return past.places if (past := self._past.get(order_id)) else ()

    def put(self, order: PackedOrder) -> None:
        """In place of any earlier booking of the order, and without the parts that have been dispatched already."""
        gone = self.dispatched_from(order.id)
        order.parts = [
            part for part in order.parts if not gone or (part.place and part.place not in gone and ANYWHERE not in gone)
        ]
        self._remove(order.id)
        if order.parts:
            self._table.put(order.id, order)
            self.count += 1

    def withdraw(self, order_id: str, now: int) -> None:
        past = self._past.get(order_id) or Past()
        self._past.remember(order_id, replace(past, withdrawn=self.get(order_id) or past.withdrawn), now)
        self._remove(order_id)

    def withdrawn(self, order_id: str) -> PackedOrder | None:
        return past.withdrawn if (past := self._past.get(order_id)) else None

    def note_dispatch(self, order_id: str, part: Part, now: int) -> None:
        self._past.remember(order_id, Past((*self.dispatched_from(order_id), part.place or ANYWHERE)), now)
        if (order := self.get(order_id)) is not None:
            self.put(order)

    def _remove(self, order_id: str) -> None:
        if self.get(order_id) is not None:
            self._table.delete(order_id)
            self.count -= 1

    def packages(self) -> list[list[Content]]:
        """By the id of the first order, each with its orders as the release lists them."""
        found: dict[tuple[str, int, str | None], list[Content]] = {}
        for order in sorted(self, key=lambda each: (each.position, each.id)):
            for part in order.parts:
                found.setdefault((order.parcel, part.package, part.place), []).append(Content(order, part))
        return sorted(found.values(), key=lambda contents: (contents[0].order.id, contents[0].part.package))
