"""Simulated customers, who choose among the options that the real offers stage shows them."""

from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from agents.offers.policy import draw, network_of
from agents.retrain.history import MemoryHistory
from policies.offers.choice import choice_probabilities
from schemas.checkouts import Checkout
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings
from streams.runtime.machine import Published
from streams.runtime.tables import Rows
from tarry.backtesting.runs import Run


class StorefrontRun(Run):
    """Each customer has the same random draw under every policy.

    `ordered` has the id of the order that followed each checkout in the history. That order is placed only if the
    customer chooses an option, and a checkout that had none gets an order with no lines. With no `ordered`, the
    history has no checkouts, and each order stands in for one.
    """

    def __init__(
        self,
        settings: Settings,
        ordered: Mapping[str, str] | None,
        history: MemoryHistory | None,
        *,
        totals_only: bool,
        rows: Mapping[str, Rows] | None = None,
    ) -> None:
        super().__init__(settings, totals_only=totals_only, rows=rows)
        self.histories["offers"] = self._history = history
        self.revenues: dict[str, float] = {}
        """By order id."""
        self._ordered, self._network = ordered, network_of(settings)
        self._customers = dict(zip(self._network.type_names, self._network.customer_types, strict=True))
        self._choices: dict[str, tuple[str, int]] = {}
        """By order id, its checkout and its window."""

    def step(self, events: Sequence[Event], until: int) -> list[Published]:
        decisions, waiting = list[Published](), list[Event]()
        for event in events:
            if checkout := self._checkout_of(event):
                decisions += (made := self._send([*waiting, checkout], checkout.at))
                offers = (decision for _, _, decision in made if decision.get("action") == "offer")
                waiting = [order for offer in offers if (order := self._choose(checkout, offer))]
            if isinstance(event, Order):
                if event.id in self._choices:
                    cart, window = self._choices[event.id]
                    waiting.append(replace(event, checkout=cart, window=window, ship_by=None, promised_by=None))
            elif not checkout:
                waiting.append(event)
        return decisions + self._send(waiting, until)

    def _send(self, events: list[Event], until: int) -> list[Published]:
        decisions = super().step(events, until)
        if self._history:
            self._history.add((event for event in events if isinstance(event, Order)), decisions)
        return decisions

    def _checkout_of(self, event: Event) -> Checkout | None:
        if self._ordered is None and isinstance(event, Order) and event.status == "placed":
            prices = [line.unit_price * line.quantity for line in event.lines if line.unit_price is not None]
            value = max(sum(prices), 0.0) if prices else None
            return Checkout(event.at, event.id, event.consumer, None, value, event.weight or None)
        return event if isinstance(event, Checkout) else None

    def _choose(self, cart: Checkout, offer: Mapping[str, Any]) -> Order | None:
        """Note the customer's choice, and return an order if the history will not bring one."""
        network, customer = self._network, self._customers[offer["customer_type"]]
        shown = tuple(network.windows.index(option["window"]) for option in offer["options"])
        left = draw(self.settings.seed, f"choice:{cart.id}")
        for option, chance in zip(shown, choice_probabilities(customer, shown), strict=True):
            if (left := left - chance) < 0:
                value = customer.basket_value if cart.basket_value is None else cart.basket_value
                recorded, window = (
                    cart.id if self._ordered is None else self._ordered.get(cart.id),
                    network.windows[option],
                )
                self.revenues[recorded or cart.id] = customer.surcharges[option] + network.reserve_share * value
                if recorded is None:
                    return Order(cart.at, cart.id, cart.consumer, cart.at, cart.at, checkout=cart.id, window=window)
                self._choices[recorded] = cart.id, window
                break
        return None
