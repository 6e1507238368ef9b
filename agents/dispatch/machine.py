"""The dispatch state machine. Packages wait here for a collection, at which each gets a carrier or is expedited."""

from bisect import bisect_right
from typing import NamedTuple

from agents.bursts import Bursts, Steps
from agents.dispatch.waiting import Content, WaitingOrders
from agents.offers.collection_times import Collections, is_ahead_of_clock
from agents.offers.loads import CarrierLoads
from agents.offers.machine import OFFERS
from agents.offers.messages import CarrierReport, EarlierBooking, EarlierDispatches, orders_are_parcels
from agents.offers.policy import Policy, network_of, usual_weight
from agents.orders.messages import WITH_CONTENT
from agents.shop.parcels import PackedOrder, Part, billable_weight, parcel_id
from policies.offers.fulfilment import OpenOrder, Shipment
from schemas.models import Model
from schemas.offer_decisions import Dispatch
from schemas.orders import Order
from schemas.times import NEVER, iso
from streams.runtime.machine import Context
from streams.runtime.merger import LIVE_SLACK

_ANY_PLACE = Part(0, None)


class _Package(NamedTuple):
    contents: list[Content]
    weight: float
    collections: list[int]
    """Those that it can make without being late, and at least one."""


class DispatchMachine:
    def __init__(self, context: Context) -> None:
        self._context, self._settings = context, context.settings
        self._orders_are_parcels = orders_are_parcels(context.settings)
        self._usual_weight = usual_weight(network_of(context.settings))
        self._collections, self._policy = Collections(context.settings), Policy(context)
        self._waiting, self._loads = WaitingOrders(context), CarrierLoads(context.state)
        self._clock = context.state.table("clock", int)
        self._closed = self._clock.get("closed") or 0
        self._bursts = Bursts(context, self._collect)
        self._timers: set[int] = set()
        for order in self._waiting:
            self._set_timers(order)

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {"awaiting_carrier": self._waiting.count, "fallback": int(self._policy.model is None)}

    def on_event(self, event: Order | PackedOrder | EarlierBooking | EarlierDispatches) -> None:
        self._bursts.interrupt()
        if is_ahead_of_clock(self._closed, self._context):
            self._close_until(self._context.watermark)
        if isinstance(event, Order):
            self._on_order(event)
            if self._settings.replenish.enabled and not self._settings.dwell.enabled:
                self._context.forward(event)
        elif isinstance(event, PackedOrder):
            self._reopen_for(event.at)
            self._book(event, event.at)
        elif isinstance(event, EarlierDispatches):
            for load in event.loads:
                self._loads.put(load)
            for order_id in event.order_ids:
                self._waiting.note_dispatch(order_id, _ANY_PLACE, event.until)
        elif not self._waiting.knows(event.id):
            self._reopen_for(event.at)
            self._book(_alone(event.id, event.at, event.weight, event.due, is_picked=True), event.at)

    def on_timer(self, now: int, key: str) -> None:
        self._bursts.run(now, key)

    def _on_order(self, message: Order) -> None:
        waiting, now = self._waiting, message.at
        if message.status in ("cancelled", "done"):
            was_waiting = waiting.get(message.id) is not None
            # A cancellation renews the memory of a dispatch, since the order may be reinstated.
            if was_waiting or (message.status == "cancelled" and waiting.knows(message.id)):
                waiting.withdraw(message.id, now)
            if was_waiting:
                self._report(message.id, now)
        elif message.status in WITH_CONTENT:
            order = waiting.get(message.id)
            if order is None and message.status == "placed" and self._orders_are_parcels:
                order = _alone(message.id, max(now, self._closed + 1))
            elif order is None and self._settings.dwell.enabled and (order := waiting.withdrawn(message.id)):
                order.at = max(order.at, now)  # it is reinstated, and gets no second release
            if order is not None:
                order.ship_by, order.promised_by = message.ship_by, message.promised_by
                order.weight = billable_weight(message) or order.weight
                self._book(order, now)

    def _book(self, order: PackedOrder, now: int) -> None:
        order.weight = order.weight or self._usual_weight
        self._waiting.put(order)
        self._set_timers(order)
        self._report(order.id, now)

    def _reopen_for(self, released: int) -> None:
        """Live, another partition's event can fire the timer just before a parcel of the cycle's last moment comes."""
        closed, cycles = self._closed, self._collections.cycles
        is_prompt = self._context.reached <= closed + LIVE_SLACK
        if released <= closed and is_prompt and cycles.end(cycles.of(closed)) == closed:
            self._close_until(closed - 1)
            self._wake_at(closed)

    def _set_timers(self, order: PackedOrder) -> None:
        for part in order.parts:
            self._wake_at(self._in_time([Content(order, part)])[0])

    def _wake_at(self, time: int) -> None:
        if time not in self._timers:
            self._timers.add(time)
            self._context.wake_at(time, "")

    def _report(self, order_id: str, now: int) -> None:
        if self._orders_are_parcels:
            return  # offers works the same collections out for itself
        report = CarrierReport(now, order_id)
        if (order := self._waiting.get(order_id)) is not None:
            report.weight = order.weight * sum(part.share for part in order.parts)
            report.due = min(self._in_time([Content(order, part)])[-1] for part in order.parts)
        self._context.replies.append(report)

    def _in_time(self, contents: list[Content]) -> list[int]:
        """The collections from the first that a package can make, to the last that suits its most urgent order."""
        place, ready, deadline = contents[0].part.place, self._closed + 1, NEVER
        for order, part in contents:
            ready = max(ready, order.at if order.is_picked else self._collections.picked_by(order.at, place))
            collection = None if order.ship_by is None else order.ship_by + self._collections.longest_pick
            promise = None if order.promised_by is None else order.promised_by - self._settings.promise_margin
            dates = [date for date in (collection, promise) if date is not None]
            deadline = min(deadline, *dates) if dates and part.service is None else 0
        times = self._collections.since(ready, place)
        return times[: max(bisect_right(times, deadline), 1)]

    def _collect(self, now: int, key: str) -> Steps:
        self._timers.discard(now)
        if now <= self._closed:
            return
        packages, orders = list[_Package](), list[OpenOrder]()
        for contents in self._waiting.packages():
            if (times := self._in_time(contents))[0] <= now:
                weight = sum(order.weight * part.share for order, part in contents)
                orders.append(OpenOrder(str(len(packages)), len(times), weight, contents[0].part.place))
                packages.append(_Package(contents, weight, times))
        for shipment in self._loads.ship(self._policy.plan, orders, now):
            package = packages[int(shipment.order_id)]
            self._publish(package, shipment, now)
            for order, part in package.contents:
                self._waiting.note_dispatch(order.id, part, now)
                self._report(order.id, now)
            yield len(package.contents)
        self._close_until(now)
        for order in self._waiting:
            self._set_timers(order)

    def _close_until(self, time: int) -> None:
        self._closed = time
        self._clock.put("closed", time)

    def _publish(self, package: _Package, shipment: Shipment, now: int) -> None:
        (first, part), due = package.contents[0], package.collections[-1]
        # An edit may book the order at another place, in time for the same collection.
        earlier = len(self._waiting.dispatched_from(first.id))
        reason = "expedited" if shipment.carrier is None else "early" if due > now else "due"
        dispatch: Dispatch = {
            "decision_id": f"dispatch:{first.id}:{now}" + (f":{earlier}" if earlier else ""),
            "action": "dispatch",
            "order_id": first.id,
            "order_ids": [order.id for order, _ in package.contents],
            "parcel_id": first.parcel,
            "time": iso(now),
            "warehouse": part.place or shipment.warehouse,
            "carrier": shipment.carrier,
            "weight": package.weight,
            "cost": round(shipment.cost, 6),
            "due": iso(due),
            "reason": reason,
            "policy": self._policy.name,
            "model": self._policy.model,
        }
        self._context.publish(OFFERS, first.id, dispatch)
        self._context.counts[f"dispatches:{reason}"] += 1
        promised = (order.ship_by for order, _ in package.contents if order.ship_by is not None)
        self._context.counts["late_dispatches"] += min(promised, default=NEVER) + self._collections.longest_pick < now
        self._context.counts["shipping_cost"] += shipment.cost


def _alone(
    order_id: str, now: int, weight: float = 0.0, due: int | None = None, *, is_picked: bool = False
) -> PackedOrder:
    """An order that is a parcel of its own, which any warehouse may ship."""
    return PackedOrder(now, order_id, parcel_id(order_id), 0, [_ANY_PLACE], weight, None, due, is_picked)
