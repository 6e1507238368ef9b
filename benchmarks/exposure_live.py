"""A simulated shop whose orders go through the accept stage and its learner, as they would live."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from agents.accept.learning import AcceptLearner
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from policies.arrays import FloatArray, IntArray
from policies.exposure.curves import logistic
from schemas.acceptances import ACCEPTANCES
from schemas.events import Event
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.inventory import INVENTORY
from schemas.models import Model
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, from_iso, iso
from streams.runtime.machine import Proposal

START = from_iso("2026-01-05T00:00:00Z")
ORDERS_A_DAY = 144
SAFETY_STOCK = 3


class Sales(NamedTuple):
    accepted: int
    cancelled: int


def cancel_chance(category: IntArray, stock: IntArray, risk: float = 0.0) -> FloatArray:
    return logistic(category / 3 - 1.5 - 0.4 * stock + risk)


class LiveShop:
    """Eight categories at one price. Under the safety stock, about 8% of orders, or 9 a day, are cancelled."""

    def __init__(self, seed: int) -> None:
        self._rng, self._day = np.random.default_rng(seed), 0
        self.configure()
        self.history = MemoryHistory(self.settings.retrain)
        self.model: Model | None = None

    def configure(self, **accept: object) -> None:
        accept = {"enabled": True, "safety_stock": SAFETY_STOCK, "assign": False} | accept
        self.settings = Settings.model_validate({"accept": accept, "dwell": {"enabled": False}})

    def retrain(self) -> None:
        if isinstance(proposal := AcceptLearner(self.settings).propose(self.history, self.model), Proposal):
            self.model = to_model("accept", self.model.version + 1 if self.model else 1, proposal, START)

    def trade(self, days: int, risk: float = 0.0) -> Sales:
        """Run so many days under the present model. `risk` is added to the log-odds of every cancellation."""
        pipeline = Pipeline(self.settings)  # every order has a SKU of its own, so no state need carry over
        if self.model:
            pipeline.use(self.model)
        events = list(self._events(days, risk))
        decisions = pipeline.step([each for each in events if not isinstance(each, Fulfilment)], events[-1].at)
        sold = {
            each["order_id"] for output, _, each in decisions if output == ACCEPTANCES and each["action"] == "accept"
        }
        events = [each for each in events if not isinstance(each, Fulfilment) or each.id in sold]
        self.history.add(events, decisions)
        return Sales(len(sold), sum(isinstance(each, Fulfilment) and each.outcome == "cancelled" for each in events))

    def _events(self, days: int, risk: float) -> Iterator[Event]:
        count, first = days * ORDERS_A_DAY, self._day * ORDERS_A_DAY
        self._day += days
        category, stock = self._rng.integers(8, size=count), 1 + self._rng.poisson(5, count)
        missing = self._rng.random(count) < cancel_chance(category, stock, risk)
        for n in range(count):
            name, at = str(first + n), START + (first + n) * DAY // ORDERS_A_DAY
            shelf = {"sku": name, "location": "leeds", "on_hand": int(stock[n]), "category": f"c{category[n]}"}
            lines, outcome = [{"sku": name, "quantity": 1, "unit_price": 10}], "not_found" if missing[n] else "picked"
            yield INVENTORY.parse(shelf | {"time": iso(at)})
            yield ORDERS.parse({"order_id": name, "time": iso(at + MINUTE), "lines": lines})
            yield FULFILMENTS.parse({"order_id": name, "time": iso(at + 5 * MINUTE), "outcome": outcome})
