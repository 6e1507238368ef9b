"""Noticing that a shelf no longer has the units of orders that have gone on to holding."""

from collections.abc import Iterable

from agents.accept.booked_stock import BookedStock
from agents.accept.held_orders import HeldOrders
from agents.accept.hold_index import on_shelf
from agents.accept.released_orders import WAIT_FOR_PICK
from agents.accept.reservations import Reservations
from agents.bursts import Steps
from schemas.inventory import Stock
from streams.runtime.machine import Context

SHORTAGE = "shortage"

_Shortage = tuple[str, str, int, int]
"""A SKU, a store, how many units of released orders may be missing there, and how long to wait before saying so."""


class Shortages:
    """Many orders may be hit at once, so the shelves are noted first, and `recall` then works through them in steps."""

    def __init__(self, context: Context, inventory: BookedStock, reservations: Reservations, held: HeldOrders) -> None:
        self._inventory, self._reservations, self._held = inventory, reservations, held
        self._index, self._by_time = reservations.index, context.state.table("shortages", list[_Shortage])
        self.noticed_at: int | None = None
        """Set if the caller must run `recall` for this time."""
        for time, _ in self._by_time.items():
            context.wake_at(int(time) - 1, SHORTAGE)

    def observe(self, record: Stock) -> bool:
        """Apply an inventory record. Returns whether an order that was short might now be filled."""
        sku, store, in_doubt = record.id, record.location, 0
        has_released = on_shelf(sku, store, is_released=True) in self._index
        if has_released and record.reason is None and (shelf := self._inventory.shelf(sku, store)):
            in_doubt = shelf.on_hand - shelf.level if shelf.on_hand > 0 else 0
        may_fill = self._inventory.observe(record)
        if has_released and (shelf := self._inventory.shelf(sku, store)):
            if shelf.level < 0:
                wait = WAIT_FOR_PICK if record.reason in (None, "pick") else 0
                self._note([(sku, store, -shelf.level, wait)], record.at)
            elif in_doubt > 0 and shelf.on_hand <= 0:
                self._note([(sku, store, in_doubt, WAIT_FOR_PICK)], record.at)
        if on_shelf(sku, store) in self._index:
            self.look_at_shelves([(sku, store)], record.at)
        return may_fill

    def look_at(self, order_id: str, now: int) -> None:
        """A released order is booked whatever the stock, and so may have taken the units of held ones."""
        if (reservation := self._reservations.get(order_id)) and reservation.hold and not reservation.unreleased:
            self.look_at_shelves([(each.sku, each.store) for each in reservation.bookings], now)

    def look_at_shelves(self, shelves: Iterable[tuple[str, str]], now: int) -> None:
        shortage = self._held.recalls.shortage
        self._note([(*each, 0, 0) for each in shelves if on_shelf(*each) in self._index and shortage(*each) > 0], now)

    def recall(self, now: int) -> Steps:
        self.noticed_at, recalls = None, self._held.recalls
        for sku, store, missing, wait in self._by_time.get(str(now)) or ():
            yield from recalls.recall(recalls.at_risk(sku, store), now)
            yield from self._held.released.suspect(sku, store, missing, now + wait)
        self._by_time.delete(str(now))

    def _note(self, shortages: list[_Shortage], now: int) -> None:
        if shortages:
            self._by_time.put(str(now), [*(self._by_time.get(str(now)) or ()), *shortages])
            self.noticed_at = now
