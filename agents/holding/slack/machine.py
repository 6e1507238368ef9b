"""The slack state machine.

Orders that could travel together form a group. A group is reviewed when a shop rule forces one of its orders out, and
when the most urgent order of any kind is about to need a faster service. An order's kind is the set of places that can
ship it.
"""

from collections import deque
from collections.abc import Callable, Container, Sequence
from functools import partial

from agents.holding.admission import OrderAdmission
from agents.holding.decisions import publish_hold
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.rules import ShopRules
from agents.holding.slack.groups import Group, Kind, Places, within_caps
from agents.holding.slack.policy import Policy
from agents.holding.slack.promises import Pending, Promises
from agents.holding.slack.releases import PricedReleases
from agents.holding.slack.review import Outcome, Reviewer
from agents.holding.sourcing import Sourcing
from agents.shop.rates import Rates
from schemas.commands import Command
from schemas.events import Event
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from streams.runtime.machine import Context

GroupKey = tuple[str | None, ...]


class SlackMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._rules = context, ShopRules(context.settings)
        self._rates = Rates(context.settings, self._rules.calendars)
        self._promises, self._sourcing = Promises(self._rules, self._rates), Sourcing(context, self._rates)
        self._policy = Policy(context, self._rates)
        self._reviewer = Reviewer(self._policy, self._promises, self._rates, self._rules)
        self._admission = OrderAdmission(context, self, self._rules)
        self._releases = PricedReleases(context, self._admission, self._rates, self._sourcing)
        self._table = context.state.table("slack", Pending)
        self._waiting = dict(self._table.items())
        self._groups: dict[GroupKey, Group] = {}
        self._later: deque[Callable[[], None]] = deque()
        """Work for the end of this event or timer. Done at once, it could change what its caller is going through."""
        self._index_waiting()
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
        self._finish()

    def on_timer(self, now: int, key: str) -> None:
        if not self._admission.on_timer(now, key) and (pending := self._waiting.get(key)) is not None:
            group = self._groups[self._key(pending.order)]
            kind = group.kinds[pending.warehouses]
            if self._admission.stopped:
                self._review(group, kind, self._admission.stopped_at, group.kinds, "kill_switch")
            elif pending.review_at <= now:
                if later := self._postponed(group, kind, now):
                    self._context.wake_at(later, key)
                else:
                    self._review(group, kind, now)
        self._finish()

    def recall(self, event: Event) -> None:
        if isinstance(event, Stock):
            self._sourcing.note(event)

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        order.attributes = None  # not worth storing
        if not at_once and self._policy.model is None:
            self._context.counts["fallback_decisions"] += 1
        self._take(order, now, at_once, "edited" if order.status == "moved" else "new_order")

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        """The stock may have moved while the parcel was deferred, to a place that is shut."""
        place = orders[0].warehouse
        self._later.append(partial(self._releases.source_and_release, orders, place, now, reason, policy, model))

    def find(self, order_id: str) -> Order | None:
        pending = self._waiting.get(order_id)
        return pending.order if pending else None

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        self._schedule(self._remove(self._waiting[order_id]), now)
        if by is not None:
            self._take(by, now, reason_to_leave_alone(by), "edited")

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        pending = self._waiting[order_id]
        self._force(self._groups[self._key(pending.order)], pending.warehouses, now, reason)

    def set_timers(self, latest: int) -> None:
        for order_id, pending in self._waiting.items():
            self._context.wake_at(min(pending.review_at, latest), order_id)

    def _index_waiting(self) -> None:
        for pending in self._waiting.values():
            if not (self._context.settings.accept.enabled and pending.order.picks):
                # The rate card may have changed since the order came.
                pending.warehouses = self._rates.choices(pending.warehouses) or self._rates.anywhere
            self._groups.setdefault(self._key(pending.order), Group()).add(pending)
        for group in self._groups.values():
            for kind in group.kinds.values():
                for pending in kind.by_promise[1:]:  # two kinds may have become one
                    pending.review_at = pending.latest

    def _finish(self) -> None:
        while self._later:
            self._later.popleft()()

    def _postponed(self, group: Group, first: Kind, now: int) -> int | None:
        if not (unread := self._context.unread_updates):
            return None
        key = self._key(first.by_promise[0].order)
        members = (each for each in unread if (order := self.find(each)) and self._key(order) == key)
        deadline = min(kind.by_latest[0].latest for kind in group.around(first.places))
        return self._context.postponed(members, now, deadline)

    def _key(self, order: Order) -> GroupKey:
        if self._context.settings.slack.by == "region" and order.region:
            return order.region, order.method
        return order.consumer, order.address, order.method

    def _take(self, order: Order, now: int, at_once: str | None, reason: str) -> None:
        policy = self._policy
        if at_once or not (places := self._sourcing.places(order, now)):
            self._releases.source_and_release([order], None, now, at_once, policy.name, policy.model)
            return
        pending = self._promises.pending(order, places, now)
        group, kind = self._hold(pending, now)
        if order.id in self._waiting and pending.review_at <= now:
            self._review(group, kind, now)
        if order.id in self._waiting:
            has_joined = reason == "new_order" and any(group.at[name].orders > 1 for name in kind.places)
            self._publish_hold(pending, now, "joined" if has_joined else reason)

    def _move(self, order: Order, now: int, forced: str | None) -> None:
        """Hold an order again, for the places that now have its units. A timer releases all that move and are due."""
        if not (places := self._sourcing.places(order, now)):
            self._releases.source_and_release([order], None, now, forced, self._policy.name, self._policy.model)
            return
        pending = self._promises.pending(order, places, now)
        if forced:
            pending.latest, pending.latest_reason = now, forced
        self._hold(pending, now)
        if order.id in self._waiting and pending.latest > now:
            self._publish_hold(pending, now, "stock_moved")

    def _publish_hold(self, pending: Pending, now: int, reason: str) -> None:
        order, policy = pending.order, self._policy
        publish_hold(self._context, order.consumer, [order.id], now, pending.latest, reason, policy.name, policy.model)

    def _hold(self, pending: Pending, now: int) -> tuple[Group, Kind]:
        """The shop's caps apply to all the orders that could make up one place's parcel."""
        order, key = pending.order, self._key(pending.order)
        for name in pending.warehouses:
            group = self._groups.get(key)
            if group and (load := group.at.get(name)) and not load.has_room(order, self._rules):
                self._force(group, (name,), now, "full")
        group = self._groups.get(key) or self._groups.setdefault(key, Group())
        self._waiting[order.id], kind = pending, group.add(pending)
        if kind.by_promise[0] is pending:
            self._schedule(kind, now)
        else:
            self._review_at(pending, pending.latest)
        if full := tuple(name for name in kind.places if group.at[name].is_full(self._rules)):
            self._force(group, full, now, "full")
        return group, kind

    def _force(self, group: Group, places: Places, now: int, reason: str) -> None:
        """Release every order that any of these places can ship."""
        while forced := group.sharing(places):
            self._review(group, group.kinds[min(forced)], now, forced, reason)

    def _review(self, group: Group, first: Kind, now: int, forced: Container[Places] = (), reason: str = "") -> None:
        """`reason` is why the `forced` kinds must leave."""
        outcome = self._reviewer.review(group, first, now, forced)
        leaving = [each for parcel in outcome.leaving.values() for each in parcel]
        reasons = {each.order.id: reason for each in leaving if each.warehouses in forced}
        reasons |= {each.order.id: each.latest_reason for each in leaving if each.latest <= now}
        touched = dict.fromkeys((group.kinds[each.warehouses] for each in leaving), now)
        due = reasons.keys() | {each.order.id for each in leaving if each.review_at <= now}
        for place, orders in outcome.leaving.items():
            # An order that is due has first call on the units. Otherwise it could lose them to one that stays.
            due_first = sorted((each.order for each in orders), key=lambda order: order.id not in due)
            short = self._sourcing.short(due_first, place)
            for pending in (each for each in orders if each.order.id in short):
                self._remove(pending)
                self._later.append(partial(self._move, pending.order, now, reasons.get(pending.order.id)))
            # If the orders that were due have all moved, the others can go on waiting.
            if any(each.order.id in due and each.order.id not in short for each in orders):
                for parcel in within_caps([each for each in orders if each.order.id not in short], self._rules):
                    why = next((reasons[each.order.id] for each in parcel if each.order.id in reasons), "threshold")
                    self._release(parcel, place, now, why, outcome)
        for kind, since in (touched | dict.fromkeys(outcome.reviewed, now + 1)).items():
            self._schedule(kind, since)

    def _release(self, parcel: list[Pending], place: str, now: int, reason: str, outcome: Outcome) -> None:
        for pending in parcel:
            self._remove(pending)
            self._sourcing.choose(pending.order, place)
        orders, choices = [each.order for each in parcel], {each.order.id: each.warehouses for each in parcel}
        self._releases.release(orders, now, reason, outcome.policy, outcome.model, choices)

    def _schedule(self, kind: Kind, since: int) -> None:
        """Only the most urgent order of a kind is reviewed before its latest time."""
        for pending in kind.by_promise[:1]:
            self._review_at(pending, self._promises.next_review(pending, since))
        for pending in kind.by_promise[1:2]:
            self._review_at(pending, pending.latest)

    def _review_at(self, pending: Pending, time: int) -> None:
        if time != pending.review_at:
            pending.review_at = time
            self._table.put(pending.order.id, pending)
            self._context.wake_at(time, pending.order.id)

    def _remove(self, pending: Pending) -> Kind:
        key = self._key(pending.order)
        kind = self._groups[key].remove(pending)
        if not self._groups[key].kinds:
            del self._groups[key]
        del self._waiting[pending.order.id]
        self._table.delete(pending.order.id)
        return kind
