"""Admission, through which every order and command reaches a holding policy.

It applies the order table's messages, tells the table of those that come too late, and keeps the kill switch. The
`Holder` decides when to release. Before each release it asks `defers`, since the parcel may not be able to leave yet.
"""

from collections.abc import Sequence
from typing import Protocol

from agents.holding.deferred import TIMER, DeferredReleases, reason_to_leave_alone
from agents.holding.releases import Releases
from agents.holding.rules import ShopRules
from agents.orders.messages import reply
from agents.orders.rows import fingerprint
from agents.shop.messages import RecallAnswer
from schemas.commands import Command
from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.machine import Context


class Holder(Protocol):
    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        """Hold an order or release it. If `at_once` gives a reason, release it now, alone."""

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        """Publish the release of orders that it no longer holds, as one parcel."""

    def find(self, order_id: str) -> Order | None:
        """The order, if it is on hold."""

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        """Swap a held order for its edit, or with None withdraw it. Other orders keep their release times."""

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        """Release a held order now, with the rest of its parcel."""

    def set_timers(self, latest: int) -> None:
        """Set a timer for each waiting parcel, at its own time or at `latest` if that is sooner."""


class OrderAdmission:
    def __init__(self, context: Context, holder: Holder, rules: ShopRules) -> None:
        self._context, self._counts, self._holder = context, context.counts, holder
        self._switches = context.state.table("switches", bool)
        self._switch_times = context.state.table("switch_times", int)
        self.stopped = bool(self._switches.get("kill"))
        """Whether the kill switch is on. A holder then releases a parcel at `stopped_at` when its timer fires."""
        self.stopped_at = self._switch_times.get("kill") or 0
        self._any_shuts = rules.calendars.any_shuts
        self.releases = Releases(context, rules.calendars)
        self._deferred = DeferredReleases(context, rules, holder.ship)
        self._deferred.set_timers(self.latest_timer)
        self.defers = self._deferred.defers

    def gauges(self, held: int) -> dict[str, float]:
        """`held` counts the orders that the holder has."""
        return {"open_holds": held + len(self._deferred.rows), "kill_switch": int(self.stopped)}

    @property
    def latest_timer(self) -> int:
        """The latest time for a parcel's timer: while the kill switch is on, just before the instant of its command.

        The kill switch releases by timers, so that a worker can spread any number of parcels over several commits.
        Timers at this time fire ahead of the next event.
        """
        return self.stopped_at - 1 if self.stopped else NEVER

    def on_order(self, order: Order) -> None:
        if (held := self._find(order.id)) is not None:
            self._change(held, order)
        elif order.status in ("placed", "moved"):
            now, order.placed = order.at, min(order.placed, order.at)  # the clock may have been set back since
            if order.recall:
                self._note_recall(order, is_held=True)
            if order.status == "placed":
                self._counts["orders"] += 1
            else:
                order.at = order.placed  # it has waited since then
            self._holder.admit(order, now, self._reason_to_leave(order))
        else:
            self._note_recall(order, is_held=False)
            reply(self._context, order, "released")
            self.releases.follow(order)

    def on_command(self, command: Command) -> None:
        if command.action != "release":
            self.stopped = command.action == "release_all"
            self._switches.put("kill", self.stopped)
            if self.stopped:
                self.stopped_at = command.at
                self._switch_times.put("kill", command.at)
                self._holder.set_timers(self.latest_timer)
                self._deferred.set_timers(self.latest_timer)
        elif row := self._deferred.rows.get(command.id):
            self._deferred.review(row.parcel, command.at, "command")
        elif self._holder.find(command.id):
            self._holder.release_order(command.id, command.at, "command")
        else:
            self._counts["commands_for_other_partitions"] += 1  # or for no held order; one partition cannot tell

    def on_timer(self, now: int, key: str) -> bool:
        """Returns whether the timer was one of its own. If not, it is the holder's."""
        if not key.startswith(TIMER):
            return False
        if self.stopped:
            self._deferred.review(key.removeprefix(TIMER), max(self.stopped_at, now), "kill_switch")
        else:
            self._deferred.review(key.removeprefix(TIMER), now)
        return True

    def release_or_defer(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        if not self.defers(orders, now, reason, policy, model):
            self.releases.publish(orders, now, reason, policy, model)

    def _reason_to_leave(self, order: Order) -> str | None:
        alone = reason_to_leave_alone(order)
        # For any reason but the kill switch, it would wait for its warehouse to open.
        return "kill_switch" if self.stopped and (alone is None or self._any_shuts) else alone

    def _find(self, order_id: str) -> Order | None:
        row = self._deferred.rows.get(order_id)
        return row.order if row else self._holder.find(order_id)

    def _note_recall(self, message: Order, *, is_held: bool) -> None:
        self._deferred.mark_recalled(message.id, is_recalled=is_held and message.recall > 0)
        if message.recall:
            self._context.replies.append(RecallAnswer(message.at, message.id, message.recall, is_held))

    def _change(self, held: Order, message: Order) -> None:
        now, deferred = message.at, self._deferred.rows.get(held.id)
        replace = self._deferred.replace if deferred else self._holder.replace
        self._note_recall(message, is_held=(stays := message.status not in ("cancelled", "done", "leaving")))
        if self._context.settings.accept.enabled and message.picks is None:  # accept has forgotten where it reserved
            message.picks, message.warehouse = held.picks, held.warehouse if held.picks else message.warehouse
        if not stays:
            replace(held.id, None, now)
            self._counts["edits" if message.status == "leaving" else "cancelled_in_hold"] += 1
            reply(self._context, message, "taken_from_hold")
        elif self._is_edit(held, message):
            message.at, message.placed, message.attributes = held.at, held.placed, None
            replace(held.id, message, now)
            self._counts["edits"] += 1
        elif deferred:
            self._deferred.review(deferred.parcel, now)
        if deferred and self.stopped:
            self._deferred.review(deferred.parcel, now, "kill_switch")

    def _is_edit(self, held: Order, message: Order) -> bool:
        is_rebooked = (held.picks, held.unfilled) != (message.picks, message.unfilled)
        return (is_rebooked and self._context.settings.accept.enabled) or fingerprint(message) != fingerprint(held)
