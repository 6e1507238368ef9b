"""The dwell state machine. A new order joins its consumer's open parcel, and restarts the dwell time."""

from collections.abc import Sequence

from agents.bursts import MAX_STEPS
from agents.holding.admission import OrderAdmission
from agents.holding.decisions import Hold, publish_hold
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.dwell.policy import Policy, timescale_of
from agents.holding.dwell.state import Consumer, Parcel
from agents.holding.rules import ShopRules, bulk
from policies.dwell.features import Browsing, OrderHistory, extend, merge_key
from schemas.clicks import Click
from schemas.commands import Command
from schemas.events import MAX_LINES, Event
from schemas.models import Model
from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.machine import Context

MAX_PARCELS = 50

_EXPIRY = ""
"""The key of the timers that expire old order histories. No consumer has an empty id."""


def _is_near_row_limit(consumer: Consumer) -> bool:
    """Whether a consumer has so many open parcels or lines that their row could outgrow a Kafka record."""
    lines = sum(parcel.bulk + len(parcel.order_ids) for parcel in consumer.parcels)
    return lines > MAX_LINES or len(consumer.parcels) >= MAX_PARCELS


class DwellMachine:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._rules = ShopRules(context.settings)
        self._policy = Policy(context)
        self._admission = OrderAdmission(context, self, self._rules)
        scale = timescale_of(context.settings)
        self._horizon, self._history_span = scale.horizon, scale.history
        self._waits_for_opening = self._rules.calendars.any_shuts and context.settings.policy != "immediate"
        self._consumers = context.state.table("dwell", Consumer)
        self._consumer_of: dict[str, str] = {}
        """By the id of each order on hold."""
        self._expiries: dict[int, list[str]] = {}
        for key, consumer in self._consumers.items():
            if consumer.parcels:
                self._consumer_of.update((name, key) for parcel in consumer.parcels for name in parcel.order_ids)
                context.wake_at(min(consumer.wakes_at, self._admission.latest_timer), key)
            if consumer.order_history:
                self._schedule_expiry(key, consumer.order_history.last_order)

    def use(self, model: Model | None) -> None:
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return self._admission.gauges(len(self._consumer_of)) | self._policy.gauges()

    def on_event(self, event: Order | Click | Command) -> None:
        if isinstance(event, Order):
            self._admission.on_order(event)
        elif isinstance(event, Click):
            self._on_click(event)
        else:
            self._admission.on_command(event)

    def on_timer(self, now: int, key: str) -> None:
        if self._admission.on_timer(now, key):
            return
        if key == _EXPIRY:
            self._expire_histories(now)
        elif (consumer := self._consumers.get(key)) is not None and (
            consumer.wakes_at == now or self._admission.stopped
        ):
            for parcel in consumer.parcels[:]:
                if self._admission.stopped:
                    self._release(consumer, parcel, self._admission.stopped_at, "kill_switch")
                elif parcel.release_at <= now:
                    if later := self._context.postponed(parcel.order_ids, now, parcel.deadline):
                        parcel.planned = later + (later == parcel.deadline)  # so that the deadline gives the reason
                    else:
                        self._release(consumer, parcel, now, parcel.reason)
            if consumer.parcels:
                consumer.wakes_at = min(parcel.release_at for parcel in consumer.parcels)
                self._context.wake_at(consumer.wakes_at, key)
            self._store(key, consumer)

    def recall(self, event: Event) -> None:
        if self._policy.rule.score is None or not isinstance(event, Order) or event.status != "placed":
            return
        if event.consumer is not None and not event.do_not_merge:
            consumer = self._consumers.get(event.consumer) or Consumer([])
            self._extend_history(event.consumer, consumer, min(event.placed, event.at))
            self._store(event.consumer, consumer)

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        policy, key, placed = self._policy, order.consumer or "", order.placed
        if at_once:
            self._admission.release_or_defer([order], now, at_once, policy.rule.name, None)
            return
        consumer = self._consumers.get(key) or Consumer([])
        gap = self._extend_history(key, consumer, placed) if policy.is_learned else None
        name, model, score, hold, chance = policy.assess(order, consumer, gap, now)
        order.attributes = None  # scored already, and not worth storing
        if not consumer.parcels or (parcel := self._join(consumer, order, now)) is None:
            parcel, reason = self._open(consumer, order, placed, placed + hold, name, model, score), "new_order"
        else:
            reason = "joined"
            if placed >= parcel.last_order:
                parcel.last_order, parcel.planned, parcel.browsing = placed, placed + hold, None
                parcel.policy, parcel.model, parcel.score = name, model, score
        decision = self._publish_plan(key, consumer, parcel, now, "edited" if order.status == "moved" else reason)
        if chance is not None and decision is not None:
            decision.follow_up_probability = int(chance * 1e5 + 0.5) / 1e5
        self._store(key, consumer)

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        self._admission.releases.publish(orders, now, reason, policy, model)

    def find(self, order_id: str) -> Order | None:
        if order_id not in self._consumer_of:
            return None
        _, _, parcel = self._locate(order_id)
        return parcel.orders()[parcel.order_ids.index(order_id)]

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        key, consumer, parcel = self._locate(order_id)
        parcel.refill([order for order in parcel.orders() if order.id != order_id])
        del self._consumer_of[order_id]
        if not parcel.order_ids:
            consumer.parcels.remove(parcel)
        if by is not None and (alone := reason_to_leave_alone(by)):
            self._admission.release_or_defer([by], now, alone, parcel.policy, parcel.model)
        elif by is not None:
            plan = parcel.last_order, parcel.planned, parcel.policy, parcel.model, parcel.score
            joined = self._join(consumer, by, now) or self._open(consumer, by, *plan)
            self._publish_plan(key, consumer, joined, now, "edited")
        self._store(key, consumer)

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        key, consumer, parcel = self._locate(order_id)
        self._release(consumer, parcel, now, reason)
        self._store(key, consumer)

    def set_timers(self, latest: int) -> None:
        for key, consumer in self._consumers.items():
            if consumer.parcels:
                self._context.wake_at(min(consumer.wakes_at, latest), key)

    def _on_click(self, click: Click) -> None:
        consumer = self._consumers.get(click.id)
        parcel = max(consumer.parcels, key=lambda each: each.last_order) if consumer and consumer.parcels else None
        # A score is valid only for the model that gave it.
        if consumer and parcel and parcel.model == self._policy.model and click.at >= parcel.last_order:
            browsing, delay = parcel.browsing or Browsing(), click.at - parcel.last_order
            if (
                hold := self._policy.rule.hold_after_click(parcel.score, browsing, delay, click.adds_to_cart)
            ) is not None:
                before, parcel.planned, parcel.browsing = parcel.release_at, parcel.last_order + hold, browsing
                if parcel.release_at != before:
                    self._publish_plan(click.id, consumer, parcel, click.at, "click")
                self._store(click.id, consumer)
                self._context.counts["clicks_used"] += 1
                return
        self._context.counts["skipped:click_moves_no_hold"] += 1

    def _extend_history(self, key: str, consumer: Consumer, placed: int) -> int | None:
        if consumer.order_history is None:
            consumer.order_history = OrderHistory()
            self._schedule_expiry(key, placed)
        return extend(consumer.order_history, placed, self._horizon, self._history_span)

    def _schedule_expiry(self, key: str, last_order: int) -> None:
        """Histories expire in groups. A timer for each consumer would enlarge the heap and slow every hold's timer."""
        step = self._history_span // 64 + 1
        due = ((last_order + self._history_span) // step + 1) * step
        if due not in self._expiries:
            self._expiries[due] = []
            self._context.wake_at(due, _EXPIRY)
        self._expiries[due].append(key)

    def _expire_histories(self, now: int) -> None:
        waiting = self._expiries[now]
        keys, waiting[-MAX_STEPS:] = waiting[-MAX_STEPS:], []
        if waiting:
            self._context.wake_at(now, _EXPIRY)
        else:
            del self._expiries[now]
        for key in keys:
            if (consumer := self._consumers.get(key)) is not None and consumer.order_history:
                if consumer.order_history.last_order + self._history_span < now:
                    consumer.order_history = None
                    self._store(key, consumer)
                else:
                    self._schedule_expiry(key, consumer.order_history.last_order)

    def _join(self, consumer: Consumer, order: Order, now: int) -> Parcel | None:
        """Add an order to the open parcel that it belongs with, if there is one with room."""
        if len(consumer.parcels) > 1 and _is_near_row_limit(consumer):
            for parcel in consumer.parcels[:]:
                self._release(consumer, parcel, now, "full")
        route = merge_key(order)[1:]
        for parcel in consumer.parcels:
            if parcel.route == route:
                break
        else:
            return None
        size, weight = parcel.bulk + bulk(order), parcel.weight + order.weight
        if not self._rules.fits(len(parcel.order_ids) + 1, size, weight):
            self._release(consumer, parcel, now, "full")
            return None
        parcel.add(order)
        parcel.bulk, parcel.weight = size, weight
        deadline, why = self._rules.deadline(order)
        if deadline < parcel.deadline:
            parcel.deadline, parcel.deadline_reason = deadline, why
        self._consumer_of[order.id] = order.consumer or ""
        return parcel

    def _open(
        self, consumer: Consumer, order: Order, since: int, planned: int, policy: str, model: str | None, score: float
    ) -> Parcel:
        route, (deadline, why) = merge_key(order)[1:], self._rules.deadline(order)
        parcel = Parcel(
            route, [order.id], order, bulk(order), order.weight, deadline, why, since, planned, policy, model, score
        )
        consumer.parcels.append(parcel)
        self._consumer_of[order.id] = order.consumer or ""
        return parcel

    def _publish_plan(self, key: str, consumer: Consumer, parcel: Parcel, now: int, reason: str) -> Hold | None:
        """Publish a hold until the parcel's release time, or a release if that time has come or the parcel is full."""
        if self._waits_for_opening and (opening := self._rules.calendars.of(parcel.route[1]).next_open(now)) > now:
            parcel.opens_at = opening
        release_at = parcel.release_at
        if release_at <= now:
            self._release(consumer, parcel, now, parcel.reason)
        elif self._rules.is_at_cap(len(parcel.order_ids), parcel.weight):
            self._release(consumer, parcel, now, "full")
        else:
            if release_at < consumer.wakes_at:
                consumer.wakes_at = release_at
                self._context.wake_at(release_at, key)
            ids = parcel.order_ids.copy()
            return publish_hold(self._context, key, ids, now, release_at, reason, parcel.policy, parcel.model)
        return None

    def _release(self, consumer: Consumer, parcel: Parcel, now: int, reason: str) -> None:
        consumer.parcels.remove(parcel)
        for order_id in parcel.order_ids:
            del self._consumer_of[order_id]
        self._admission.release_or_defer(parcel.orders(), now, reason, parcel.policy, parcel.model)

    def _locate(self, order_id: str) -> tuple[str, Consumer, Parcel]:
        consumer = self._consumers.get(key := self._consumer_of[order_id])
        assert consumer is not None
        return key, consumer, next(parcel for parcel in consumer.parcels if order_id in parcel.order_ids)

    def _store(self, key: str, consumer: Consumer) -> None:
        if consumer.parcels:
            self._consumers.put(key, consumer)
        elif consumer.order_history:
            consumer.wakes_at = NEVER
            self._consumers.put(key, consumer)
        else:
            self._consumers.delete(key)
