"""The pool's state machine. Parcels wait by warehouse, and at the end of each period the planner says which leave."""

from collections.abc import Sequence
from itertools import compress

import orjson

from agents.bursts import Bursts, Steps
from agents.holding.admission import OrderAdmission
from agents.holding.decisions import publish_hold
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.dwell.policy import FALLBACK_HOLD
from agents.holding.pool.days import PoolDays
from agents.holding.pool.messages import Rescored, Scored
from agents.holding.pool.model import paid_for_shipping
from agents.holding.pool.planner import Planner
from agents.holding.pool.state import Parcel
from agents.holding.pool.traffic import TIMER, TrafficLog
from agents.holding.rules import ShopRules
from policies.dwell.features import merge_key
from schemas.commands import Command
from schemas.models import Model
from schemas.orders import Order
from streams.runtime.machine import Context

# The timers of one instant fire in the order of their keys, so parcels that are due leave before the plan is made.
_DUE, _PLAN = "due:", "plan:"


class PoolMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._rules, self._days = context, ShopRules(context.settings), PoolDays(context.settings)
        self._traffic = TrafficLog(context, self._days)
        self._planner = Planner(context, self._days, self._traffic)
        self._admission = OrderAdmission(context, self, self._rules)
        self._max_stay = context.settings.pool.limits.max_stay
        self._score: float | None = None
        """The score of the order that is being admitted."""
        self._table = context.state.table("parcels", Parcel)
        self._plan_at = context.state.table("plans", int)
        self._bursts = Bursts(context, self._plan)
        self._parcels: dict[str, Parcel] = {}
        self._pools: dict[str, set[str]] = {}
        self._key_of_order: dict[str, str] = {}
        for key, parcel in self._table.items():
            self._index(key, parcel)
        for warehouse, plan_at in self._plan_at.items():
            context.wake_at(plan_at, _PLAN + warehouse)

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._planner.use(model)

    def gauges(self) -> dict[str, float]:
        fallback = self._planner.model is None
        return self._admission.gauges(len(self._key_of_order)) | {"fallback": int(fallback)}

    def on_event(self, event: Scored | Rescored | Order | Command) -> None:
        self._bursts.interrupt()
        if isinstance(event, Scored):
            event.order.at, self._score = event.at, event.score
            self._admission.on_order(event.order)
            self._score = None
        elif isinstance(event, Order):
            self._admission.on_order(event)
        elif isinstance(event, Command):
            self._admission.on_command(event)
        elif (key := self._key_of_order.get(event.id)) is not None:
            self._parcels[key].score = event.score
            self._table.put(key, self._parcels[key])
            self._context.counts["clicks_used"] += 1
        else:
            self._context.counts["skipped:click_moves_no_hold"] += 1

    def on_timer(self, now: int, key: str) -> None:
        if self._admission.on_timer(now, key):
            return
        name = key.partition(":")[2]
        if key.startswith(TIMER):
            self._traffic.expire(name, now)
        elif not key.startswith(_DUE):
            self._bursts.run(now, key)
        elif (parcel := self._parcels.get(name)) is not None:
            if self._admission.stopped:
                self._release(name, self._admission.stopped_at, "kill_switch")
            elif parcel.latest <= now:
                if later := self._postponed(parcel, now):
                    self._context.wake_at(later, key)
                else:
                    self._release(name, now, parcel.latest_reason)

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        if not (is_moved := order.status == "moved"):
            self._traffic.arrive(order.warehouse or "", now)
        if reason := at_once or (paid_for_shipping(order) and "paid_shipping"):
            self._send([order], now, reason, planned=self._planner.model is not None)
            return
        if self._score is None or self._planner.model is None:
            self._context.counts["fallback_decisions"] += 1
        self._place(order, self._score, now, "edited" if is_moved else None)

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        self._traffic.depart(orders[0].warehouse or "", now)
        self._admission.releases.publish(orders, now, reason, policy, model)

    def find(self, order_id: str) -> Order | None:
        if (parcel_key := self._key_of_order.get(order_id)) is None:
            return None
        return next(order for order in self._parcels[parcel_key].orders if order.id == order_id)

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        parcel = self._parcels[key := self._key_of_order[order_id]]
        index = [order.id for order in parcel.orders].index(order_id)
        self._table.put(key, parcel)
        if len(parcel.orders) == 1:
            self._remove(key)
        else:
            del parcel.orders[index], self._key_of_order[order_id]
        if by is not None and (alone := reason_to_leave_alone(by)):
            self._send([by], now, alone, self._is_planned(parcel))
        elif by is not None:
            self._place(by, parcel.score, now, "edited")

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        self._release(self._key_of_order[order_id], now, reason)

    def set_timers(self, latest: int) -> None:
        for key, parcel in self._parcels.items():
            self._context.wake_at(min(parcel.latest, latest), _DUE + key)

    def _postponed(self, parcel: Parcel, now: int) -> int | None:
        if not self._context.unread_updates:
            return None
        deadline, _ = min(map(self._rules.deadline, parcel.orders))
        return self._context.postponed([order.id for order in parcel.orders], now, deadline)

    def _place(self, order: Order, score: float | None, now: int, reason: str | None) -> None:
        """Add an order to the parcel that it belongs with, or to a new one, and publish a hold or a release."""
        warehouse, hold = order.warehouse or "", self._context.settings.hold
        day = self._days.day(warehouse, order.placed)
        stay_ends = day.end_of(day.period_of(order.placed) + self._max_stay - 1)
        limits = [(stay_ends, "day_end" if stay_ends == day.end else "stay_limit")]
        if score is None:
            limits.append((order.placed + (FALLBACK_HOLD if hold is None else hold), "threshold"))
        if (opening := self._rules.calendars.of(warehouse).next_open(order.placed)) > order.placed:
            # It cannot leave sooner, so it shares a parcel with the consumer's other orders until then.
            limits, day = [max(min(limits), (opening, "opening"))], self._days.day(warehouse, opening)
        limits.append(self._rules.deadline(order))
        key = orjson.dumps([*merge_key(order), day.start]).decode()
        if key in self._parcels and not self._rules.has_room(self._parcels[key].orders, order):
            self._release(key, now, "full")
        parcel = self._parcels.get(key) or Parcel([], order.placed, score, *min(limits))
        parcel.orders.append(order)
        parcel.since, parcel.score = min(parcel.since, order.placed), score
        parcel.latest, parcel.latest_reason = min((parcel.latest, parcel.latest_reason), *limits)
        self._index(key, parcel)
        if parcel.latest <= now or self._rules.is_full(parcel.orders):
            self._release(key, now, parcel.latest_reason if parcel.latest <= now else "full")
            return
        self._table.put(key, parcel)
        self._plan_next(warehouse, now)
        reason = reason or ("joined" if len(parcel.orders) > 1 else "new_order")
        ids, decided_by = [each.id for each in parcel.orders], self._policy_and_model(self._is_planned(parcel))
        publish_hold(self._context, order.consumer, ids, now, parcel.latest, reason, *decided_by)

    def _plan(self, now: int, timer: str) -> Steps:
        """Release what the plan chooses as a period ends.

        Called again, it plans the parcels that remain. Those that have left still count against the capacity.
        """
        warehouse = timer.removeprefix(_PLAN)
        if self._plan_at.get(warehouse) != now:
            return
        # An order of this very instant belongs to the next period.
        keys = sorted(key for key in self._pools.get(warehouse, ()) if self._parcels[key].since < now)
        is_open = self._rules.calendars.of(warehouse).is_open(now)
        if is_open and (keys := [key for key in keys if not self._postponed(self._parcels[key], now)]):
            leaves, planned = self._planner.choose(warehouse, [self._parcels[key] for key in keys], now)
            for key in compress(keys, leaves):
                if not self._postponed(self._parcels[key], now):  # an update may have been noticed during a pause
                    orders = self._remove(key).orders
                    self._send(orders, now, "plan" if planned else "threshold", planned)
                    yield sum(len(order.lines) for order in orders)
        self._plan_at.delete(warehouse)
        if warehouse in self._pools:
            self._plan_next(warehouse, now)

    def _plan_next(self, warehouse: str, now: int) -> None:
        if self._plan_at.get(warehouse) is None:
            day = self._days.day(warehouse, opening := self._rules.calendars.of(warehouse).next_open(now))
            self._plan_at.put(warehouse, period_end := day.end_of(day.period_of(opening)))
            self._context.wake_at(period_end, _PLAN + warehouse)

    def _release(self, key: str, now: int, reason: str) -> None:
        parcel = self._remove(key)
        self._send(parcel.orders, now, reason, self._is_planned(parcel))

    def _send(self, orders: list[Order], now: int, reason: str, planned: bool) -> None:
        if not self._admission.defers(orders, now, reason, *self._policy_and_model(planned)):
            self.ship(orders, now, reason, *self._policy_and_model(planned))

    def _is_planned(self, parcel: Parcel) -> bool:
        return parcel.score is not None and self._planner.model is not None

    def _policy_and_model(self, planned: bool) -> tuple[str, str | None]:
        """The policy and the model that a decision names."""
        return (self._context.settings.policy, self._planner.model) if planned else ("fallback", None)

    def _index(self, key: str, parcel: Parcel) -> None:
        self._parcels[key] = parcel
        self._pools.setdefault(parcel.warehouse, set()).add(key)
        self._key_of_order.update((order.id, key) for order in parcel.orders)
        self._context.wake_at(min(parcel.latest, self._admission.latest_timer), _DUE + key)

    def _remove(self, key: str) -> Parcel:
        parcel = self._parcels.pop(key)
        self._table.delete(key)
        for order in parcel.orders:
            del self._key_of_order[order.id]
        self._pools[parcel.warehouse].remove(key)
        if not self._pools[parcel.warehouse]:
            del self._pools[parcel.warehouse]
        return parcel
