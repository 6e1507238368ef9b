"""Admission, through which every order and command reaches a holding policy.

It applies the order table's messages, tells the table of those that come too late, and keeps the kill switch. The
`Holder` decides when to release.
"""

from typing import Protocol

from agents.orders.messages import reply
from agents.orders.rows import fingerprint
from schemas.commands import Command
from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.machine import Context


class Holder(Protocol):
    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        """Hold an order or release it. If `at_once` gives a reason, release it now, alone."""

    def find(self, order_id: str) -> Order | None:
        """The order, if it is on hold."""

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        """Swap a held order for its edit, or with None withdraw it. Other orders keep their release times."""

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        """Release a held order now, with the rest of its parcel."""

    def set_timers(self, latest: int) -> None:
        """Set a timer for each waiting parcel, at its own time or at `latest` if that is sooner."""


class OrderAdmission:
    def __init__(self, context: Context, holder: Holder) -> None:
        self._context, self._counts, self._holder = context, context.counts, holder
        self._switches = context.state.table("switches", bool)
        self._switch_times = context.state.table("switch_times", int)
        self.stopped = bool(self._switches.get("kill"))
        """Whether the kill switch is on. A holder then releases a parcel at `stopped_at` when its timer fires."""
        self.stopped_at = self._switch_times.get("kill") or 0

    @property
    def latest_timer(self) -> int:
        """The latest time for a parcel's timer: while the kill switch is on, just before the instant of its command.

        The kill switch releases by timers, so that a worker can spread any number of parcels over several commits.
        Timers at this time fire ahead of the next event.
        """
        return self.stopped_at - 1 if self.stopped else NEVER

    def on_order(self, order: Order) -> None:
        if (held := self._holder.find(order.id)) is not None:
            self._change(held, order)
        elif order.status in ("placed", "moved"):
            now, order.placed = order.at, min(order.placed, order.at)  # the clock may have been set back since
            if order.status == "placed":
                self._counts["orders"] += 1
            else:
                order.at = order.placed  # it has waited since then
            if order.consumer is None:
                self._holder.admit(order, now, "no_consumer")
            else:
                at_once = "do_not_merge" if order.do_not_merge else "kill_switch" if self.stopped else None
                self._holder.admit(order, now, at_once)
        else:
            reply(self._context, order, "released")

    def on_command(self, command: Command) -> None:
        if command.action != "release":
            self.stopped = command.action == "release_all"
            self._switches.put("kill", self.stopped)
            if self.stopped:
                self.stopped_at = command.at
                self._switch_times.put("kill", command.at)
                self._holder.set_timers(self.latest_timer)
        elif self._holder.find(command.id):
            self._holder.release_order(command.id, command.at, "command")
        else:
            self._counts["commands_for_other_partitions"] += 1  # or for no held order; one partition cannot tell

    def _change(self, held: Order, message: Order) -> None:
        now = message.at
        if message.status in ("cancelled", "done", "leaving"):
            self._holder.replace(held.id, None, now)
            self._counts["edits" if message.status == "leaving" else "cancelled_in_hold"] += 1
            reply(self._context, message, "taken_from_hold")
        elif fingerprint(message) != fingerprint(held):
            message.at, message.placed, message.attributes = held.at, held.placed, None
            self._holder.replace(held.id, message, now)
            self._counts["edits"] += 1
