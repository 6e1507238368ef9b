"""When a row of the order table expires, and what is kept of it."""

from agents.bursts import Steps
from agents.orders.finished import Fate, FinishedOrders, digest
from agents.orders.life import OrderLife
from agents.orders.rows import OrderRow, RowHead, parcel_marks
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE
from streams.runtime.machine import Context

WAIT_FOR_ORDER = HOUR
"""How long a change waits for its order before there is a notice. It goes on waiting afterwards."""


def row_span(settings: Settings) -> int:
    """For how long a row outlives its last record. No stage keeps an order for as long."""
    offers = settings.offers
    for_carrier = max(offers.network.windows) * offers.cycle if offers.enabled and offers.network else 0
    if for_carrier and any(warehouse.ever_shuts for warehouse in settings.warehouses.values()):
        for_carrier = 2 * for_carrier + 7 * DAY  # a window does not count days off
    return settings.remember_orders + settings.max_hold + for_carrier


class ExpiringRows:
    """Rows expire in groups, since a timer for each would cost more than the row. The timers' key is empty."""

    def __init__(self, context: Context, finished: FinishedOrders) -> None:
        self._context, self._finished, self.span = context, finished, row_span(context.settings)
        self._due: dict[int, list[str]] = {}
        self.waiting = 0
        for order_id, head in context.state.table("orders", RowHead).items():
            self._schedule(order_id, head.due)
            self.waiting += head.is_waiting
        self._table = table = context.state.table("orders", OrderRow)
        self.get, self.items, self.delete = table.get, table.items, table.delete

    def add(self, order: Order) -> None:
        """Keep an order that has been passed on as it came."""
        due = self._due_after(order.at, self.span)
        self._table.put(order.id, OrderRow(due, False, order))
        self._schedule(order.id, due)

    def store(self, life: OrderLife, due: int | None = None) -> None:
        row, wait = life.row, self.span
        if is_waiting := life.state == "waiting" and row.place in ("outside", "declined"):
            wait = self._context.settings.expire_waiting
        elif life.lacks_its_order:
            wait = min(WAIT_FOR_ORDER, self.span // 2)
        due = due or self._due_after(row.order.at, wait)
        self.waiting += is_waiting - row.is_waiting
        if due != row.due:
            self._schedule(row.order.id, due)
        row.due, row.is_waiting = due, is_waiting
        self._table.put(row.order.id, row)

    def expire(self, now: int, _: str) -> Steps:
        while order_ids := self._due.get(now):
            count = len(order_ids)
            # In order of their pages of finished orders, so that each page is written once.
            for key, order_id in sorted(zip(map(digest, order_ids), order_ids, strict=True)):
                if (row := self.get(order_id)) is not None and row.due == now:
                    if not self._renew(row, now):
                        self._forget(key, row, now)
                    yield len(row.order.lines)
            del order_ids[:count]
        self._due.pop(now, None)

    def _renew(self, row: OrderRow, now: int) -> bool:
        """Keep a row that is due but still needed, and return whether it was."""
        context, order, watermark = self._context, row.order, self._context.watermark
        if order.at + self.span < order.version <= watermark + self.span:
            # The workers' clock was far behind when it came, so it is not old. Its next copy would pass for new.
            order.at = min(order.version, watermark)
            self.store(OrderLife(context, row, now))
        elif row.place == "asked_back" and (watermark - now > MINUTE or not context.is_live):
            # In a backlog, the reply may yet come.
            self.store(OrderLife(context, row, now), self._due_after(max(now, watermark), self.span))
        elif row.details and (life := OrderLife(context, row, now)).lacks_its_order:
            life.notify("order_never_came")
            life.revisions.is_reported = True
            self.store(life)
        else:
            return False
        return True

    def _forget(self, key: bytes, row: OrderRow, now: int) -> None:
        fate: Fate | None = Fate("released", "ready", marks=parcel_marks(row.order))
        if row.details:
            life = OrderLife(self._context, row, now)
            if row.is_waiting:
                life.notify("waiting_expired")
                self.waiting -= 1
            elif row.place == "asked_back" and life.state == "ready":
                life.notify("not_placed")  # the reply was lost with a stage's state
            fate = life.fate()
        if fate:
            self._finished.add(key, fate, min(row.order.at, now - self.span), now)
        self.delete(row.order.id)

    def _due_after(self, time: int, wait: int) -> int:
        step = wait // 64 + 1
        if wait != self.span:
            step = min(step, MINUTE)  # it ends in a notice, which should be punctual
        # A late record has an old time, and must be kept for as long as any other.
        return ((max(time, self._context.reached) + wait) // step + 1) * step

    def _schedule(self, order_id: str, due: int) -> None:
        if (order_ids := self._due.get(due)) is None:
            order_ids = self._due[due] = []
            self._context.wake_at(due, "")
        order_ids.append(order_id)
