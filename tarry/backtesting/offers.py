"""The offer policies side by side: the history's own checkouts, with simulated choices."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from agents.offers.machine import OFFERS
from agents.offers.policy import FALLBACK
from agents.retrain.history import MemoryHistory
from policies.arrays import FloatArray
from schemas.checkouts import CHECKOUTS
from schemas.events import Event
from schemas.offers import OfferPolicy
from schemas.orders import ORDERS, Order
from tarry.backtesting.comparison import Comparison
from tarry.backtesting.costs import GROUPS
from tarry.backtesting.intervals import paired_interval
from tarry.backtesting.past import Past
from tarry.backtesting.ranking import as_json
from tarry.backtesting.runs import Run, varied
from tarry.backtesting.storefront import StorefrontRun
from tarry.backtesting.study import Study
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training

SIMULATED = (
    "History cannot show what a customer would have chosen from another list, or whether they would have left. The "
    "times, values and weights of the carts are real, but every choice is simulated from the attractions in "
    "offers.network, so these profits are only as good as those figures. A live trial is the only proof."
)
NO_CHECKOUTS = "There are no checkouts, so each order stands in for one. Carts that were abandoned are missing."
NO_MODEL = "The training share holds no whole cycle of checkouts, so the fallback rule decided for every policy."


class OffersComparison(Comparison):
    def __init__(self, study: Study, past: Past, training: Training) -> None:
        super().__init__(study, past, training)
        self._runs, self.variants = dict[str, StorefrontRun](), [study.together]
        self._ordered: dict[str, str] | None = None
        if any(True for _ in past.events([CHECKOUTS])):
            orders = (event for event in past.events([ORDERS]) if isinstance(event, Order))
            self._ordered = {order.checkout: order.id for order in orders if order.checkout}
        # The first model is fitted as a new shop's would be: to the offers that the fallback rule made.
        alone = varied(study.together, dwell={"enabled": False}, accept={"enabled": False})
        self._learned_from = training.histories["offers"] = MemoryHistory(study.settings.retrain)
        self._new_shop = StorefrontRun(alone, self._ordered, self._learned_from, totals_only=True)

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        if events and not scored:
            self._new_shop.step(events, events[-1].at)

    def start(self) -> dict[str, Run]:
        for policy in (FALLBACK, *get_args(OfferPolicy)):
            settings = varied(self._study.together, offers={} if policy == FALLBACK else {"policy": policy})
            history = None if policy == FALLBACK else self._own_history()
            run = StorefrontRun(
                settings, self._ordered, history, totals_only=self._study.totals_only, rows=self._training.rows
            )
            self._training.prepare(run)
            if policy == FALLBACK or run.pipeline.drivers["offers"].model or self._study.retrain_every:
                self._runs[policy] = run
        return {f"offers:{policy}": run for policy, run in self._runs.items()}

    def result(self, survey: Survey) -> dict[str, Any]:
        policies = {policy: self._row(run) for policy, run in self._runs.items()}
        counts = self._runs[FALLBACK].counts_of("offers")
        has_model = any(run.pipeline.drivers["offers"].model for run in self._runs.values())
        section = {
            "scored_checkouts": int(sum(count for name, count in counts.items() if name.startswith("offers:"))),
            "choices": "simulated",
            "policies": policies,
            "notes": [SIMULATED, *[NO_CHECKOUTS] * (self._ordered is None), *[NO_MODEL] * (not has_model)],
        }
        return {"offers": section}

    def _row(self, run: StorefrontRun) -> dict[str, Any]:
        revenue, cost = _revenue_and_cost(run, self._training.minute_cost)
        base, base_cost = _revenue_and_cost(self._runs[FALLBACK], self._training.minute_cost)
        counts, gains = run.counts_of("offers"), revenue - cost - (base - base_cost)
        one_sale = float(base.sum()) / max(len(self._runs[FALLBACK].revenues), 1)
        return {
            "profit": round(float(revenue.sum()) - counts["shipping_cost"], 2),
            "shipping_cost": round(float(counts["shipping_cost"]), 2),
            "orders": len(run.revenues),
            "expedited": counts["dispatches:expedited"],
            "shown_nothing": counts["offers:no_option"],
            "net_profit": round(float((revenue - cost).sum()), 2),
            "gain_percent": round(100 * float(gains.sum() / base.sum()), 6) if base.any() else 0.0,
            "gain_percent_interval": as_json(paired_interval(gains, base, one_sale)),
        }

    def _own_history(self) -> MemoryHistory:
        history = MemoryHistory(self._study.settings.retrain)
        if self._study.retrain_every:
            offers = ((OFFERS, "", offer) for offer in self._learned_from.decisions(OFFERS))
            history.add(self._learned_from.events(ORDERS), offers)
        return history


def _revenue_and_cost(run: StorefrontRun, minute_cost: float) -> tuple[FloatArray, FloatArray]:
    """By group. An order that does not ship earns nothing, so its lost sale is not charged as well."""
    tally, revenue = run.tally, np.zeros(GROUPS)
    sales, costs = tally.sales.by_order(), tally.costs()
    for order_id, amount in run.revenues.items():
        is_lost = order_id in tally.sales.withdrawn or (order_id in sales and not sales[order_id].is_filled)
        if order_id in tally.groups and not is_lost:
            revenue[tally.groups[order_id]] += amount
    return revenue, costs.total(minute_cost) - costs.lost_sales
