"""The back-test of replenishment: the best sellers' real orders, against a simulated shelf that Tarry restocks."""

from collections import Counter, defaultdict
from statistics import median
from typing import Any

from msgspec.structs import replace

from agents.replenish.learner import ReplenishLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from policies.offers.cycles import Cycles
from schemas.base import TarryError
from schemas.orders import ORDERS, Order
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
    orders = _standing_orders(past)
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


def _standing_orders(past: Past) -> list[Order]:
    """Each order once, with its last lines, unless it was cancelled."""
    orders: dict[str, Order] = {}
    cancelled = set()
    for record in past.events([ORDERS]):
        assert isinstance(record, Order)
        if record.status == "cancelled":
            cancelled.add(record.id)
        elif record.status == "placed":
            orders.setdefault(record.id, Order(record.at, record.id, None, record.at, record.at, lines=record.lines))
        elif record.lines and record.id in orders:
            orders[record.id].lines = record.lines
    return [order for order in orders.values() if order.id not in cancelled]


def _best_sellers(orders: list[Order]) -> set[str]:
    sold: Counter[str] = Counter()
    for order in orders:
        for line in order.lines:
            sold[line.sku] += line.quantity
    return {sku for sku, _ in sold.most_common(BEST_SELLERS)}


def _score(stock: SimulatedStock) -> dict[str, float | None]:
    cover = [stock.held[sku] / units for sku, units in stock.demanded.items() if units]
    return {
        "service_percent": round(100 * (1 - len(stock.shortages) / len(stock.periods)), 2),
        "units_from_stock_percent": round(100 * stock.met / stock.demanded.total(), 2) if cover else None,
        "median_days_of_stock": round(median(cover), 1) if cover else None,
        "reorders": int(stock.pipeline.counts().get("reorders", 0)),
    }
