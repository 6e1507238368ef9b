"""The offers state machine. It answers checkouts, books the orders that follow, and dispatches them cycle by cycle."""

from agents.bursts import Bursts, Steps
from agents.offers.bookings import Booking, Bookings
from agents.offers.policy import FALLBACK, Policy, network_of
from agents.offers.terms import Quote, Terms
from agents.orders.messages import WITH_CONTENT
from agents.shop.cycles import Cycles
from policies.offers.fulfilment import OpenOrder, close_cycle
from schemas.checkouts import Checkout
from schemas.models import Model
from schemas.offer_decisions import Dispatch, Offer
from schemas.orders import Order
from schemas.times import iso
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context

OFFERS = "offers"


class OffersMachine:
    def __init__(self, context: Context) -> None:
        settings, state = context.settings, context.state
        self._context, self._network = context, network_of(settings)
        self._type_names = self._network.type_names
        self._usual_weight = sum(customer.share * customer.weight for customer in self._network.customer_types)
        self._cycles = Cycles(settings.offers.cycle, settings.offers.cycle_ends)
        self._policy = Policy(context)
        self._bookings = Bookings(state, self._cycles, self._policy.plan)
        span = settings.remember_orders + max(self._network.windows) * settings.offers.cycle
        self._quotes = DedupStore(state, "quotes", Quote, settings.remember_orders)
        self._terms = DedupStore(state, "terms", Terms, span)
        self._clock = state.table("clock", int)
        self._loads = state.table("carrier_loads", list[tuple[str, str, float]])
        """While a cycle closes, the weight given so far to each warehouse's carriers."""
        self._bursts = Bursts(context, self._close_cycle)
        self._closed = self._clock.get("closed") or 0
        if (closes := self._clock.get("closes")) is not None:
            context.wake_at(closes, "")

    def use(self, model: Model | None) -> None:
        self._bursts.interrupt()
        self._policy.use(model)

    def gauges(self) -> dict[str, float]:
        return {"booked_orders": len(self._bookings), "fallback": int(self._policy.model is None)}

    def on_event(self, event: Checkout | Order) -> None:
        self._bursts.interrupt()
        # A late event belongs to the open cycle, since the carriers of a closed one have left.
        now = max(event.at, self._closed + 1)
        if isinstance(event, Checkout):
            self._offer(event, now)
        else:
            self._on_order(event, self._cycles.of(now))
            self._context.forward(event)

    def on_timer(self, now: int, key: str) -> None:
        self._bursts.run(now, key)

    def _close_cycle(self, now: int, key: str) -> Steps:
        if self._clock.get("closes") != now:
            return
        cycle, bookings, policy, counts = self._cycles.of(now), self._bookings, self._policy, self._context.counts
        booked = bookings.by_id()
        orders = [OpenOrder(name, bookings.cycles_left(each.due, cycle), each.weight) for name, each in booked.items()]
        loaded = {(warehouse, carrier): weight for warehouse, carrier, weight in self._loads.get("closing") or ()}
        shipments, waiting = close_cycle(policy.plan, orders, loaded)
        for order_id, warehouse, carrier, cost in shipments:
            booking = booked[order_id]
            reason = "expedited" if carrier is None else "early" if booking.due > now else "due"
            dispatch: Dispatch = {
                "decision_id": f"dispatch:{order_id}:{now}",
                "action": "dispatch",
                "order_id": order_id,
                "time": iso(now),
                "warehouse": warehouse,
                "carrier": carrier,
                "weight": booking.weight,
                "cost": round(cost, 6),
                "due": iso(booking.due),
                "reason": reason,
                "policy": policy.name,
                "model": policy.model,
            }
            self._context.publish(OFFERS, order_id, dispatch)
            bookings.remove(order_id)
            counts[f"dispatches:{reason}"] += 1
            counts["shipping_cost"] += cost
            if warehouse is not None and carrier is not None:
                loaded[warehouse, carrier] = loaded.get((warehouse, carrier), 0.0) + booking.weight
                self._loads.put("closing", [(*name, weight) for name, weight in loaded.items()])
            yield 1
        self._loads.delete("closing")
        self._closed = now
        self._clock.put("closed", now)
        self._clock.delete("closes")
        if waiting:
            self._close_at_end_of(cycle + 1)

    def _offer(self, checkout: Checkout, now: int) -> None:
        context, policy, cycles = self._context, self._policy, self._cycles
        if self._quotes.get(checkout.id) is not None:
            context.counts["skipped:duplicate_checkout"] += 1
            return
        cycle, kind = cycles.of(now), policy.customer_type(checkout)
        shown, rule = policy.options(checkout, kind, self._bookings.backlog(cycle), cycles.elapsed(now))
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
                    "ships_by": iso(cycles.end(cycle + windows[option] - 1)),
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
        self._quotes.remember(checkout.id, Quote(cycles.end(cycle), checkout.weight or customer.weight), checkout.at)

    def _on_order(self, order: Order, cycle: int) -> None:
        """Bring the order's booking up to date, and write the promise of its window into the record."""
        terms = self._terms.get(order.id) or Terms()
        if order.status in ("cancelled", "done"):
            self._bookings.remove(order.id)
            if terms.first_cycle_end:
                self._terms.remember(order.id, Terms(), order.at)
        if order.status not in WITH_CONTENT:
            return
        window = order.window if order.window in self._network.windows else None
        if window != order.window:
            self._context.counts["unknown_windows"] += 1
        if is_new := order.status == "placed" and not terms.first_cycle_end:
            # The dates shown at checkout still apply if the cycle ends while the customer is paying.
            quote = self._quotes.get(order.checkout or "") or Quote(self._cycles.end(cycle), self._usual_weight)
            terms = Terms(quote.cycle_end, weight=quote.weight)
            self._terms.remember(order.id, terms, order.at)
        first = self._cycles.of(terms.first_cycle_end) if terms.first_cycle_end else cycle
        if is_new or self._bookings.get(order.id):
            due = self._cycles.end(max(self._last_cycle(first, window, order.promised_by), cycle))
            self._bookings.put(order.id, Booking(due, order.weight or terms.weight))
            self._close_at_end_of(cycle)
        if window:
            promise = self._cycles.end(first + window - 1)
            order.promised_by = min(promise, order.promised_by or promise)

    def _last_cycle(self, first: int, window: int | None, promised_by: int | None) -> int:
        """The last cycle that meets both the window and the shop's own promise. With neither, it is the first."""
        last = first + (window or (max(self._network.windows) if promised_by else 1)) - 1
        return self._cycles.of(promised_by + 1) - 1 if promised_by and promised_by < self._cycles.end(last) else last

    def _close_at_end_of(self, cycle: int) -> None:
        if self._clock.get("closes") is None:
            self._clock.put("closes", self._cycles.end(cycle))
            self._context.wake_at(self._cycles.end(cycle), "")
