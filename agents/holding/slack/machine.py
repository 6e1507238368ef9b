"""The slack state machine.

Orders that could travel together form a group. A group is reviewed when a shop rule forces one of its orders out, and
when the most urgent order of any kind is about to need a faster service. An order's kind is the set of warehouses that
can ship it.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from operator import attrgetter

from agents.holding.admission import OrderAdmission
from agents.holding.decisions import publish_hold
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.rates import Rates
from agents.holding.rules import ShopRules
from agents.holding.slack.policy import Policy
from agents.holding.slack.promises import Pending, Promises
from agents.holding.slack.releases import publish_packages
from agents.holding.sourcing import Sourcing
from agents.shop.calendar import Calendars
from policies.slack.live import PendingOrder
from schemas.commands import Command
from schemas.events import Event
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from streams.runtime.machine import Context

Group = tuple[str | None, ...]

_by_arrival = attrgetter("order.at", "order.id")


class SlackMachine:
    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._context, self._rules, self._rates = context, ShopRules(settings), Rates(settings, Calendars(settings))
        self._promises = Promises(settings, self._rules, self._rates)
        self._sourcing = Sourcing(context, self._rates)
        self._policy = Policy(context, self._rates)
        self._admission = OrderAdmission(context, self, self._rules)
        self._table = context.state.table("slack", Pending)
        self._waiting = dict(self._table.items())
        self._groups: dict[Group, dict[str, Pending]] = {}
        for order_id, pending in self._waiting.items():
            # The rate card may have changed since the order came.
            pending.warehouses = self._rates.choices(pending.warehouses) or self._rates.anywhere
            self._groups.setdefault(self._group_of(pending.order), {})[order_id] = pending
        self.set_timers(self._admission.latest_timer)

    def use(self, model: Model | None) -> None:
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        fallback = self._policy.model is None
        return self._admission.gauges(len(self._waiting)) | {"fallback": int(fallback)}

    def on_event(self, event: Order | Stock | Command) -> None:
        if isinstance(event, Order):
            self._admission.on_order(event)
        elif isinstance(event, Command):
            self._admission.on_command(event)
        else:
            self._sourcing.note(event)

    def on_timer(self, now: int, key: str) -> None:
        if self._admission.on_timer(now, key) or (pending := self._waiting.get(key)) is None:
            return
        group = self._group_of(pending.order)
        if self._admission.stopped:
            self._review(group, self._admission.stopped_at, dict.fromkeys(self._groups[group], "kill_switch"))
        elif pending.review_at <= now:
            if later := self._postponed(self._groups[group], now):
                self._context.wake_at(later, key)
            else:
                self._review(group, now, {})

    def recall(self, event: Event) -> None:
        if isinstance(event, Stock):
            self._sourcing.note(event)

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        order.attributes = None  # not worth storing
        if not at_once and self._policy.model is None:
            self._context.counts["fallback_decisions"] += 1
        self._take(order, now, at_once, "edited" if order.status == "moved" else "new_order")

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        self._admission.releases.publish(orders, now, reason, policy, model)

    def find(self, order_id: str) -> Order | None:
        pending = self._waiting.get(order_id)
        return pending.order if pending else None

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        pending = self._waiting[order_id]
        self._remove(pending)
        self._schedule(self._group_of(pending.order), now)
        if by is not None:
            self._take(by, now, reason_to_leave_alone(by), "edited")

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        pending = self._waiting[order_id]
        group = self._group_of(pending.order)
        companions = [each for name in pending.warehouses for each in self._at(group, name)]
        self._review(group, now, {order.id: reason for order in companions})

    def set_timers(self, latest: int) -> None:
        for order_id, pending in self._waiting.items():
            self._context.wake_at(min(pending.review_at, latest), order_id)

    def _postponed(self, members: Mapping[str, Pending], now: int) -> int | None:
        if not self._context.unread_updates:
            return None
        return self._context.postponed(members, now, min(each.latest for each in members.values()))

    def _group_of(self, order: Order) -> Group:
        if self._context.settings.slack.by == "region" and order.region:
            return order.region, order.method
        return order.consumer, order.address, order.method

    def _at(self, group: Group, warehouse: str) -> list[Order]:
        """The orders that could make up one warehouse's parcel. The shop's caps apply to them."""
        return [each.order for each in self._members(group) if warehouse in each.warehouses]

    def _members(self, group: Group) -> list[Pending]:
        return sorted(self._groups.get(group, {}).values(), key=_by_arrival)

    def _take(self, order: Order, now: int, at_once: str | None, reason: str) -> None:
        context, policy, group = self._context, self._policy, self._group_of(order)
        if not (warehouses := self._sourcing.places(order)):
            context.counts["orders_without_rates"] += 1
            self._admission.releases.publish([order], now, at_once or "no_rates", policy.name, None)
            return
        pending = self._promises.pending(order, warehouses, now)
        if at_once:
            self._ship([pending], now, {order.id: at_once})
            return
        for name in warehouses:
            if (parcel := self._at(group, name)) and not self._rules.has_room(parcel, order):
                self._review(group, now, {each.id: "full" for each in parcel})
        self._waiting[order.id] = self._groups.setdefault(group, {})[order.id] = pending
        self._schedule(group, now)
        parcels = [self._at(group, name) for name in warehouses]
        full = {each.id: "full" for parcel in parcels if self._rules.is_full(parcel) for each in parcel}
        if full or pending.review_at <= now:
            self._review(group, now, full)
        if order.id in self._waiting:
            reason = "joined" if reason == "new_order" and any(len(parcel) > 1 for parcel in parcels) else reason
            publish_hold(context, order.consumer, [order.id], now, pending.latest, reason, policy.name, policy.model)

    def _review(self, group: Group, now: int, forced: Mapping[str, str]) -> None:
        members = self._members(group)
        forced = {**forced, **{each.order.id: each.latest_reason for each in members if each.latest <= now}}
        for pending in self._ship(members, now, forced):
            self._remove(pending)
        self._schedule(group, now + 1)

    def _ship(self, members: list[Pending], now: int, forced: Mapping[str, str]) -> Iterable[Pending]:
        """Publish what the policy ships now, and return those orders.

        `forced` maps the id of each order that must leave to the reason.
        """
        slack, counts = self._promises.slack, self._context.counts
        asked = [
            PendingOrder(each.order.id, slack(each, now), frozenset(each.warehouses), each.order.id in forced)
            for each in members
        ]
        shipment, policy, model = self._policy.ship(asked, members[0].order)
        shipped = []
        for _, of_warehouse in groupby(shipment.packages, attrgetter("warehouse")):
            packages = list(of_warehouse)
            packed = {order_id for package in packages for order_id in package.order_ids}
            leaving = [each for each in members if each.order.id in packed]
            reason = next((forced[each.order.id] for each in leaving if each.order.id in forced), None)
            # Waiting is free until an order's next step, so a package leaves only if one of its orders is forced or
            # due.
            if reason or any(each.review_at <= now for each in leaving):
                orders = [each.order for each in leaving]
                publish_packages(
                    self._context, self._admission.releases, orders, packages, now, reason or "threshold", policy, model
                )
                for each in leaving:
                    counts["shipping_cost_at_once"] += min(
                        self._rates.cost(name, each.promise, each.order.at) for name in each.warehouses
                    )
                    counts["late_orders"] += slack(each, now) < 1
                shipped += leaving
        return shipped

    def _schedule(self, group: Group, since: int) -> None:
        kinds = set()
        for pending in sorted(self._members(group), key=attrgetter("promise")):
            review_at = pending.latest
            if pending.warehouses not in kinds:
                kinds.add(pending.warehouses)
                review_at = min(review_at, self._promises.next_step(pending, since))
            if review_at != pending.review_at:
                pending.review_at = review_at
                self._table.put(pending.order.id, pending)
                self._context.wake_at(review_at, pending.order.id)

    def _remove(self, pending: Pending) -> None:
        order_id, group = pending.order.id, self._group_of(pending.order)
        del self._waiting[order_id], self._groups[group][order_id]
        if not self._groups[group]:
            del self._groups[group]
        self._table.delete(order_id)
