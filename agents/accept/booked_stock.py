"""The units that each open order has in the inventory, and in its cycle's totals."""

from collections.abc import Iterable

from agents.accept.bookings import Booking, Reservation
from agents.accept.shelf import Item, ItemRow
from agents.accept.stores import Stores
from agents.shop.calendar import Calendars
from agents.shop.cycles import accept_cycles
from agents.shop.inventory import Inventory, Shelf
from agents.shop.inventory.rows import HISTORIES, SHELVES, History, shelf_key
from schemas.inventory import Stock
from schemas.orders import Order
from streams.runtime.machine import Context
from streams.runtime.tables import State

_ITEMS = "skus"


class BookedStock:
    def __init__(self, context: Context) -> None:
        self.cycles = accept_cycles(context.settings)
        self.stores = Stores(context.settings.accept, context.state)
        self._counts, self._inventory = context.counts, Inventory(context, _take_over)
        self._table = context.state.table(_ITEMS, ItemRow)
        self._rows = dict(self._table.items())
        self._calendars = Calendars(context.settings) if context.settings.dwell.enabled else None
        self.shelf = self._inventory.shelf

    def cap_day(self, store: str, time: int) -> int:
        """The end of the day against whose cap an order counts. A held one cannot leave before its store opens."""
        opening = self._calendars.of(store).next_open(time) if self._calendars else time
        return self.cycles.day_end(opening + (opening > time))

    def item(self, sku: str, now: int) -> Item | None:
        return Item(self._inventory.shelves(sku), row) if (row := self._row(sku, now)) else None

    def observe(self, record: Stock) -> bool:
        """Apply an inventory record. Returns whether an order that was short might now be filled."""
        if (row := self._row(sku := record.id, record.at)) is None:
            row = self._rows[sku] = ItemRow(self.cycles.end(record.at))
            self._table.put(sku, row)
        if self._inventory.apply(record, row.cycle):
            return False
        if record.category and (category := record.category.strip("/")) and category != row.category:
            row.category = category
            self._table.put(sku, row)
        self._counts["stock_records"] += 1
        return record.on_hand is not None or (record.delta or 0) > 0

    def book(self, reservation: Reservation, bookings: Iterable[Booking]) -> None:
        """Subtract an order's units from the stock: as reserved before its assignment, and as taken after it."""
        for booking in bookings:
            self._move(reservation.order, booking, booking.units, reservation.due)
            self._count(reservation.order, booking.sku, booking.units)

    def give_back(self, reservation: Reservation, bookings: Iterable[Booking]) -> None:
        for booking in bookings:
            self._move(reservation.order, booking, -booking.units, reservation.due)
            self._count(reservation.order, booking.sku, -booking.units)

    def pick(self, reservation: Reservation, booking: Booking, store: str, time: int) -> None:
        """Record that booked units were picked in `store`, which need not be the store where they were booked."""
        if row := self._rows.get(booking.sku):
            self._enter(row, booking.sku, booking.store)
            self._enter(row, booking.sku, store)
        self._inventory.pick(booking.sku, store, booking.units, time, booked_at=booking.store, due=reservation.due)
        if self.stores.caps:
            self.stores.load(booking.store, self.cap_day(booking.store, reservation.order.at), -booking.units)
            self.stores.load(store, self.cap_day(store, reservation.order.at), booking.units)

    def assign(self, reservation: Reservation, bookings: list[Booking], due: int, *, since: int | None = None) -> None:
        """Exchange an order's provisional bookings for final ones.

        `since` is when that should have happened, if inventory records may have been applied in the meantime.
        """
        order, gained = reservation.order, dict[str, int]()
        for booking in bookings:
            self._move(order, booking, booking.units, due, since)
            gained[booking.sku] = gained.get(booking.sku, 0) + booking.units
        for booking in reservation.bookings:
            self._move(order, booking, -booking.units, reservation.due)
            gained[booking.sku] = gained.get(booking.sku, 0) - booking.units
        for sku, units in gained.items():
            self._count(order, sku, units)
        reservation.bookings, reservation.due = bookings, due

    def recount(self, reservation: Reservation, order: Order) -> None:
        """Replace the order by an edit that has the same units, and count those units under the edit's origin."""
        for booking in reservation.bookings:
            self._count(reservation.order, booking.sku, -booking.units)
            self._count(order, booking.sku, booking.units)
        reservation.order = order

    def _row(self, sku: str, now: int) -> ItemRow | None:
        if (row := self._rows.get(sku)) and now > row.cycle:
            row.cycle, row.accepted = self.cycles.end(now), 0
            self._table.put(sku, row)
        return row

    def _enter(self, row: ItemRow, sku: str, store: str) -> Shelf | None:
        """Bring a shelf into its SKU's cycle, as must be done before it changes."""
        if (shelf := self.shelf(sku, store)) and shelf.cycle < row.cycle:
            shelf.enter(row.cycle)
            self._inventory.save(sku, store, shelf)
        return shelf

    def _count(self, order: Order, sku: str, units: int) -> None:
        if units and (row := self._rows.get(sku)) and row.cycle == self.cycles.end(order.at):
            origin = self.stores.origin(order, self._inventory.locations(sku))
            if origin and (shelf := self._enter(row, sku, origin)):
                shelf.accepted = max(shelf.accepted + units, 0)
                self._inventory.save(sku, origin, shelf)
            else:
                row.accepted = max(row.accepted + units, 0)
                self._table.put(sku, row)

    def _move(self, order: Order, booking: Booking, units: int, due: int, since: int | None = None) -> None:
        if (row := self._rows.get(sku := booking.sku)) is None:
            return
        store = booking.store
        if not due:
            self._inventory.reserve(sku, store, units, row.cycle)
        elif self._enter(row, sku, store) and units > 0:
            self._inventory.take(sku, store, units, due, since)
        else:
            self._inventory.put_back(sku, store, -units, due)
        if self.stores.caps:
            self.stores.load(store, self.cap_day(store, order.at), units)


def _take_over(state: State) -> None:
    """From state formats 1 to 3, which had one row for each SKU. The table of event ids is as it was."""
    shelves, histories, rows = (
        state.table(SHELVES, Shelf),
        state.table(HISTORIES, History),
        state.table(_ITEMS, ItemRow),
    )
    for sku, (old, accepted, cycle, category) in state.retire(
        "stock", tuple[dict[str, Shelf], dict[str, int], int, str]
    ):
        rows.put(sku, ItemRow(cycle, category, accepted.get("", 0)))
        for store, shelf in old.items():
            shelf.cycle, shelf.accepted = cycle, accepted.get(store, 0)
            shelves.put(shelf_key(sku, store), shelf)
    for key, changes in state.retire("changes", list[tuple[int, int]]):
        histories.put(key, History(changes))
