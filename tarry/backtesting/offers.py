"""The back-test of offers: the history's own checkouts, through the real state machine, with simulated choices."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from agents.offers.learner import OffersLearner
from agents.offers.policy import FALLBACK, draw, network_of
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from policies.offers.choice import choice_probabilities
from schemas.base import TarryError
from schemas.checkouts import CHECKOUTS, Checkout
from schemas.events import Event
from schemas.models import Model
from schemas.offers import OfferPolicy
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.machine import Proposal, Published
from tarry.backtesting.past import Past
from tarry.backtesting.study import Study
from tarry.backtesting.watchers import DecisionLog

SIMULATED = (
    "History cannot show what a customer would have chosen from another list, or whether they would have left. The "
    "times, values and weights of the carts are real, but every choice is simulated from the attractions in "
    "offers.network, so these profits are only as good as those figures. A live trial is the only proof."
)
NO_CHECKOUTS = "There are no checkouts, so each order stands in for one. Carts that were abandoned are missing."
NO_MODEL = "The training share holds no whole cycle of checkouts, so the fallback rule decided for every policy."


def backtest(study: Study, past: Past) -> dict[str, Any]:
    settings, notes = study.settings, [SIMULATED]
    if not (checkouts := [event for event in past.events([CHECKOUTS]) if isinstance(event, Checkout)]):
        checkouts = list(_as_checkouts(past))
        notes.append(NO_CHECKOUTS)
    if not checkouts:
        raise TarryError("There are no checkouts or orders to back-test offers on.")
    cut = int(len(checkouts) * study.train_share)
    if (model := _learn(settings, checkouts[:cut])) is None:
        notes.append(NO_MODEL)
    policies = {FALLBACK: _score(study, FALLBACK, Storefront(settings, None), checkouts[cut:])}
    for policy in get_args(OfferPolicy) if model else ():
        policies[policy] = _score(study, policy, Storefront(settings, model, policy), checkouts[cut:])
    return {"scored_checkouts": len(checkouts) - cut, "choices": "simulated", "policies": policies, "notes": notes}


class Storefront:
    """The offers stage alone, with simulated customers who choose as the settings say.

    Each customer has the same random draw under every policy.
    """

    def __init__(self, settings: Settings, model: Model | None, policy: OfferPolicy = "adaptive") -> None:
        off = {"enabled": False}
        offers = settings.plain()["offers"] | {"policy": policy}
        self.pipeline = Pipeline(settings.but(offers=offers, dwell=off, accept=off, replenish=off))
        if model:
            self.pipeline.use(model)
        self._seed, self._network = settings.seed, network_of(settings)
        self._customers = dict(zip(self._network.type_names, self._network.customer_types, strict=True))
        self.orders = 0
        self.revenue = 0.0

    def visit(self, checkout: Checkout) -> tuple[list[Event], list[Published]]:
        """The order that a checkout leads to, if any, and the decisions made meanwhile."""
        decisions = self.pipeline.step([checkout], checkout.at)
        offers = [decision for _, _, decision in decisions if decision["action"] == "offer"]
        orders: list[Event] = [order for offer in offers if (order := self._choose(checkout, offer))]
        return orders, decisions + self.pipeline.step(orders, checkout.at)

    def _choose(self, cart: Checkout, offer: Mapping[str, Any]) -> Order | None:
        network, customer = self._network, self._customers[offer["customer_type"]]
        shown = tuple(network.windows.index(option["window"]) for option in offer["options"])
        left = draw(self._seed, f"choice:{cart.id}")
        for option, chance in zip(shown, choice_probabilities(customer, shown), strict=True):
            if (left := left - chance) < 0:
                value = customer.basket_value if cart.basket_value is None else cart.basket_value
                self.orders += 1
                self.revenue += customer.surcharges[option] + network.reserve_share * value
                window = network.windows[option]
                return Order(cart.at, cart.id, cart.consumer, cart.at, cart.at, checkout=cart.id, window=window)
        return None


def _as_checkouts(past: Past) -> Iterator[Checkout]:
    for order in past.events([ORDERS]):
        if isinstance(order, Order) and order.status == "placed":
            prices = [line.unit_price * line.quantity for line in order.lines if line.unit_price is not None]
            value = max(sum(prices), 0.0) if prices else None
            yield Checkout(order.at, order.id, order.consumer, None, value, order.weight or None)


def _learn(settings: Settings, checkouts: Sequence[Checkout]) -> Model | None:
    """Fit a model as a new shop would: the fallback rule makes the offers, and the learner learns from them."""
    storefront, history = Storefront(settings, None), MemoryHistory(settings.retrain)
    for checkout in checkouts:
        history.add(*storefront.visit(checkout))
    if (parameters := OffersLearner(settings).fit(history)) is None:
        return None
    end = checkouts[-1].at
    return to_model("offers", 1, Proposal(parameters, end, "Fitted to the training share."), end)


def _score(study: Study, policy: str, storefront: Storefront, checkouts: Sequence[Checkout]) -> dict[str, float]:
    logs = [watcher for watcher in study.watchers if isinstance(watcher, DecisionLog)]
    for checkout in [*checkouts, None]:
        decisions = storefront.visit(checkout)[1] if checkout else storefront.pipeline.step([], NEVER)
        for log in logs:
            log.on_decisions(f"offers:{policy}", decisions)
    counts = Counter(storefront.pipeline.counts())
    return {
        "profit": round(storefront.revenue - counts["shipping_cost"], 2),
        "shipping_cost": round(float(counts["shipping_cost"]), 2),
        "orders": storefront.orders,
        "expedited": counts["dispatches:expedited"],
        "shown_nothing": counts["offers:no_option"],
    }
