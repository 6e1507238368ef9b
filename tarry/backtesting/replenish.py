"""Replenishment beside its fallback rule: the best sellers' real orders, against a simulated shelf that it restocks."""

from collections import Counter
from math import ceil
from statistics import median
from typing import Any

from msgspec.structs import replace

from agents.orders.replay import OrderReplay
from agents.pipeline import chunks
from agents.retrain.history import MemoryHistory
from agents.shop.cycles import review_periods
from schemas.base import TarryError
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import DAY, iso
from tarry.backtesting.comparison import Comparison
from tarry.backtesting.past import Past
from tarry.backtesting.runs import Run, varied
from tarry.backtesting.simulated_stock import SimulatedStockRun
from tarry.backtesting.study import Study
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training

BEST_SELLERS = 100
RETRAIN_EVERY = 7 * DAY

SIMULATED = (
    "The orders are real, and are taken to be all of the demand. The stock is simulated: every reorder arrives in full "
    "and on time. The service level is the share of an item's periods with no unmet demand, over those in which the "
    "shop traded. The best sellers are those that sold most units over the whole history."
)
WITH_ACCEPT = "Accept judged each order against the simulated shelf, and every unit that it refused is unmet demand."
NO_MODEL = "There was too little to learn from, so the fallback rule decided."


class ReplenishComparison(Comparison):
    def __init__(self, study: Study, past: Past, training: Training) -> None:
        super().__init__(study, past, training)
        self._runs = dict[str, SimulatedStockRun]()
        self.variants = [varied(study.together, replenish={"enabled": True})]
        orders = _standing_orders(past, study.settings)
        if not any(order.lines for order in orders):
            raise TarryError(
                "--replenish needs orders with lines. Name their columns with --column sku=NAME and quantity."
            )
        self._skus = skus = _best_sellers(orders)
        self._orders = [replace(order, lines=[line for line in order.lines if line.sku in skus]) for order in orders]
        self._history = training.histories["replenish"] = MemoryHistory(study.settings.retrain)

    def start(self) -> dict[str, Run]:
        (settings,), periods = self.variants, review_periods(self._study.settings)
        self._start = periods.end(periods.of(self._training.end) - 1)
        for policy, history in (("order_up_to", self._history), ("fallback", None)):
            run = SimulatedStockRun(settings, self._orders, self._start, history, totals_only=self._study.totals_only)
            self._training.prepare(run)
            self._runs[policy] = run
        return {f"replenish:{policy}": run for policy, run in self._runs.items()}

    def result(self, survey: Survey) -> dict[str, Any]:
        settings, learned = self._study.settings, self._runs["order_up_to"]
        if not learned.periods:
            raise TarryError(
                "The scored orders end within one lead time. Lower --train-share, or give a longer history."
            )
        model = learned.pipeline.drivers["replenish"].model
        section = {
            "items": len(self._skus),
            "scored_from": iso(self._start),
            "target_percent": round(100 * settings.replenish.service_level, 4),
            "lead_days": settings.replenish.lead_days,
            "backorders": settings.replenish.backorders,
            "models": model.version if model else 0,
            "policies": {policy: _score(run) for policy, run in self._runs.items()},
            "notes": [SIMULATED, *[WITH_ACCEPT] * settings.accept.enabled, *[NO_MODEL] * (model is None)],
        }
        return {"replenish": section}


def _standing_orders(past: Past, settings: Settings) -> list[Order]:
    """Each order once, with its last lines in whole units, unless it was cancelled."""
    orders: dict[str, Order] = {}
    replay = OrderReplay(settings)
    for message in (each for chunk in chunks(past.events([ORDERS])) for each in replay.run(chunk)):
        assert isinstance(message, Order)
        if message.status == "cancelled":
            orders.pop(message.id, None)
        elif message.status != "void":
            at = message.at
            order = orders.setdefault(message.id, Order(at, message.id, None, at, at, ordered_at=at))
            order.lines = [replace(line, quantity=ceil(line.quantity)) for line in message.lines]
    return list(orders.values())


def _best_sellers(orders: list[Order]) -> set[str]:
    sold: Counter[str] = Counter()
    for order in orders:
        for line in order.lines:
            sold[line.sku] += ceil(line.quantity)
    return {sku for sku, _ in sold.most_common(BEST_SELLERS)}


def _score(stock: SimulatedStockRun) -> dict[str, float | None]:
    cover = [stock.held[sku] / units for sku, units in stock.demanded.items() if units]
    return {
        "service_percent": round(100 * (1 - len(stock.shortages) / len(stock.periods)), 2),
        "units_from_stock_percent": round(100 * stock.met / stock.demanded.total(), 2) if cover else None,
        "median_days_of_stock": round(median(cover), 1) if cover else None,
        "reorders": int(stock.pipeline.counts().get("reorders", 0)),
    }
