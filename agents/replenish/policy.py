"""Each item's order-up-to level: by the model where it knows the item and works, or else by the fallback rule."""

import logging
from collections.abc import Collection, Mapping

import numpy as np

from agents.replenish.item import Item
from agents.replenish.positions import weekday
from policies.arrays import FloatArray
from policies.replenishment.demand import Demand, from_model
from policies.replenishment.recent import RECENT_DAYS, or_else, recent_demand
from policies.replenishment.reorder import order_up_to_levels
from schemas.models import Model
from schemas.replenishment import DemandModel
from streams.runtime.machine import Context

log = logging.getLogger(__name__)


def daily_sales(items: Collection[Item], days: range) -> FloatArray:
    sales = np.zeros((len(items), len(days)))
    for row, item in enumerate(items):
        for day, units in item.sales.items():
            if day in days:
                sales[row, day - days.start] = units
    return sales


def fallback_demand(items: Collection[Item], today: int) -> Demand:
    """The same demand on every weekday, from the unadjusted sales of the last four weeks."""
    known_for = np.array([today - item.first_day for item in items]).clip(1, RECENT_DAYS)
    return recent_demand(daily_sales(items, range(today - RECENT_DAYS, today)), known_for)


class Policy:
    def __init__(self, context: Context) -> None:
        self._settings, self._counts = context.settings.replenish, context.counts
        self._demand: DemandModel | None = None
        self.model: str | None = None

    def use(self, model: Model | None) -> None:
        self._demand = DemandModel.model_validate(model.parameters) if model else None
        self.model = model.name if model else None

    def levels(self, items: Mapping[str, Item], today: int) -> list[tuple[int, str | None]]:
        """Each item's level at the start of a day, and the model behind it, if any."""
        recent = fallback_demand(items.values(), today)
        if self._demand is not None:
            try:
                with np.errstate(invalid="raise", over="raise"):
                    levels = self._levels(items, or_else(from_model(self._demand, list(items)), recent), today)
                fitted = self._demand.items
                return [
                    (level, self.model if sku in fitted else None) for sku, level in zip(items, levels, strict=True)
                ]
            except Exception:
                log.exception("%s failed, so the fallback rule decides.", self.model)
                self._counts["policy_failures"] += 1
        return [(level, None) for level in self._levels(items, recent, today)]

    def _levels(self, skus: Collection[str], demand: Demand, today: int) -> list[int]:
        lead_days, service_levels = zip(*map(self._settings.terms, skus), strict=True)
        levels = order_up_to_levels(demand, weekday(today), lead_days, service_levels, self._settings.review_days)
        return list(levels.tolist())
