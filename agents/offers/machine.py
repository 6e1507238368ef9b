"""The offers state machine. It answers checkouts, and keeps count of the capacity that the orders will need."""

from bisect import bisect_right

from agents.bursts import Bursts, Steps
from agents.offers.bookings import Booking, Bookings
from agents.offers.collection_times import Collections
from agents.offers.handover import HANDOVER, hand_over_booking, hand_over_dispatches
from agents.offers.loads import CarrierLoads
from agents.offers.messages import CarrierReport, orders_are_parcels
from agents.offers.policy import FALLBACK, Policy, network_of, usual_weight
from agents.offers.terms import Quote, Terms
from agents.orders.expiry import row_span
from agents.orders.messages import WITH_CONTENT, Reply
from agents.shop.parcels import billable_weight
from policies.offers.fulfilment import OpenOrder
from schemas.checkouts import Checkout
from schemas.models import Model
from schemas.offer_decisions import Offer
from schemas.orders import Order
from schemas.times import iso
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

OFFERS = "offers"


class OffersMachine:
    def __init__(self, context: Context) -> None:
        settings, state = context.settings, context.state
        self._context, self._network = context, network_of(settings)
        self._type_names, self._usual_weight = self._network.type_names, usual_weight(self._network)
        self._collections, self._policy = Collections(settings), Policy(context)
        self._bookings, self._loads = Bookings(state, self._policy.plan), CarrierLoads(state)
        self._quotes = DedupStore(state, "quotes", Quote, settings.remember_orders)
        self._terms = DedupStore(state, "terms", Terms, row_span(settings))
        self._clock = state.table("clock", int)
        self._bursts = Bursts(context, self._close_cycle)
        self._closed = self._clock.get("closed") or 0
        if (closes := self._clock.get("closes")) is not None:
            context.wake_at(closes, "")
        if not self._clock.get(HANDOVER):
            context.wake_at(0, HANDOVER)

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {"booked_orders": len(self._bookings), "fallback": int(self._policy.model is None)}

    def on_event(self, event: Checkout | Order | CarrierReport | Reply) -> None:
        self._bursts.interrupt()
        # A late event belongs to the open cycle, since the carriers of a closed one have left.
        now = max(event.at, self._closed + 1)
        if isinstance(event, Checkout):
            self._offer(event, now)
        elif isinstance(event, Order):
            self._on_order(event, now)
            self._context.forward(event)
        elif isinstance(event, CarrierReport):
            self._on_report(event)
        elif event.outcome == "rejected":
            self._bookings.remove(event.id)

    def on_timer(self, now: int, key: str) -> None:
        if key == HANDOVER:
            hand_over_dispatches(self._context, self._clock, self._bookings)
        else:
            self._bursts.run(now, key)

    def _close_cycle(self, now: int, key: str) -> Steps:
        """Free the capacity of the orders that are due, without waiting to hear that they have left.

        Dispatch reports those that leave early. In a backlog its reports come too late, and with no stage between the
        two there is no need to wait for them, so the collection is then worked out here as well.
        """
        if self._clock.get("closes") != now:
            return
        booked, times = self._bookings.by_id(), self._collections.since(now)
        all_are_packed = orders_are_parcels(self._context.settings)
        may_leave_early = all_are_packed or not self._context.is_live
        orders = [
            OpenOrder(name, max(bisect_right(times, each.due), 1) if each.due > now else 1, each.weight)
            for name, each in booked.items()
            if each.due <= now or (may_leave_early and each.since <= now and (each.since or all_are_packed))
        ]
        for order_id, *_ in self._loads.ship(self._policy.plan, orders, now):
            if not booked[order_id].since:
                hand_over_booking(self._context, order_id, booked[order_id], now)
            self._bookings.remove(order_id)
            yield 1
        self._closed = now
        self._clock.put("closed", now)
        self._clock.delete("closes")
        if self._bookings:
            self._close_after(now + 1)

    def _on_report(self, report: CarrierReport) -> None:
        terms = self._terms.get(report.id)
        if not report.weight:
            self._bookings.remove(report.id)
        elif report.at > self._closed and (terms is None or terms.first_cycle_end):  # or else it is out of date
            booking = self._bookings.get(report.id)
            self._bookings.put(report.id, Booking(report.due, report.weight, (booking and booking.since) or report.at))
            self._close_after(report.at)

    def _offer(self, checkout: Checkout, now: int) -> None:
        context, policy, cycles = self._context, self._policy, self._collections.cycles
        if self._quotes.get(checkout.id) is not None:
            context.counts["skipped:duplicate_checkout"] += 1
            return
        times, kind = self._collections.since(self._collections.first_to_promise(now)), policy.customer_type(checkout)
        elapsed = cycles.elapsed(now) if cycles.of(now) == cycles.of(times[0]) else 0.0
        shown, rule = policy.options(checkout, kind, self._bookings.backlog(times), elapsed)
        customer, windows = self._network.customer_types[kind], self._network.windows
        reason = "all_options" if len(shown) == len(windows) else "some_options" if shown else "no_option"
        offer: Offer = {
            "decision_id": f"offer:{checkout.id}:{checkout.at}",
            "action": "offer",
            "checkout_id": checkout.id,
            "consumer_id": checkout.consumer,
            "time": iso(now),
            "options": [
                {
                    "window": windows[option],
                    "surcharge": customer.surcharges[option],
                    "ships_by": iso(times[windows[option] - 1]),
                }
                for option in shown
            ],
            "customer_type": self._type_names[kind],
            "basket_value": checkout.basket_value,
            "weight": checkout.weight,
            "reason": reason,
            "policy": rule,
            "model": None if rule == FALLBACK else policy.model,
        }
        context.publish(OFFERS, checkout.id, offer)
        context.counts[f"offers:{reason}"] += 1
        self._quotes.remember(checkout.id, Quote(times[0], checkout.weight or customer.weight), checkout.at)

    def _on_order(self, order: Order, now: int) -> None:
        """Bring the order's booking up to date, and write into the record when it must leave."""
        terms = self._terms.get(order.id) or Terms()
        if order.status in ("cancelled", "done"):
            self._bookings.remove(order.id)
            if terms.first_cycle_end:
                self._terms.remember(order.id, Terms(), order.at)
        if order.status not in WITH_CONTENT:
            return
        first, booking = self._collections.first_to_promise(now), self._bookings.get(order.id)
        is_new = order.status == "placed" and not terms.first_cycle_end
        if not terms.first_cycle_end:
            # The dates shown at checkout still apply if the cycle ends while the customer is paying.
            quote = self._quotes.get(order.checkout or "") or Quote(first, self._usual_weight)
            terms = Terms(quote.cycle_end, weight=quote.weight)
            self._terms.remember(order.id, terms, order.at)
        last, order.assumed_weight = self._last_to_leave(order, terms), terms.weight
        order.ship_by = None if last is None else last - self._collections.longest_pick
        if is_new or booking:
            since = booking.since if booking else first
            times = self._collections.since(max(since, now))
            due = times[max(bisect_right(times, last or 0), 1) - 1]
            self._bookings.put(order.id, Booking(due, billable_weight(order), since))
            self._close_after(now)

    def _last_to_leave(self, order: Order, terms: Terms) -> int | None:
        """The last collection that meets the window and the shop's own dates. None if the order has none of these."""
        window = order.window if order.window in self._network.windows else None
        if window != order.window:
            self._context.counts["unknown_windows"] += 1
        dates = [date for date in (order.ship_by, order.promised_by) if date is not None]
        if not (window or dates):
            return None
        times = self._collections.since(terms.first_cycle_end)[:window]
        last = times[max(bisect_right(times, min(dates)), 1) - 1] if dates else times[-1]
        return last if order.ship_by is None else min(last, order.ship_by)

    def _close_after(self, time: int) -> None:
        if self._clock.get("closes") is None:
            self._clock.put("closes", closes := self._collections.since(time)[0])
            self._context.wake_at(closes, "")
