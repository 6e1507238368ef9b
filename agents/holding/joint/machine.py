"""The joint state machine. A parcel's release is planned when an order opens or joins it, and again at each click."""

from collections.abc import Sequence

from agents.holding.admission import OrderAdmission
from agents.holding.decisions import publish_hold
from agents.holding.deferred import reason_to_leave_alone
from agents.holding.dwell.machine import MAX_PARCELS
from agents.holding.dwell.state import Parcel
from agents.holding.joint.dwell_times import EXPIRY, DwellTimes
from agents.holding.joint.policy import Policy
from agents.holding.joint.shipping import CardShipping, FlatShipping, Places
from agents.holding.joint.slack_times import Slack, SlackTime, SlackTimes
from agents.holding.rules import ShopRules, bulk
from policies.dwell.features import Browsing
from schemas.clicks import Click
from schemas.commands import Command
from schemas.events import MAX_LINES, Event
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from schemas.times import MINUTE, NEVER, SECOND
from streams.runtime.machine import Context


class JointMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._rules = context, ShopRules(context.settings)
        self._admission = OrderAdmission(context, self, self._rules)
        shipping = CardShipping if context.settings.has_rate_card else FlatShipping
        self._shipping = shipping(context, self._rules, self._admission)
        self._policy = Policy(context, self._rules.calendars)
        self._dwell_times, self._slack_times = DwellTimes(context), SlackTimes(context)
        self._resumed: list[tuple[Sequence[Order], str | None, int, str, str, str | None]] = []
        """Deferred parcels whose time has come. They leave after admission's turn, since they may be deferred anew."""
        self.set_timers(self._admission.latest_timer)

    def use(self, model: Model | None) -> None:
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return self._admission.gauges(len(self._slack_times.consumer_of)) | self._policy.gauges()

    def on_event(self, event: Order | Click | Stock | Command) -> None:
        if isinstance(event, Order):
            self._admission.on_order(event)
        elif isinstance(event, Click):
            self._context.counts["clicks_used" if self._uses(event) else "skipped:click_moves_no_hold"] += 1
        elif isinstance(event, Stock):
            self._shipping.note(event)
        else:
            self._admission.on_command(event)
        self._release_resumed()

    def on_timer(self, now: int, key: str) -> None:
        admission = self._admission
        if key.endswith(EXPIRY):
            self._dwell_times.on_timer(now, key)
        elif admission.on_timer(now, key):
            self._release_resumed()
        elif row := self._slack_times.get(key):
            if admission.stopped:
                self._release_all(row, admission.stopped_at, "kill_switch")
            elif row.wakes_at == now:
                self._release_due(row, now)
            else:
                return
            self._slack_times.store(key, row)

    def recall(self, event: Event) -> None:
        if isinstance(event, Stock):
            self._shipping.note(event)
        elif isinstance(event, Order) and event.status == "placed" and event.consumer and not event.do_not_merge:
            row, _ = self._dwell_times.add_order(event.consumer, min(event.placed, event.at))
            self._dwell_times.put(event.consumer, row)

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        if at_once:
            self._shipping.release([order], None, now, at_once, self._policy.name, None)
            return
        consumer = order.consumer or ""
        dwell, gap = self._dwell_times.add_order(consumer, order.placed)
        if not (is_scored := self._policy.score(order, dwell, gap, now)):
            self._context.counts["fallback_decisions"] += 1
        self._dwell_times.put(consumer, dwell)
        order.attributes = None  # scored already, and not worth storing
        row = self._slack_times.get(consumer) or SlackTime([])
        if slack := self._add(row, order, order.placed, now):
            reason = "edited" if order.status == "moved" else "joined" if slack.parcel.order_ids[1:] else "new_order"
            chance = self._policy.plan(slack, dwell, now, falls_back=not is_scored)
            self._publish_plan(consumer, row, slack, now, reason, chance)
        self._slack_times.store(consumer, row)

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        self._resumed.append((orders, orders[0].warehouse, now, reason, policy, model))

    def find(self, order_id: str) -> Order | None:
        if order_id not in self._slack_times.consumer_of:
            return None
        return next(each for each in self._slack_times.locate(order_id)[2].parcel.orders() if each.id == order_id)

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        consumer, row, old = self._slack_times.locate(order_id)
        del self._slack_times.consumer_of[order_id]
        if others := [order for order in old.parcel.orders() if order.id != order_id]:
            old.parcel.refill(others)
        else:
            row.parcels.remove(old)
        if by is not None:
            if alone := reason_to_leave_alone(by):
                self._shipping.release([by], None, now, alone, old.parcel.policy, old.parcel.model)
            elif slack := self._add(row, by, old.parcel.last_order, now):
                chance = self._policy.plan(slack, self._dwell_times.get(consumer), now)
                self._publish_plan(consumer, row, slack, now, "edited", chance)
        self._slack_times.store(consumer, row)

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        consumer, row, slack = self._slack_times.locate(order_id)
        self._release(row, slack, now, reason)
        self._slack_times.store(consumer, row)

    def set_timers(self, latest: int) -> None:
        self._slack_times.set_timers(latest)

    def _uses(self, click: Click) -> bool:
        """Plan again for the parcel of the consumer's last order. Returns whether there is one, and clicks matter."""
        if (row := self._slack_times.get(click.id)) is None or (dwell := self._dwell_times.get(click.id)) is None:
            return False
        delay = click.at - dwell.history.last_order
        slack = next((each for each in row.parcels if each.parcel.last_order == dwell.history.last_order), None)
        if slack is None or delay < 0 or not self._policy.heeds_click(dwell, delay):
            return False
        dwell.browsing = dwell.browsing or Browsing()
        dwell.browsing.add(delay, MINUTE, click.adds_to_cart)
        self._dwell_times.put(click.id, dwell)
        before, chance = slack.parcel.release_at, self._policy.plan(slack, dwell, click.at)
        if slack.parcel.release_at != before:
            self._publish_plan(click.id, row, slack, click.at, "click", chance)
        self._slack_times.store(click.id, row)
        return True

    def _add(self, row: SlackTime, order: Order, last_order: int, now: int) -> Slack | None:
        """Put an order into the parcel that it belongs with, or into a new one. None if it has left at once."""
        shipping = self._shipping
        if not (places := shipping.places(order, now)):
            shipping.release([order], None, now, None, self._policy.name, None)
            return None
        promise = shipping.promise(order)
        if row.parcels and (slack := self._parcel_for(row, order, places, now)):
            slack.promise, slack.opened = min(slack.promise, promise), min(slack.opened, order.placed)
            slack.parcel.last_order = max(slack.parcel.last_order, last_order)
            self._join(slack, order, places, now)
        else:
            place = shipping.choose(places, promise, now)
            route, (deadline, why) = (order.address, place, order.method), shipping.deadline(order, place, now)
            parcel = Parcel(
                route, [order.id], order, bulk(order), order.weight, deadline, why, last_order, 0, "", None, 0
            )
            row.parcels.append(slack := Slack(parcel, places, order.placed, promise, []))
        slack.services = shipping.services(slack)
        self._slack_times.consumer_of[order.id] = order.consumer or ""
        return slack

    def _parcel_for(self, row: SlackTime, order: Order, places: Places, now: int) -> Slack | None:
        """The open parcel that an order can join. One that has no room for it leaves."""
        size = sum([slack.parcel.bulk + len(slack.parcel.order_ids) for slack in row.parcels])
        if len(row.parcels) >= MAX_PARCELS or (size > MAX_LINES and len(row.parcels) > 1):
            self._release_all(row, now, "full")  # or the row could outgrow a Kafka record
        for slack in row.parcels:
            parcel = slack.parcel
            if parcel.route[::2] == (order.address, order.method) and self._shared_places(slack, places, now):
                if self._rules.fits(len(parcel.order_ids) + 1, parcel.bulk + bulk(order), parcel.weight + order.weight):
                    return slack
                self._release(row, slack, now, "full")
                break
        return None

    def _shared_places(self, slack: Slack, places: Places, now: int) -> Places:
        """Those of a parcel's places that are among these, and to which it is not too late to move it."""
        shared = [place for place in slack.places if place in places]
        if shared and slack.place not in shared:
            orders, deadline = slack.parcel.orders(), self._shipping.deadline
            shared = [place for place in shared if all(deadline(each, place, now)[0] >= now for each in orders)]
        return tuple(shared)

    def _join(self, slack: Slack, order: Order, places: Places, now: int) -> None:
        """The parcel moves to another place if the order cannot ship from this one."""
        parcel, limiting, slack.places = slack.parcel, [order], self._shared_places(slack, places, now)
        parcel.add(order)
        parcel.bulk, parcel.weight = parcel.bulk + bulk(order), parcel.weight + order.weight
        if slack.place not in places:
            parcel.route = order.address, self._shipping.choose(slack.places, slack.promise, now), order.method
            parcel.deadline, limiting = NEVER, parcel.orders()
        for each in limiting:
            deadline, why = self._shipping.deadline(each, slack.place, now)
            if deadline < parcel.deadline:
                parcel.deadline, parcel.deadline_reason = deadline, why

    def _publish_plan(
        self, consumer: str, row: SlackTime, slack: Slack, now: int, reason: str, chance: float | None
    ) -> None:
        """A hold, or a release if the parcel's time has come or it is full."""
        parcel, ids = slack.parcel, slack.parcel.order_ids
        if (release_at := parcel.release_at) <= now:
            self._release(row, slack, now, slack.reason)
        elif self._rules.is_at_cap(len(ids), parcel.weight):
            self._release(row, slack, now, "full")
        elif hold := publish_hold(
            self._context, consumer, [*ids], now, release_at, reason, parcel.policy, parcel.model
        ):
            hold.follow_up_probability = None if chance is None else int(chance * 1e5 + 0.5) / 1e5
            hold.dwell_seconds, hold.slack_seconds = (
                (now - parcel.last_order) / SECOND,
                (parcel.deadline - now) / SECOND,
            )

    def _release_resumed(self) -> None:
        while self._resumed:
            self._shipping.release(*self._resumed.pop(0))

    def _release_due(self, row: SlackTime, now: int) -> None:
        row.wakes_at = NEVER
        for slack in [each for each in row.parcels if each.parcel.release_at <= now]:
            parcel = slack.parcel
            if later := self._context.postponed(parcel.order_ids, now, parcel.deadline):
                parcel.planned = later + (later == parcel.deadline)
            else:
                self._release(row, slack, now, slack.reason)

    def _release_all(self, row: SlackTime, now: int, reason: str) -> None:
        while row.parcels:
            self._release(row, row.parcels[0], now, reason)

    def _release(self, row: SlackTime, slack: Slack, now: int, reason: str) -> None:
        row.parcels.remove(slack)
        parcel = slack.parcel
        for order_id in parcel.order_ids:
            del self._slack_times.consumer_of[order_id]
        self._shipping.release(parcel.orders(), slack.place, now, reason, parcel.policy, parcel.model)
