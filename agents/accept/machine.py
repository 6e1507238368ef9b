"""The accept state machine. Each order gets one verdict, and only accepted orders go on to the next stage."""

from collections.abc import Iterable

from agents.accept.availability import AvailabilityCheck, Verdict, by_sku
from agents.accept.bookings import Reservation
from agents.accept.dispatch import Dispatch
from agents.accept.inventory_store import InventoryStore
from agents.accept.policy import Policy
from agents.accept.reservations import Reservations
from agents.accept.wait_queue import StockWaitQueue
from agents.bursts import Bursts, Steps
from agents.orders.messages import WITH_CONTENT, reply
from schemas.acceptances import ACCEPTANCES, Acceptance
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from schemas.times import iso
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

_RESTOCKED = "restocked"


def _identity(pick: Fulfilment) -> str:
    """The key by which a redelivered partial pick is recognised. It is stored, so its format must not change."""
    fields = (f"{name}={getattr(pick, name)!r}" for name in ("id", "time", "outcome", "location", "sku", "quantity"))
    return f"Fulfilment(at=0, {', '.join(fields)})"


class AcceptMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._settings, self._counts = context, context.settings.accept, context.counts
        self._policy, self._inventory, self._wait_queue = (
            Policy(context),
            InventoryStore(context),
            StockWaitQueue(context),
        )
        self._availability = AvailabilityCheck(self._settings, self._inventory, self._policy)
        self._reservations = Reservations(context, self._inventory, self._availability)
        self._dispatch = Dispatch(context, self._inventory, self._reservations, self._policy)
        span = context.settings.remember_orders + context.settings.max_hold
        self._part_picks = DedupStore(context.state, "part_picks", bool, span)
        self._bursts = Bursts(context, self._timer_steps)
        self._restocked = context.state.table("restocked", list[str])
        """By the time when their units came free, the SKUs whose waiting orders have not all been checked again."""
        for time, _ in self._restocked.items():
            context.wake_at(int(time) - 1, _RESTOCKED)

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {
            "open_reservations": self._reservations.count,
            "awaiting_stock": self._wait_queue.count,
            "fallback": int(self._policy.name == "fallback"),
        }

    def on_event(self, event: Order | Stock | Fulfilment) -> None:
        self._bursts.interrupt()
        if isinstance(event, Order):
            self._on_order(event)
        elif isinstance(event, Fulfilment):
            self._on_fulfilment(event)
        elif self._inventory.observe(event):
            self._retry_waiting([event.id], event.at)

    def on_timer(self, now: int, key: str) -> None:
        self._bursts.run(now, key)

    def _timer_steps(self, now: int, key: str) -> Steps:
        if key == self._wait_queue.deadlines.name:
            return self._decide_overdue(now)
        if key == self._reservations.to_assign.name:
            return self._dispatch.end_cycle(now)
        if key == _RESTOCKED:
            return self._decide_restocked(now + 1)
        return self._reservations.forget_due(now)

    def _on_order(self, order: Order) -> None:
        if (reservation := self._reservations.get(order.id)) is not None:
            self._on_reserved(reservation, order)
        elif order.id in self._wait_queue:
            self._on_queued(order)
        elif order.status == "placed":
            self._decide(order, order.at, final=False)
        elif order.status == "void":
            self._reject_cancelled(order)
        else:
            # It was rejected, picked or assigned long ago, or has been held since before this stage was switched on.
            self._reservations.pass_on_unreserved(order)
            if order.status == "cancelled":
                self._retry_waiting(self._reservations.cancel_forgotten(order.id, order.at), order.at)

    def _on_reserved(self, reservation: Reservation, order: Order) -> None:
        if order.status in WITH_CONTENT:
            self._reservations.edit(reservation, order)
            return
        self._context.forward(order)
        if order.status == "cancelled":
            self._counts["cancelled:by_consumer"] += 1
            self._reservations.withdraw(reservation, order.at)
            self._retry_waiting([booking.sku for booking in reservation.bookings], order.at)
        elif order.status == "done" and not reservation.due:
            # Its units have left already, so no store may be told to pick them.
            self._reservations.fulfil(reservation, Fulfilment(order.at, order.id, order.at, "picked"))

    def _on_queued(self, order: Order) -> None:
        if order.status in WITH_CONTENT:
            self._decide(self._wait_queue.edit(order), order.at, final=False)
            return
        self._wait_queue.remove(order.id)
        if order.status == "cancelled":
            self._reject_cancelled(order)
        reply(self._context, order, "never_held")

    def _reject_cancelled(self, order: Order) -> None:
        self._publish(order, order.at, Verdict([], [], [], self._policy.name), "cancelled", accepted=False)

    def _retry_waiting(self, skus: Iterable[str], now: int) -> None:
        """Check the orders that wait for these SKUs again, before any later order can take the freed units.

        If there are too many for one burst, the rest follow on timers just before `now`, ahead of the next event.
        """
        if self._wait_queue.count and (wanted := list(filter(self._wait_queue.is_wanted, skus))):
            self._restocked.put(str(now), list(dict.fromkeys([*(self._restocked.get(str(now)) or ()), *wanted])))
            self._bursts.run(now - 1, _RESTOCKED)

    def _decide_restocked(self, now: int) -> Steps:
        for sku in self._restocked.get(str(now)) or ():
            for order in self._wait_queue.wanting(sku):
                self._decide(order, max(now, order.at), final=False)
                # Count only verdicts. If orders that are still short counted, a restarted burst might never get past
                # them.
                if order.id not in self._wait_queue:
                    yield len(order.lines)
        self._restocked.delete(str(now))

    def _decide_overdue(self, now: int) -> Steps:
        for order in self._wait_queue.due(now):
            self._decide(order, now, final=True)
            yield len(order.lines)

    def _on_fulfilment(self, fulfilment: Fulfilment) -> None:
        if fulfilment.outcome == "other":
            self._counts["skipped:other_outcome"] += 1
        elif (reservation := self._reservations.get(fulfilment.id)) is None:
            self._counts["skipped:fulfilment_of_no_open_order"] += 1
        elif fulfilment.quantity and self._part_picks.get(name := _identity(fulfilment)):
            self._counts["skipped:duplicate"] += 1
        else:
            if fulfilment.quantity:
                self._part_picks.remember(name, True, fulfilment.at)
            self._reservations.fulfil(reservation, fulfilment)

    def _decide(self, order: Order, now: int, *, final: bool) -> None:
        """Give a verdict, unless a line is short and the order may wait for stock."""
        verdict = self._availability.verdict(order, by_sku(order.lines), now)
        if not (refusals := verdict.refusals):
            reason = next((line["reason"] for line in verdict.lines if line["reason"] != "in_stock"), "in_stock")
            self._publish(order, now, verdict, reason if verdict.lines else "no_lines", accepted=True)
            return
        unseen = any(line["reason"] in ("unknown_sku", "stale_stock") for line in refusals)
        if not final and (wait := self._settings.wait_for_unknown if unseen else self._settings.wait_for_stock):
            if order.id not in self._wait_queue:
                self._wait_queue.add(order, now + wait)
        elif self._settings.all_or_nothing or len(refusals) == len(verdict.lines):
            self._publish(order, now, verdict, refusals[0]["reason"], accepted=False)
        else:
            self._publish(order, now, verdict, "in_part", accepted=True)

    def _publish(self, order: Order, now: int, verdict: Verdict, reason: str, *, accepted: bool) -> None:
        if self._wait_queue.count:
            self._wait_queue.remove(order.id)
        if accepted:
            order.at = now
            self._reservations.open(order, verdict.bookings, [line["sku"] for line in verdict.refusals])
        else:
            for line in verdict.lines:
                line["accepted"] = False
            if reason != "cancelled":  # that order may yet be reinstated
                self._reservations.refuse(order.id, now)
        self._counts["accepted" if accepted else f"rejected:{reason}"] += 1
        if fallback := verdict.policy == "fallback":
            self._counts["fallback_decisions"] += 1
        acceptance: Acceptance = {
            "decision_id": f"acceptance:{order.id}:{now}" + (f":{order.entry}" if order.entry != 1 else ""),
            "action": "accept" if accepted else "reject",
            "order_id": order.id,
            "consumer_id": order.consumer,
            "time": iso(now),
            "reason": reason,
            "policy": verdict.policy,
            "model": None if fallback else self._policy.model,
            "lines": verdict.lines,
        }
        self._context.publish(ACCEPTANCES, order.id, acceptance)
