"""The order table's state machine. Every record of an order comes here, whatever its consumer."""

from msgspec.structs import replace

from agents.bursts import Bursts
from agents.orders.expiry import ExpiringRows
from agents.orders.finished import UNKNOWN_MARKS, Fate, FinishedOrders, digest
from agents.orders.latest import is_surely_ready, merge, present_state
from agents.orders.life import OrderLife, blank_row, row_of_finished
from agents.orders.messages import Reply
from agents.orders.rows import OrderRow, fingerprint, parcel_marks
from agents.orders.unseen import UnseenOrders
from schemas.models import Model
from schemas.orders import Order
from schemas.statuses import State
from schemas.times import NEVER
from streams.runtime.machine import Context
from streams.runtime.watermarks import MAX_SKEW

ORDER_TABLE = "order-table"

_FIRST_WATERMARK = "start"


class OrderTable:
    def __init__(self, context: Context) -> None:
        self._context, self._counts, self._words = context, context.counts, context.settings.statuses
        self.finished = FinishedOrders(context.state, context.settings.remember_finished)
        self.rows = ExpiringRows(context, self.finished)
        self._span, self._bursts = self.rows.span, Bursts(context, self.rows.expire)
        self._unseen = UnseenOrders(context, self.finished, self._span)
        if self._unseen.since == NEVER:
            context.wake_at(0, _FIRST_WATERMARK)

    def use(self, model: Model | None) -> None:
        """It has no model."""

    def gauges(self) -> dict[str, float]:
        return {"waiting_orders": self.rows.waiting}

    def on_event(self, event: Order | Reply) -> None:
        row = self.rows.get(event.id)
        if isinstance(event, Reply):
            if row is not None:
                (life := OrderLife(self._context, row, max(event.at, row.order.at))).on_reply(event)
                self.rows.store(life)
            return
        if event.at < self._unseen.since:
            self._unseen.note_start(event.at)
        if row is not None:
            self._on_record(event, row)
        elif self._may_be_finished(event) and (fate := self.finished.get(event.id)):
            self._on_record_of_finished(event, fate)
        elif self._is_usual(event):  # `_on_record` would do the same, more slowly
            event.entry, event.placed = 1, min(event.placed, event.at)
            self.rows.add(replace(event, attributes=None))
            self._context.forward(event)
        else:
            self._on_record(event, blank_row(event.id))

    def on_timer(self, now: int, key: str) -> None:
        if key == _FIRST_WATERMARK:
            self._unseen.note_start(self._context.watermark or NEVER)
        else:
            self._bursts.run(now, key)

    def _may_be_finished(self, record: Order) -> bool:
        """Some feeds give each record a new `time`, so only a record with no status can be new by its date alone."""
        if record.word or record.is_dated or record.status != "placed":
            return True
        return not self.finished.until + self._span // 2 < record.ordered_at <= record.at + MAX_SKEW

    def _is_usual(self, record: Order) -> bool:
        is_recent = record.version - self._span <= record.ordered_at >= self.finished.forgotten_until
        is_whole = bool(record.consumer or record.lines) and record.removed_lines is None
        return record.status == "placed" and is_recent and is_whole

    def _on_record_of_finished(self, record: Order, fate: Fate) -> None:
        if fate.place != "released":
            self._on_record(record, row_of_finished(record.id, fate, self.finished.until))
        elif fate.marks == UNKNOWN_MARKS and record.word == "ready" and record.ordered_at > self.finished.until:
            self._on_record(record, blank_row(record.id))  # it is sent again, as its `not_placed` notice asked
        else:
            self._on_late_news(record, fate)

    def _on_record(self, record: Order, row: OrderRow) -> None:
        life = OrderLife(self._context, row, record.at, self._context.reached)
        order, revisions, before = life.order, life.revisions, life.state
        said, content, had_original = present_state(order, revisions), fingerprint(order), revisions.has_original
        if not order.ordered_at:
            self._unseen.admit(life, record)
        is_news = merge(order, revisions, record, self._words)
        order.at, order.origin = record.at, record.origin
        if row.place == "declined":
            self._unseen.reconsider(life, record, said, is_news=is_news)
        if (state := life.state) == "ready" and before != "ready":
            is_undated = before is not None and record.version <= order.ordered_at
            order.placed = record.at if is_undated else min(record.placed, record.at)
        elif row.place == "outside" and state != "ready":
            self._tell_of_unshipped(life, record, is_news=is_news, is_original=revisions.has_original > had_original)
        # After `tarry reset`, every record is a copy. The order is passed on with the one that made it ready.
        if is_news or record.version >= min(order.placed, revisions.versions.get("state", 0)):
            life.follow_state()
        if state or row.place != "declined":
            self._count(before, state, is_edit=content != fingerprint(order))
        # A snapshot can bring years of orders, which need no rows.
        is_history = before is None and record.status in ("old", "done") and record.placed < record.at - self._span
        self.rows.store(life, record.at if is_history else None)

    def _on_late_news(self, record: Order, fate: Fate) -> None:
        """A record of a released order whose row has gone. It gets no new row, since it can cause only notices."""
        until = self.finished.until
        life = OrderLife(self._context, row_of_finished(record.id, fate, until), record.at, self._context.reached)
        merge(life.order, life.revisions, record, self._words)
        # An order that came from a reset or from an earlier version has no marks, and may have left only just now.
        life.is_long_gone = has_marks = (marks := fate.marks) != UNKNOWN_MARKS
        if (is_later := record.version > until) and has_marks and record.status not in ("cancelled", "done"):
            marks = bytes(new or old for new, old in zip(parcel_marks(record), marks, strict=True))
        is_edit = marks != fate.marks if has_marks else record.status == "updated"
        life.sent.fingerprint = 0 if is_edit else fingerprint(life.order)
        if not has_marks and is_later and fate.state == "ready" and is_surely_ready(record, self._words):
            life.notify("not_placed")  # an earlier version did not record whether it was released or cancelled
        life.follow_state()
        self._count(fate.state, life.state, is_edit=is_edit)
        if (latest := life.fate()) and (latest := latest._replace(marks=marks)) != fate:
            self.finished.add(digest(record.id), latest, until, record.at)

    def _tell_of_unshipped(self, life: OrderLife, record: Order, *, is_news: bool, is_original: bool) -> None:
        """A record has not made the order ready, but the stages or the warehouse may need to know of it."""
        revisions, is_untold = life.revisions, life.sent.state is None
        if is_untold and life.state == "withdrawn" and is_original and record.status == "placed":
            life.send("void")
            self._counts["skipped:cancelled"] += 1
        elif is_untold and life.state == "done" and life.order.lines and record.at - record.ordered_at <= self._span:
            life.send("done", placed=min(record.ordered_at, record.at))  # a till sale is a sale too
            life.sent.state = "done"
        elif record.status in ("placed", "ready") and record.word and life.state is not None:
            # With no dates, a second payment cannot be told from a copy of the first.
            may_be_news = not (is_news or record.is_dated) and record.version == revisions.versions.get("state")
            # Once its row has gone, the order has no lines, and its date is only presumed.
            lacks_row = is_news and revisions.is_from_hash
            if may_be_news or (lacks_row and (life.state != "done" or is_surely_ready(record, self._words))):
                life.notify("not_placed")

    def _count(self, before: State | None, state: State | None, *, is_edit: bool) -> None:
        if state is None:
            self._counts["skipped:change_before_order"] += 1
        elif state != before:
            self._counts[f"order_states:{state}"] += 1
        else:
            self._counts["order_edits" if is_edit else "skipped:duplicate"] += 1
