"""Checking whether each line of an order can be sold, and from which shelves. A check changes no stock."""

from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple

from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking
from agents.accept.policy import Policy
from agents.accept.shelf import Item
from schemas.acceptances import JudgedLine
from schemas.orders import Line, Order
from schemas.settings.accept import AcceptSettings


@dataclass(slots=True)
class Verdict:
    lines: list[JudgedLine]
    bookings: list[Booking]
    """The bookings for the lines that can be sold."""
    refusals: list[JudgedLine]
    policy: str
    free: dict[str, dict[str, int]] = field(default_factory=dict)
    """By SKU and store, cheapest first, the units that the order could have."""


class WholeLine(NamedTuple):
    sku: str
    quantity: int
    unit_price: float | None = None


def by_sku(lines: list[Line]) -> list[WholeLine]:
    """One line for each SKU, at its mean price. Stock is counted in whole units, so a fraction is rounded up."""
    if len(lines) < 2 or len({line.sku for line in lines}) == len(lines):
        return [WholeLine(line.sku, ceil(line.quantity), line.unit_price) for line in lines]
    merged: dict[str, Line] = {}
    for line in lines:
        if (earlier := merged.get(line.sku)) is not None:
            units = earlier.quantity + line.quantity
            value = earlier.quantity * (earlier.unit_price or 0) + line.quantity * (line.unit_price or 0)
            line = Line(line.sku, round(units, 9) or units, value / units)
        merged[line.sku] = line
    return by_sku(list(merged.values()))


def whole_units(lines: list[Line]) -> dict[str, int]:
    return {line.sku: line.quantity for line in by_sku(lines)}


class AvailabilityCheck:
    def __init__(self, settings: AcceptSettings, inventory: BookedStock, policy: Policy) -> None:
        self._settings, self._inventory, self._stores, self._policy = settings, inventory, inventory.stores, policy

    def verdict(self, order: Order, lines: list[WholeLine], now: int) -> Verdict:
        verdict = Verdict([], [], [], self._policy.name)
        for line in lines:
            checked: JudgedLine = {
                "sku": line.sku,
                "quantity": line.quantity,
                "unit_price": line.unit_price,
                "accepted": self._settings.unknown_sku == "accept",
                "reason": "unknown_sku",
                "category": "",
                "stock": None,
                "threshold": None,
            }
            if (item := self._inventory.item(line.sku, now)) is not None:
                checked["reason"] = reason = self._check_line(order, checked, item, now, verdict)
                checked["accepted"] = reason == "in_stock" or (
                    reason == "stale_stock" and self._settings.stale_stock == "accept"
                )
            verdict.lines.append(checked)
            if not checked["accepted"]:
                verdict.refusals.append(checked)
        return verdict

    def overbook(self, order: Order, sku: str, units: int) -> list[Booking]:
        """Book a line whatever the stock. Later its units are found in some store, or cancelled."""
        if (item := self._inventory.item(sku, order.at)) is None:
            return []
        store = max(item.shelves, key=lambda name: item.shelves[name].level - item.shelves[name].reserved)
        return [Booking(sku, store, units)]

    def free_units(self, order: Order, sku: str, now: int) -> dict[str, int]:
        """By store, cheapest first, the units that an order which has been accepted may have, however old the count."""
        if (item := self._inventory.item(sku, now)) is None:
            return {}
        shelves = item.shelves
        names = self._stores_for(order, item, self._stores.origin(order, shelves))
        return {name: free for name in names if (free := shelves[name].level - shelves[name].reserved) > 0}

    def _stores_for(self, order: Order, item: Item, origin: str) -> list[str]:
        names = self._stores.by_cost(tuple(item.shelves), self._stores.destination(order))
        if origin and self._settings.policy == "siloed":
            return [origin] if origin in names else []
        return names

    def _check_line(self, order: Order, line: JudgedLine, item: Item, now: int, verdict: Verdict) -> str:
        stores, shelves, units = self._stores, item.shelves, line["quantity"]
        origin = stores.origin(order, shelves)
        # Units reserved in a disabled store, or on a stale shelf, will have to come from the other stores.
        stock = -sum(shelves[name].reserved for name in stores.off if name in shelves) if stores.off else 0
        if origin and self._settings.policy == "siloed":
            stock = 0
        fresh_from = now - self._settings.stale_after if self._settings.stale_after else -1
        free_units = verdict.free[line["sku"]] = {}
        stale = False
        for name in self._stores_for(order, item, origin):
            shelf = shelves[name]
            if shelf.updated_at < fresh_from:
                stock, stale = stock - shelf.reserved, True
            else:
                stock += (free := shelf.level - shelf.reserved)
                if free > 0:
                    free_units[name] = free
        try:
            threshold = self._policy.threshold(line["sku"], item, stock, origin)
        except Exception:
            self._policy.failed()
            threshold, verdict.policy = self._policy.flat, "fallback"
        line["category"], line["stock"], line["threshold"] = item.category, max(stock, 0), threshold
        if stock < units:
            if stale:
                return "stale_stock"
            closed = sum(max(shelves[name].level, 0) for name in stores.off if name in shelves)
            return "store_off" if closed and stock + closed >= units else "out_of_stock"
        if threshold is None or stock - units + 1 < threshold:
            return "below_threshold"
        return "in_stock" if self._place(line["sku"], units, free_units, now, verdict.bookings) else "store_cap"

    def _place(self, sku: str, units: int, free_units: dict[str, int], now: int, bookings: list[Booking]) -> bool:
        """Book the units at the cheapest shelves. Returns False, and books none, if the stores' caps prevent it."""
        stores, found = self._stores, []
        for store, free in free_units.items():
            if store in stores.caps:
                earlier = sum(booking.units for booking in bookings if booking.store == store)
                free = min(free, stores.room(store, self._inventory.cap_day(store, now)) - earlier)
            if free > 0:
                found.append(Booking(sku, store, min(free, units)))
                if (units := units - free) <= 0:
                    bookings += found
                    return True
        return False
