"""Admission, through which every order and command reaches a holding policy.

It admits each order once, applies a cancellation or an edit whether that comes before or after its order, and keeps the
kill switch. The `Holder` decides when to release.
"""

from typing import Protocol

from agents.orders.edits import edited
from agents.orders.pending_updates import PendingUpdates
from schemas.commands import Command
from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context


class Holder(Protocol):
    """Keeps waiting orders under keys of its choice, such as their consumers."""

    def key_of(self, order: Order) -> str: ...

    def admit(self, order: Order, at_once: str | None) -> None:
        """Hold a new order or release it. If `at_once` gives a reason, release it now, alone."""

    def find(self, key: str, order_id: str) -> Order | None:
        """The order, if it is still waiting."""

    def replace(self, key: str, order_id: str, by: Order | None, now: int) -> None:
        """Swap a waiting order for its edit, or with None withdraw it. Other orders keep their release times."""

    def release_order(self, key: str, order_id: str, now: int, reason: str) -> None:
        """Release a waiting order now, with the rest of its parcel."""

    def set_timers(self, latest: int) -> None:
        """Set a timer for each waiting parcel, at its own time or at `latest` if that is sooner."""


class OrderAdmission:
    def __init__(self, context: Context, holder: Holder) -> None:
        self._counts, self._holder = context.counts, holder
        self._pending_updates = PendingUpdates(context)
        self._admitted = DedupStore(context.state, "admitted", str, self._pending_updates.span)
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

        They are set just before the command's instant, so they fire ahead of the next event.
        """
        return self.stopped_at - 1 if self.stopped else NEVER

    def on_order(self, order: Order) -> None:
        if (key := self._admitted.get(order.id)) is not None:
            self._change(key, order)
        elif order.status != "placed":
            self._pending_updates.keep(order)
            self._counts["skipped:change_before_order"] += 1
        elif order.version != order.placed and self._pending_updates.is_past_dedup_window(order):
            self._counts["skipped:old_news"] += 1
        elif (new := self._pending_updates.apply(order)) is not None:
            self._admitted.remember(new.id, self._holder.key_of(new), new.at)
            self._counts["orders"] += 1
            if new.consumer is None:
                self._holder.admit(new, "no_consumer")
            else:
                self._holder.admit(new, "do_not_merge" if new.do_not_merge else "kill_switch" if self.stopped else None)
        else:
            self.mark_finished(order.id, order.at)
            self._counts["skipped:cancelled"] += 1

    def on_command(self, command: Command) -> None:
        if command.action == "release":
            self._release(command.id, command.at)
            return
        self.stopped = command.action == "release_all"
        self._switches.put("kill", self.stopped)
        if self.stopped:
            self.stopped_at = command.at
            self._switch_times.put("kill", command.at)
            self._holder.set_timers(self.latest_timer)

    def mark_finished(self, order_id: str, now: int) -> None:
        """Remember an order as released, rejected or cancelled, so that any record of it is skipped."""
        self._admitted.remember(order_id, "", now)

    def _release(self, order_id: str, now: int) -> None:
        if (key := self._admitted.get(order_id)) is None:
            self._counts["commands_for_other_partitions"] += 1  # or for an unknown order; one partition cannot tell
        elif self._holder.find(key, order_id):
            self._holder.release_order(key, order_id, now, "command")
        else:
            self._counts["skipped:command_too_late"] += 1

    def _change(self, key: str, update: Order) -> None:
        order = self._holder.find(key, update.id)
        if order is None:
            self._counts["skipped:duplicate" if update.status == "placed" else f"skipped:{update.status}_too_late"] += 1
        elif update.status == "cancelled":
            self._holder.replace(key, update.id, None, update.at)
            self._counts["cancelled_in_hold"] += 1
        elif (edit := edited(order, update)) is not None:
            self._holder.replace(key, update.id, edit, update.at)
            self._counts["edits"] += 1
        else:
            self._counts["skipped:duplicate"] += 1
