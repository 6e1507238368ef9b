"""The back-test of replenishment: the best sellers' real orders, against a simulated shelf that Tarry restocks."""

from collections import Counter, defaultdict
from math import ceil
from statistics import median
from typing import Any

from msgspec.structs import replace

from agents.orders.replay import OrderReplay
from agents.pipeline import chunks
from agents.replenish.learner import ReplenishLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from agents.shop.cycles import Cycles
from schemas.base import TarryError
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import DAY, iso
from streams.runtime.machine import Proposal
from tarry.backtesting.past import Past
from tarry.backtesting.simulated_stock import SimulatedStock
from tarry.backtesting.study import Study
from tarry.backtesting.watchers import DecisionLog

BEST_SELLERS = 100
RETRAIN_EVERY = 7 * DAY

SIMULATED = (
    "The orders are real, and are taken to be all of the demand. The stock is simulated: every reorder arrives in full "
    "and on time. The service level is the share of an item's periods with no unmet demand, over those in which the "
    "shop traded. The best sellers are those that sold most units over the whole history."
)


def backtest(study: Study, past: Past) -> dict[str, Any]:
    settings, terms = study.settings, study.settings.replenish
    orders = _standing_orders(past, settings)
    if not any(order.lines for order in orders):
        raise TarryError("--replenish needs orders with lines. Name their columns with --column sku=NAME and quantity.")
    days, periods = Cycles(DAY, terms.review), Cycles(terms.review_days * DAY, terms.review)
    start = periods.end(periods.of(orders[int(len(orders) * study.train_share)].at) - 1)
    skus = _best_sellers(orders)
    orders = [replace(order, lines=[line for line in order.lines if line.sku in skus]) for order in orders]
    earlier = [order for order in orders if order.at <= start]
    by_day: defaultdict[int, list[Order]] = defaultdict(list)
    for order in orders[len(earlier) :]:
        by_day[days.of(order.at)].append(order)

    learned, fallback = (SimulatedStock(settings, earlier, start) for _ in range(2))
    learner, history, model = ReplenishLearner(settings), MemoryHistory(settings.retrain), None
    history.add([*earlier, *learned.opening])
    if parameters := learner.fit(history):
        model = to_model("replenish", 1, Proposal(parameters, start, "Fitted to the training share."), start)
        learned.pipeline.use(model)
    retrained_at = start
    for day in range(days.of(start) + 1, max(by_day) + 1):
        day_start, day_end = days.end(day - 1), days.end(day)
        if day_start >= retrained_at + (study.retrain_every or RETRAIN_EVERY):
            retrained_at = day_start
            if not isinstance(proposal := learner.propose(history, model), str):
                model = to_model("replenish", model.version + 1 if model else 1, proposal, day_start)
                learned.pipeline.use(model)
        events, reorders = learned.run_day(day_start, day_end, by_day[day])
        history.add(events)
        for log in (watcher for watcher in study.watchers if isinstance(watcher, DecisionLog)):
            log.on_decisions("replenish:order_up_to", reorders)
        fallback.run_day(day_start, day_end, by_day[day])
    if not learned.periods:
        raise TarryError("The scored orders end within one lead time. Lower --train-share, or give a longer history.")
    return {
        "items": len(skus),
        "scored_from": iso(start),
        "target_percent": round(100 * terms.service_level, 4),
        "lead_days": terms.lead_days,
        "backorders": terms.backorders,
        "models": model.version if model else 0,
        "policies": {"order_up_to": _score(learned), "fallback": _score(fallback)},
        "notes": [SIMULATED, *([] if model else ["There was too little to learn from, so the fallback rule decided."])],
    }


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


def _score(stock: SimulatedStock) -> dict[str, float | None]:
    cover = [stock.held[sku] / units for sku, units in stock.demanded.items() if units]
    return {
        "service_percent": round(100 * (1 - len(stock.shortages) / len(stock.periods)), 2),
        "units_from_stock_percent": round(100 * stock.met / stock.demanded.total(), 2) if cover else None,
        "median_days_of_stock": round(median(cover), 1) if cover else None,
        "reorders": int(stock.pipeline.counts().get("reorders", 0)),
    }
