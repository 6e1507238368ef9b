"""One order's life: what the stages must be told, given what its records say and where it is."""

from msgspec.structs import replace

from agents.orders.finished import Fate
from agents.orders.latest import merge, present_state
from agents.orders.messages import Reply
from agents.orders.notices import publish_notice
from agents.orders.rows import OrderRow, Revisions, Sent, fingerprint, fingerprint_as_ordered, parcel_marks
from schemas.notices import Reason
from schemas.orders import Order, Status
from schemas.statuses import State, state_of
from streams.runtime.machine import Context


def blank_row(order_id: str) -> OrderRow:
    return OrderRow(0, False, Order(0, order_id, None, 0, 0), "outside", (Revisions(), Sent()))


def row_of_finished(order_id: str, fate: Fate, until: int) -> OrderRow:
    """A row with no content, for an order that had no record after `until`."""
    place, state, needs_lines, is_done, _ = fate
    version = 0 if state in ("waiting", "ready") else until
    versions = {"state": version, "is_done": until if is_done else 0}
    revisions = Revisions(versions, [0], state, is_done, True, True, needs_lines, is_from_hash=True)
    return OrderRow(
        0, False, Order(0, order_id, None, 0, 0, ordered_at=max(version, 1)), place, (revisions, Sent(state))
    )


class OrderLife:
    """A row of the order table, open for a record or a reply. The caller stores the row afterwards."""

    def __init__(self, context: Context, row: OrderRow, now: int, noticed_at: int = 0) -> None:
        """A late record takes effect at an earlier time than `noticed_at`, when its notices are dated."""
        self._noticed_at = noticed_at
        self._context, self.row, self.order, self._now = context, row, row.order, now
        self.is_long_gone = False
        """Whether it was released days ago, so that a cancellation is a return, which nobody need hurry to stop."""
        self._has_holding = context.settings.dwell.enabled
        if row.details is None:
            row.details = Revisions(has_come=True), _as_sent(row.order)
            merge(row.order, row.details[0], replace(row.order), context.settings.statuses)
        self.revisions, self.sent = row.details

    @property
    def state(self) -> State | None:
        """None until the order has come, and for one that looks ready but may have shipped without Tarry."""
        state, place, word = present_state(self.order, self.revisions), self.row.place, self.order.word
        # With `ready_when`, a word such as `complete` makes an order wait. After the release, it only shows progress.
        if (state, place) == ("waiting", "released") and word and not state_of(word, self._context.settings.statuses):
            return "ready"
        return None if (state, place) == ("ready", "declined") else state

    @property
    def lacks_its_order(self) -> bool:
        """Whether only changes have come, and no notice has said so yet."""
        order, state = self.order, self.state
        is_bare_cancellation = state == "withdrawn" and not (order.ordered_at or order.consumer or order.lines)
        return (
            (state is None or is_bare_cancellation) and self.row.place == "outside" and not self.revisions.is_reported
        )

    def fate(self) -> Fate | None:
        """What to remember once the row has gone. None if a later record may as well be the first."""
        place, revisions, state = self.row.place, self.revisions, self.state
        if place in ("passed_on", "asked_back", "released"):
            return Fate("released", state or "ready", False, revisions.is_done, parcel_marks(self.order))
        if place == "outside" and state in (None, "ready"):
            return None
        return Fate(place, state or "ready", revisions.had_lines and state is not None, revisions.is_done)

    def follow_state(self) -> None:
        """Tell the stages of whatever has changed since they were last told."""
        row, sent, state = self.row, self.sent, self.state
        if state is None or row.place in ("asked_back", "rejected", "declined"):
            return
        if state != "ready":
            if sent.state == "ready":
                self._withdraw(state)
        elif row.place in ("outside", "moving"):
            self._pass_on()
        elif row.place == "released" and sent.state != "ready":
            self._edit_too_late("reinstated_after_release")
        elif sent.fingerprint == fingerprint(self.order):
            return
        elif sent.as_ordered == fingerprint_as_ordered(self.order):
            self._send_content("adjusted", asks=self._has_holding and row.place != "released")
        elif row.place == "released":
            self._edit_too_late("changed_after_release")
        elif self._has_holding and sent.consumer != self.order.consumer:
            self._ask_back("leaving")
        else:
            self._send_content("updated", asks=self._has_holding)

    def on_reply(self, reply: Reply) -> None:
        row = self.row
        if reply.outcome == "rejected":
            row.place = "rejected"
        elif reply.entry != self.order.entry or row.place not in ("passed_on", "asked_back", "released"):
            return
        elif reply.outcome == "quarantined":
            self._undo(reply.about)
            return  # telling the stages again now would fail again. The order's next record will do it
        elif reply.about in ("updated", "adjusted"):
            if reply.about == "updated":
                self.notify("changed_after_release")
            row.place = "released" if row.place == "passed_on" else row.place
        elif row.place != "asked_back":
            return
        elif reply.outcome == "released":
            row.place = "released"
            if self.state == "ready" != present_state(self.order, self.revisions):
                self._send_content("updated", asks=False)  # it was not withdrawn after all, and keeps its stock
            elif reply.about == "cancelled":
                self.notify("cancelled_after_release")
        elif reply.about == "leaving" and reply.outcome == "taken_from_hold":
            row.place = "moving"
        else:
            row.place = "outside"
            if reply.outcome == "taken_from_hold":
                self.notify("withdrawn_from_hold")
        self.follow_state()

    def notify(self, reason: Reason) -> None:
        if reason.endswith("_after_release") and not self._has_holding:
            return  # nothing is released
        publish_notice(self._context, self.order, self.state, max(self._now, self._noticed_at), reason)
        if name := _COUNTS.get(reason):
            self._context.counts[name] += 1

    def send(self, status: Status, **changes: object) -> None:
        """The message wants no reply, unless `changes` give it an `entry`."""
        fields = {"at": self._now, "status": status, "entry": 0, "superseded": None} | changes
        self._context.forward(replace(self.order, **fields))

    def _pass_on(self) -> None:
        self.order.entry += 1
        self._send_content("moved" if self.row.place == "moving" else "placed", asks=True)
        self.row.place, self.order.attributes = "passed_on", None  # only the first score needs them

    def _withdraw(self, state: State) -> None:
        row, self.sent.state = self.row, state
        status: Status = "done" if state == "done" else "cancelled"
        if row.place == "passed_on" and self._has_holding:
            self._ask_back(status)
            return
        self.send(status, consumer=self.sent.consumer)
        if row.place == "moving":
            self.notify("withdrawn_from_hold")
        if row.place != "released":
            row.place = "outside"
        elif status == "cancelled":
            self.notify("cancelled_long_after_release" if self.is_long_gone else "cancelled_after_release")

    def _ask_back(self, status: Status) -> None:
        self.send(status, consumer=self.sent.consumer, entry=self.order.entry)
        self.row.place = "asked_back"

    def _edit_too_late(self, reason: Reason) -> None:
        self._send_content("updated", asks=False)  # stock and carriers follow the shop's word all the same
        self.notify(reason)

    def _send_content(self, status: Status, *, asks: bool) -> None:
        self.send(status, entry=self.order.entry if asks else 0)
        self.sent = _as_sent(self.order)
        self.row.details = self.revisions, self.sent

    def _undo(self, status: Status) -> None:
        """Go back to before a message that a stage has failed on."""
        if status in ("placed", "moved"):
            self.row.place = "outside"
        elif status in ("updated", "adjusted"):
            self.sent.fingerprint = self.sent.as_ordered = 0
        else:
            self.row.place, self.sent.state = "passed_on", "ready"


def _as_sent(order: Order) -> Sent:
    return Sent("ready", order.consumer, fingerprint(order), fingerprint_as_ordered(order))


_COUNTS: dict[Reason, str] = {
    "cancelled_after_release": "skipped:cancelled_too_late",
    "cancelled_long_after_release": "skipped:cancelled_too_late",
    "changed_after_release": "skipped:updated_too_late",
    "not_placed": "skipped:old_news",
}
