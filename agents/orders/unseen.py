"""Deciding whether an order that the table has not seen is Tarry's to ship, or may have shipped without it."""

from agents.orders.finished import FinishedOrders
from agents.orders.latest import is_doubtful
from agents.orders.life import OrderLife
from schemas.orders import Order
from schemas.statuses import State
from schemas.times import NEVER
from streams.runtime.machine import Context


class UnseenOrders:
    def __init__(self, context: Context, finished: FinishedOrders, span: int) -> None:
        self._context, self._finished, self._span = context, finished, span
        feed = context.settings.sources.orders
        self._may_begin_late = feed.wait_for_payment or any(not path.startswith("@") for path in feed.only)
        """Whether an order's first record may be the update that makes it ready."""
        self._clock = context.state.table("clock", int)
        self.since = self._clock.get("since") or NEVER
        """From when the group has been reading orders, by event time."""

    def note_start(self, time: int) -> None:
        if time < self.since:
            self.since = time
            self._clock.put("since", time)

    def admit(self, life: OrderLife, record: Order) -> None:
        """Take note that an order exists. Call this with each record until one has brought the whole order."""
        row = life.row
        if record.status == "updated":
            return
        # A row from before the group's start may have been ready all along.
        is_newly_visible = self._may_begin_late and record.ordered_at >= self._context.start
        if record.status == "ready" and not (life.revisions.has_come or is_newly_visible):
            return
        life.revisions.has_come = True
        if row.place == "outside" and (record.status == "old" or self._is_forgotten(record) or self._predates(record)):
            row.place = "declined"

    def reconsider(self, life: OrderLife, record: Order, before: State | None, *, is_news: bool) -> None:
        """A declined order ships only by a record that leaves no doubt. `before` is what its earlier records said."""
        is_change = record.status == "placed" or (record.status == "ready" and before != "ready")
        is_doubted = self._predates(record) and is_doubtful(record, self._context.settings.statuses)
        if is_change and not (is_doubted or self._is_forgotten(record)):
            life.row.place = "outside"
        elif is_news and life.state is None and record.status != "updated":
            life.notify("not_placed")

    def _is_forgotten(self, record: Order) -> bool:
        return record.ordered_at < self._finished.forgotten_until

    def _predates(self, record: Order) -> bool:
        """Whether it is late news of a checkout from before the group's first order."""
        return record.ordered_at < min(self.since, record.version - self._span, record.at - self._span)
