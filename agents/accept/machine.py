"""The accept state machine. Each order gets one verdict, and only accepted orders go on to the next stage."""

from collections.abc import Iterable

from msgspec.structs import replace

from agents.accept.availability import AvailabilityCheck, Verdict, by_sku
from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Reservation
from agents.accept.cycle_end import CycleEnd
from agents.accept.edits import Edits
from agents.accept.forwarding import Forwarder, without
from agents.accept.held_orders import HeldOrders
from agents.accept.hold_index import short_of
from agents.accept.policy import Policy
from agents.accept.reservations import Reservations
from agents.accept.shortages import SHORTAGE, Shortages
from agents.accept.wait_queue import StockWaitQueue
from agents.bursts import Bursts, Steps
from agents.orders.messages import WITH_CONTENT, reply
from agents.shop.messages import RecallAnswer, Released
from schemas.acceptances import ACCEPTANCES, Acceptance
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from schemas.times import iso
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

_RESTOCKED, _START = "restocked", "start"


def _identity(pick: Fulfilment) -> str:
    """The key by which a redelivered partial pick is recognised. It is stored, so its format must not change."""
    fields = (f"{name}={getattr(pick, name)!r}" for name in ("id", "time", "outcome", "location", "sku", "quantity"))
    return f"Fulfilment(at=0, {', '.join(fields)})"


class AcceptMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._settings, self._counts = context, context.settings.accept, context.counts
        self._policy = policy = Policy(context)
        self._inventory = inventory = BookedStock(context)
        self._wait_queue, forwarder = StockWaitQueue(context), Forwarder(context, inventory.stores)
        self._availability = availability = AvailabilityCheck(self._settings, inventory, policy)
        self._reservations = reservations = Reservations(context, inventory, forwarder)
        self._held = held = HeldOrders(context, inventory, availability, reservations, forwarder, policy)
        self._edits = Edits(context, inventory, availability, reservations, forwarder, held)
        self._cycle_end = CycleEnd(context, inventory, reservations, forwarder, held, policy)
        self._shortages = Shortages(context, inventory, reservations, held)
        span = context.settings.remember_orders + context.settings.max_hold
        self._part_picks = DedupStore(context.state, "part_picks", bool, span)
        self._bursts = Bursts(context, self._timer_steps)
        self._restocked = context.state.table("restocked", list[str])
        """By the time when their units came free, the SKUs whose waiting orders have not all been checked again."""
        for time, _ in self._restocked.items():
            context.wake_at(int(time) - 1, _RESTOCKED)
        if context.settings.dwell.enabled and reservations.count:
            context.wake_at(0, _START)

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {
            "open_reservations": self._reservations.count,
            "awaiting_stock": self._wait_queue.count + self._reservations.index.recalled,
            "fallback": int(self._policy.name == "fallback"),
        }

    def on_event(self, event: Order | Stock | Fulfilment | Released | RecallAnswer) -> None:
        self._bursts.interrupt()
        if isinstance(event, Order):
            self._on_order(event)
        elif isinstance(event, Fulfilment):
            self._on_fulfilment(event)
        elif isinstance(event, Stock):
            if self._shortages.observe(event):
                self._retry_waiting([event.id], event.at)
        else:
            now = max(event.at, self._context.reached)  # reports are often late
            self._retry_waiting(self._held.on_report(event, now), now)
            self._shortages.look_at(event.id, now)
        if (noticed := self._shortages.noticed_at) is not None:
            self._bursts.run(noticed - 1, SHORTAGE)

    def on_timer(self, now: int, key: str) -> None:
        self._bursts.run(now, key)

    def _timer_steps(self, now: int, key: str) -> Steps:
        if key == self._wait_queue.deadlines.name:
            return self._decide_overdue(now)
        if key == self._reservations.to_assign.name:
            return self._cycle_end.run(now, self._retry_after_timer)
        if key == self._held.released.to_check.name:
            return self._held.released.check(now)
        if key == _START:
            return self._held.recall_at_start()
        if key == SHORTAGE:
            return self._shortages.recall(now + 1)
        if key == _RESTOCKED:
            return self._decide_restocked(now + 1)
        return self._reservations.forget_due(now)

    def _on_order(self, order: Order) -> None:
        if (reservation := self._reservations.get(order.id)) is not None:
            self._on_reserved(reservation, order)
        elif order.id in self._wait_queue:
            self._on_queued(order)
        elif order.status == "placed" and not self._reservations.is_refused(order.id):
            self._decide(order, order.at, final=False)
        elif order.status == "void":
            self._reject_cancelled(order)
        else:
            # It was rejected, picked or assigned long ago, or has been held since before this stage was switched on.
            self._edits.pass_on_unreserved(order)
            if order.status == "cancelled":
                self._retry_waiting(self._reservations.cancel_forgotten(order.id, order.at), order.at)

    def _on_reserved(self, reservation: Reservation, order: Order) -> None:
        if order.status in WITH_CONTENT:
            self._edits.apply(reservation, order)
            self._shortages.look_at(order.id, order.at)
            return
        self._context.forward(without(order, reservation.dropped) if reservation.dropped else order)
        if order.status == "cancelled":
            self._counts["cancelled:by_consumer"] += 1
            self._reservations.withdraw(reservation, order.at)
            self._retry_waiting([booking.sku for booking in reservation.bookings], order.at)
        elif order.status == "done":
            self._reservations.finish(reservation, order.at)
        elif order.status == "leaving" and (hold := reservation.unreleased):
            hold.is_leaving = True
            self._reservations.store(reservation)

    def _on_queued(self, order: Order) -> None:
        if order.status in WITH_CONTENT:
            self._decide(self._wait_queue.edit(order), order.at, final=False)
            return
        self._wait_queue.remove(order.id)
        if order.status == "cancelled":
            self._reject_cancelled(order)
        elif order.status == "done":  # a sale all the same
            self._context.forward(replace(order, entry=0))
        reply(self._context, order, "never_held")

    def _reject_cancelled(self, order: Order) -> None:
        self._publish(order, order.at, Verdict([], [], [], self._policy.name), "cancelled", accepted=False)

    def _retry_waiting(self, skus: Iterable[str], now: int) -> None:
        """Check the orders that wait for these SKUs again, before any later order can take the freed units.

        If there are too many for one burst, the rest follow on timers just before `now`, ahead of the next event.
        """
        if self._note_restocked(skus, now):
            self._bursts.run(now - 1, _RESTOCKED)

    def _retry_after_timer(self, skus: Iterable[str], now: int) -> None:
        if self._note_restocked(skus, now):
            self._context.wake_at(now - 1, _RESTOCKED)

    def _note_restocked(self, skus: Iterable[str], now: int) -> bool:
        """Returns whether any order waits for them."""
        queue, index = self._wait_queue, self._reservations.index
        if not (queue.count or index.recalled):
            return False
        if wanted := [sku for sku in skus if queue.is_wanted(sku) or short_of(sku) in index]:
            self._restocked.put(str(now), list(dict.fromkeys([*(self._restocked.get(str(now)) or ()), *wanted])))
        return bool(wanted)

    def _decide_restocked(self, now: int) -> Steps:
        for sku in self._restocked.get(str(now)) or ():
            yield from self._held.recalls.retry(sku, now)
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
            self._fulfil(reservation, fulfilment)

    def _fulfil(self, reservation: Reservation, fulfilment: Fulfilment) -> None:
        if (hold := reservation.hold) and hold.missing and fulfilment.outcome == "picked":
            self._held.recalls.book_found(reservation, hold, fulfilment)
        booked = reservation.bookings
        self._reservations.fulfil(reservation, fulfilment)
        if hold:  # the store may have taken, or left, units that other held orders need
            shelves = [(each.sku, fulfilment.location or each.store) for each in booked]
            self._shortages.look_at_shelves(shelves, fulfilment.at)
            self._retry_waiting([each.sku for each in booked], fulfilment.at)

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
            order.at, dropped = now, [line["sku"] for line in verdict.refusals]
            if self._context.settings.dwell.enabled:
                self._held.open(order, verdict, dropped)
            else:
                self._reservations.open(order, verdict.bookings, dropped, None)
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
