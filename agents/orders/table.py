"""The order table's state machine. Every record of an order comes here, whatever its consumer."""

from msgspec.structs import replace

from agents.bursts import Bursts, Steps
from agents.orders.finished import RELEASED, Fate, FinishedOrders, digest
from agents.orders.latest import is_doubtful, merge
from agents.orders.life import OrderLife, blank_row, row_of_finished
from agents.orders.messages import Reply
from agents.orders.rows import OrderRow, RowHead, fingerprint
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import HOUR, MINUTE, NEVER
from streams.runtime.machine import Context
from streams.runtime.watermarks import MAX_SKEW

ORDER_TABLE = "order-table"

WAIT_FOR_ORDER = HOUR
"""How long a change waits for its order before there is a notice. It goes on waiting afterwards."""

_FIRST_WATERMARK = "start"


def row_span(settings: Settings) -> int:
    """For how long a row outlives its last record. No stage keeps an order for as long."""
    offers = settings.offers
    for_carrier = max(offers.network.windows) * offers.cycle if offers.enabled and offers.network else 0
    return settings.remember_orders + settings.max_hold + for_carrier


class OrderTable:
    def __init__(self, context: Context) -> None:
        self._context, self._settings, self._counts = context, context.settings, context.counts
        self._span = row_span(context.settings)
        self._step = self._span // 64 + 1
        """Rows expire in groups. A timer for each would cost more than the row."""
        self._filters_rows = any(not path.startswith("@") for path in context.settings.sources.orders.only)
        self.finished = FinishedOrders(context.state, context.settings.remember_finished)
        self._clock = context.state.table("clock", int)
        self._since = self._clock.get("since") or NEVER
        """From when the group has been reading orders, by event time."""
        if self._since == NEVER:
            context.wake_at(0, _FIRST_WATERMARK)
        self._bursts, self._due, self._waiting = Bursts(context, self._expire), dict[int, list[str]](), 0
        for order_id, head in context.state.table("orders", RowHead).items():
            self._schedule(order_id, head.due)
            self._waiting += head.is_waiting
        self.rows = context.state.table("orders", OrderRow)

    def use(self, model: Model | None) -> None:
        """It has no model."""

    def gauges(self) -> dict[str, float]:
        return {"waiting_orders": self._waiting}

    def on_event(self, event: Order | Reply) -> None:
        row = self.rows.get(event.id)
        if isinstance(event, Reply):
            self._on_reply(event, row)
            return
        if event.at < self._since:
            self._note_start(event.at)
        is_usual = event.status == "placed" and event.version - event.ordered_at <= self._span
        if row is None and is_usual and event.removed_lines is None and self._is_new(event):
            event.entry, event.placed = 1, min(event.placed, event.at)
            self.add(replace(event, attributes=None))
            self._context.forward(event)
        else:
            self._on_record(event, row)

    def on_timer(self, now: int, key: str) -> None:
        if key == _FIRST_WATERMARK:
            self._note_start(self._context.watermark or NEVER)
        else:
            self._bursts.run(now, key)

    def add(self, order: Order) -> None:
        """Keep an order that has been passed on as it came."""
        due = self._due_after(order.at, self._span, self._step)
        self.rows.put(order.id, OrderRow(due, False, order))
        self._schedule(order.id, due)

    def store(self, life: OrderLife, due: int | None = None) -> None:
        row, wait, step = life.row, self._span, self._step
        if is_waiting := life.state == "waiting" and row.place == "outside":
            wait = self._settings.expire_waiting
        elif _lacks_its_order(life):
            wait = min(WAIT_FOR_ORDER, self._span // 2)
        if wait != self._span:
            step = min(MINUTE, wait // 64 + 1)  # it ends in a notice, which should be punctual
        due = due or self._due_after(row.order.at, wait, step)
        self._waiting += is_waiting - row.is_waiting
        if due != row.due:
            self._schedule(row.order.id, due)
        row.due, row.is_waiting = due, is_waiting
        self.rows.put(row.order.id, row)

    def _note_start(self, time: int) -> None:
        if time < self._since:
            self._since = time
            self._clock.put("since", time)

    def _is_new(self, record: Order) -> bool:
        """Whether its checkout is later than that of every finished order, however fast a clock dated that."""
        return self.finished.until + self._span // 2 < record.ordered_at <= record.at + MAX_SKEW

    def _on_reply(self, reply: Reply, row: OrderRow | None) -> None:
        if row is not None:
            life = OrderLife(self._context, row, max(reply.at, row.order.at))
            life.on_reply(reply)
            self.store(life)

    def _on_record(self, record: Order, row: OrderRow | None) -> None:
        fate = None
        if row is None and not (record.status in ("placed", "waiting") and self._is_new(record)):
            fate = self.finished.get(record.id)
        row = row or (row_of_finished(record.id, fate, self.finished.until) if fate else blank_row(record.id))
        life = OrderLife(self._context, row, record.at, self._context.reached)
        order, before, had_original = life.order, life.state, life.revisions.has_original
        content = fingerprint(order)
        is_news = merge(order, life.revisions, record, self._settings.statuses)
        order.at, order.origin = record.at, record.origin
        if not life.revisions.has_come:
            self._maybe_admit(life, record, is_news)
        if fate and record.status != "updated":
            life.sent.fingerprint = fingerprint(order)  # with the content forgotten, only an edit shows a change
        if (state := life.state) == "ready" and before != "ready":
            is_undated = before is not None and record.version <= order.ordered_at
            order.placed = record.at if is_undated else min(record.placed, record.at)
        elif row.place == "outside" and life.sent.state is None:
            self._tell_of_unshipped(life, record, is_first_copy=life.revisions.has_original and not had_original)
        elif fate and row.place == "outside" and state == "withdrawn" and record.status in ("placed", "ready"):
            life.notify("not_placed")  # it may be a stale copy, or a payment with no date or no lines
        elif is_news and row.place == "outside" and state != "ready" and self._loses_to_a_hash(life, record):
            life.notify("not_placed")
        # After `tarry reset`, every record is a copy. The order is passed on with the one that made it ready.
        if is_news or record.version >= min(order.placed, life.revisions.versions.get("state", 0)):
            life.follow_state()
        if state != before:
            self._counts[f"order_states:{state}"] += 1
        elif state is None:
            self._counts["skipped:change_before_order"] += row.place != "declined"
        else:
            self._counts["skipped:duplicate" if fate or content == fingerprint(order) else "order_edits"] += 1
        # A snapshot can bring years of orders, which need no rows.
        is_history = before is None and record.status in ("old", "done") and record.placed < record.at - self._span
        self.store(life, record.at if is_history else None)

    def _loses_to_a_hash(self, life: OrderLife, record: Order) -> bool:
        """Whether a change that surely means ready is older than the date that is presumed of a finished order."""
        is_ready = record.status == "placed" and record.word and not is_doubtful(record, self._settings.statuses)
        is_from_hash = life.revisions.seen[0] == 0
        return bool(is_ready) and is_from_hash and record.ordered_at < record.version < self.finished.until

    def _maybe_admit(self, life: OrderLife, record: Order, is_news: bool) -> None:
        """Decide whether a record shows that its order exists, and is Tarry's to ship."""
        if record.status == "updated":
            return
        is_old = min(record.version, record.at) - record.ordered_at > self._span
        is_unseen = record.ordered_at < self.finished.forgotten_until or (
            is_old and record.ordered_at < self._since and is_doubtful(record, self._settings.statuses)
        )
        if record.status == "ready":
            # The filter has hidden the row until now. But one from before the start may have passed it all along.
            is_visible = self._filters_rows and record.ordered_at >= self._context.start and not is_unseen
            life.revisions.has_come = is_visible and life.row.place != "declined"
        elif record.status == "old" or (record.status == "placed" and is_unseen):
            life.row.place = "declined"
            if is_news:
                life.notify("not_placed")
        else:
            life.revisions.has_come, life.row.place = True, "outside"

    def _tell_of_unshipped(self, life: OrderLife, record: Order, *, is_first_copy: bool) -> None:
        """The stages may need to know of an order that has never been ready."""
        if life.state == "withdrawn" and is_first_copy and record.status == "placed":
            life.send("void")
            self._counts["skipped:cancelled"] += 1
        elif life.state == "done" and life.order.lines and record.at - record.ordered_at <= self._span:
            life.send("done", placed=min(record.ordered_at, record.at))  # a till sale is a sale too
            life.sent.state = "done"

    def _due_after(self, time: int, wait: int, step: int) -> int:
        # A late record has an old time, and must be kept for as long as any other.
        return ((max(time, self._context.reached) + wait) // step + 1) * step

    def _schedule(self, order_id: str, due: int) -> None:
        if (order_ids := self._due.get(due)) is None:
            order_ids = self._due[due] = []
            self._context.wake_at(due, "")
        order_ids.append(order_id)

    def _expire(self, now: int, _: str) -> Steps:
        # In order of their pages of finished orders, so that each page is written once.
        while order_ids := self._due.get(now):
            count = len(order_ids)
            for key, order_id in sorted(zip(map(digest, order_ids), order_ids, strict=True)):
                if (row := self.rows.get(order_id)) is not None and row.due == now:
                    self._expire_row(key, row, now)
                    yield len(row.order.lines)
            del order_ids[:count]
        self._due.pop(now, None)

    def _expire_row(self, key: bytes, row: OrderRow, now: int) -> None:
        order, watermark = row.order, self._context.watermark
        if order.at + self._span < order.version <= watermark + self._span:
            # The workers' clock was far behind when it came, so it is not old. Its next copy would pass for new.
            order.at = min(order.version, watermark)
            self.store(OrderLife(self._context, row, now))
            return
        last_record = min(order.at, now - self._span)
        if row.details is None:
            self.finished.add(key, RELEASED, last_record, now)
            self.rows.delete(row.order.id)
            return
        life = OrderLife(self._context, row, now)
        if row.place == "asked_back" and (watermark - now > MINUTE or not self._context.is_live):
            self.store(life, self._due_after(max(now, watermark), self._span, self._step))  # the reply may yet come
            return
        if _lacks_its_order(life):
            life.notify("order_never_came")
            life.revisions.is_reported = True
            self.store(life)
            return
        if row.is_waiting:
            life.notify("waiting_expired")
            self._waiting -= 1
        elif row.place == "asked_back" and life.state == "ready":
            life.notify("not_placed")  # the reply was lost with a stage's state
        state = life.state
        if row.place == "declined":
            self.finished.add(key, Fate("declined", "ready"), last_record, now)
        elif state is not None and (row.place, state) != ("outside", "ready"):
            place = "released" if row.place in ("passed_on", "asked_back") else row.place
            self.finished.add(
                key, Fate(place, state, place == "outside" and life.revisions.had_lines), last_record, now
            )
        self.rows.delete(row.order.id)


def _lacks_its_order(life: OrderLife) -> bool:
    """Whether only changes have come, and no notice has said so yet."""
    order, revisions = life.order, life.revisions
    is_bare_cancellation = life.state == "withdrawn" and not (order.ordered_at or order.consumer or order.lines)
    return (life.state is None or is_bare_cancellation) and life.row.place == "outside" and not revisions.is_reported
