"""The simulated catalogue of Karp 2017, 3.6.1, and the truncated history that a policy sees of it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import stats

from policies.arrays import FloatArray, IntArray
from policies.exposure.budget import Forecast, on_sale
from policies.exposure.curves import cancel_curve
from policies.exposure.history import History
from schemas.base import Strict


class Normal(Strict):
    mean: float = Field(ge=-1e6, le=1e6)
    sd: float = Field(ge=0, le=1e6)

    def draw(self, rng: np.random.Generator, count: int) -> FloatArray:
        return rng.normal(self.mean, self.sd, count)


class Uniform(Strict):
    low: float = Field(ge=0)
    high: float = Field(gt=0, le=500)

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low > self.high:
            raise ValueError("low must not exceed high")
        return self


class Catalogue(Strict):
    """How categories are drawn. The defaults are the paper's condition with high demand and high variation."""

    categories: int = Field(default=50, ge=1, le=10_000)
    time_units: float = Field(default=400, gt=0, le=1e6)
    demand_rate: Normal = Normal(mean=10, sd=5)
    stock_rate: Uniform = Uniform(low=1, high=20)
    price: Normal = Normal(mean=800, sd=400)
    cancel_intercept: Normal = Normal(mean=0.5, sd=0.1)
    cancel_slope: Normal = Normal(mean=-0.2, sd=0.15)
    cancel_floor: float = Field(default=0, ge=0, lt=1, description="The share cancelled whatever the stock.")
    items_per_category: int = Field(default=100, ge=1, description="Items in each day's inventory snapshot.")


@dataclass(frozen=True)
class Shop:
    """One draw of the catalogue and of every order that would come, by day, category and stock level."""

    truth: Forecast
    price: FloatArray
    orders: IntArray
    cancels: IntArray
    stock_counts: IntArray

    @classmethod
    def draw(cls, catalogue: Catalogue, days: int, min_levels: int, rng: np.random.Generator) -> Self:
        count = catalogue.categories
        levels = max(int(stats.poisson.ppf(0.999, catalogue.stock_rate.high)), min_levels, 2)
        demand = catalogue.time_units * catalogue.demand_rate.draw(rng, count).clip(min=0)
        stock_rate = rng.uniform(catalogue.stock_rate.low, catalogue.stock_rate.high, (count, 1))
        share = -np.diff(stats.poisson.sf(np.arange(levels), stock_rate), append=0).clip(max=0)
        price = catalogue.price.draw(rng, count).clip(min=0)
        intercept = catalogue.cancel_intercept.draw(rng, count).clip(min=0)
        slope = catalogue.cancel_slope.draw(rng, count).clip(max=0)
        chance = cancel_curve(np.column_stack([intercept, slope]), levels)[0]
        chance += catalogue.cancel_floor * (1 - chance)
        truth = Forecast.of(demand[:, None] * share, chance, price)
        orders = rng.poisson(truth.orders, (days, count, levels))
        stock_counts = rng.poisson(catalogue.items_per_category * share, orders.shape)
        return cls(truth, price, orders, rng.binomial(orders, chance), stock_counts)

    def history(self, thresholds: list[IntArray], since: int = 0) -> History:
        """What was seen from day `since` on, given each day's thresholds so far: nothing below them."""
        days, in_force = slice(since, len(thresholds)), np.array(thresholds[since:])
        selling = on_sale(in_force, self.orders.shape[2])
        orders = (self.orders[days] * selling).sum(axis=0)
        return History(
            categories=tuple(map(str, range(len(self.price)))),
            periods=len(in_force),
            orders=orders,
            value=orders * self.price[:, None],
            resolved=orders,
            cancels=(self.cancels[days] * selling).sum(axis=0),
            watched=selling.sum(axis=0),
            thresholds=in_force.mean(axis=0),
            list_price=self.price,
            stock_counts=self.stock_counts[days].sum(axis=0, dtype=np.float64),
        )
