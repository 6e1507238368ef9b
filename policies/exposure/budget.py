"""The cancellation budget, and the thresholds that earn most within it for a given forecast."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from policies.arrays import FloatArray, IntArray
from policies.exposure.knapsack import pack
from schemas.base import Strict


@dataclass(frozen=True)
class Forecast:
    """Per period, category and stock level: what selling there would bring. Revenue is net of cancellations."""

    orders: FloatArray
    cancels: FloatArray
    revenue: FloatArray

    @classmethod
    def of(cls, orders: FloatArray, cancel_probability: FloatArray, price: FloatArray) -> Self:
        cancels = orders * cancel_probability
        return cls(orders, cancels, (orders - cancels) * price[:, None])


@dataclass(frozen=True)
class Spending:
    """The accepted orders with a known outcome since a budget began, how many were cancelled, and over how long."""

    orders: float = 0.0
    cancels: float = 0.0
    periods: float = 0.0


class Budget(Strict):
    """Cancellations allowed: a `rate` among accepted orders, or a `count` per period."""

    rate: float | None = Field(default=None, ge=0, lt=1)
    count: float | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.rate is None) == (self.count is None):
            raise ValueError("give either a rate or a count")
        return self

    @property
    def capacity(self) -> float:
        return self.count or 0.0

    def weights(self, forecast: Forecast) -> FloatArray:
        """What each cell uses of the capacity. Under a rate, a cell that cancels less than the rate adds room."""
        return forecast.cancels - (self.rate or 0.0) * forecast.orders

    def scaled(self, factor: float) -> Self:
        return self.model_copy(update={kind: factor * limit for kind, limit in self if limit is not None})

    def allowance(self, orders: float, periods: float) -> float:
        """The cancellations allowed among so many orders over so many periods."""
        return (self.rate or 0.0) * orders + self.capacity * periods


def optimal_thresholds(forecast: Forecast, budget: Budget) -> IntArray:
    """Solve Karp 2017, eq. 2.1."""
    revenue, weight = by_threshold(forecast.revenue), by_threshold(budget.weights(forecast))
    return pack(revenue, weight, budget.capacity).choice + 1


def by_threshold(cells: FloatArray) -> FloatArray:
    """Sums over the levels at or above each threshold, with a last column of zeros for a closed category."""
    sums = np.zeros((len(cells), cells.shape[1] + 1))
    sums[:, :-1] = cells[:, ::-1].cumsum(axis=1)[:, ::-1]
    return sums


def on_sale(thresholds: IntArray, levels: int) -> FloatArray:
    """1 for the cells that these thresholds sell in, 0 for the rest."""
    return (np.arange(1, levels + 1) >= thresholds[..., None]).astype(np.float64)
