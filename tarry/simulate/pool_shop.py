"""A simulated grocery warehouse, shaped after the figures that Wang et al. (2023) give for their private data."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from policies.arrays import FloatArray, IntArray
from schemas.orders import Order
from schemas.pool import Promotion
from schemas.times import MINUTE
from tarry.simulate.pool_scenario import MIDNIGHTS, PERIOD_MINUTES, PERIODS, PERIODS_PER_HOUR, Scenario

FEATURES = ("order_value", "items", "member_level", "orders_per_month", "past_follow_ups", "clicks", "cart_adds")

_HOURLY = (30, 14, 7, 4, 4, 7, 16, 30, 44, 54, 60, 58, 54, 54, 55, 55, 53, 49, 48, 54, 62, 66, 62, 48)
_SALE_LIFT, _SALE_FADE_PERIODS = 1.5, 2.0
# The share of follow-ups that come within so many minutes, as in their Figure 3.
_GAP_SHARES, _GAP_MINUTES = (0.65, 0.75, 0.80, 1.0), (30, 60, 120, 720)


@dataclass(frozen=True)
class Day:
    """Orders in time order. `follow_up` is the position of the same consumer's next order, or -1."""

    start: int
    time: IntArray
    """Milliseconds since `start`."""
    features: FloatArray
    follow_up: IntArray

    @property
    def period(self) -> IntArray:
        return self.time // (PERIOD_MINUTES * MINUTE)

    @property
    def arrivals(self) -> FloatArray:
        return np.bincount(self.period, minlength=PERIODS).astype(np.float64)

    def multiorders(self, within_minutes: int) -> IntArray:
        """The positions of the orders that get their follow-up within so many minutes."""
        return np.flatnonzero(
            (self.follow_up >= 0) & (self.time[self.follow_up] - self.time <= within_minutes * MINUTE)
        )

    def orders(self) -> Iterator[Order]:
        """Every consumer is new that day, so what a shop would know of them comes in the order's attributes."""
        consumers = np.arange(len(self.time))
        consumers[self.follow_up[self.follow_up >= 0]] = consumers[self.follow_up >= 0]
        for position, (at, consumer) in enumerate(
            zip((self.start + self.time).tolist(), consumers.tolist(), strict=True)
        ):
            order = Order(at, f"{self.start}-{position:08}", f"{self.start}-{consumer}", at, at, ordered_at=at)
            order.attributes = dict(zip(FEATURES, self.features[position].tolist(), strict=True))
            yield order

    @staticmethod
    def position(order_id: str) -> int:
        return int(order_id.partition("-")[2])


def simulate_day(scenario: Scenario, random: np.random.Generator, number: int = 0, size: float = 1) -> Day:
    """About `size` times the scenario's orders, follow-ups included.

    On the paper's clock (section A.1), an order comes just before a decision, and its follow-up a whole number of
    periods later.
    """
    follow_up_share = scenario.follow_ups_per_order
    firsts = round(size * scenario.orders / (1 + follow_up_share))
    demand = _demand(scenario.promotions, random)
    period = np.repeat(np.arange(PERIODS), random.multinomial(firsts, demand / demand.sum()))
    minute = (period + 1 - random.random(firsts)) * PERIOD_MINUTES
    features, inclination = _consumers(firsts, random)
    inclination *= scenario.signal
    offset = brentq(lambda shift: expit(inclination[:: 1 + firsts // 50_000] + shift).mean() - follow_up_share, -50, 50)
    followed = np.flatnonzero(random.random(firsts) < expit(inclination + offset))
    gap = _gaps(random.random(len(followed)), scenario.quick_gap_minutes)
    if scenario.clock == "periods":
        minute, gap = (np.ceil(minutes / PERIOD_MINUTES) * PERIOD_MINUTES for minutes in (minute, gap))
    again = minute[followed] + gap
    followed, again = followed[again <= PERIODS * PERIOD_MINUTES], again[again <= PERIODS * PERIOD_MINUTES]

    # The paper counts pairs only, so a follow-up has no follow-up of its own.
    minute = np.concatenate([minute, again])
    by_time = minute.argsort()
    position = by_time.argsort()
    follow_up = np.full(len(minute), -1)
    follow_up[position[followed]] = position[firsts:]
    time = np.ceil(minute[by_time] * MINUTE).astype(np.int64) - 1
    features = np.vstack([features, _consumers(len(again), random)[0]])
    return Day(MIDNIGHTS[number], time, features[by_time], follow_up)


def _gaps(quantiles: FloatArray, quick_gap_minutes: float) -> FloatArray:
    """Minutes until a follow-up. The paper gives no shape within the first half hour: there it is exponential."""
    quick = np.minimum(quantiles / _GAP_SHARES[0], 1 - 1e-12)
    early = -quick_gap_minutes * np.log1p(quick * np.expm1(-_GAP_MINUTES[0] / quick_gap_minutes))
    return np.where(quantiles < _GAP_SHARES[0], early, np.interp(quantiles, _GAP_SHARES, _GAP_MINUTES))


def _demand(sales: Sequence[Promotion], random: np.random.Generator) -> FloatArray:
    """Relative demand per period. Each hour and each sale departs from its plan, so no forecast can be exact."""
    periods = np.arange(PERIODS)
    hourly = np.array(_HOURLY) * random.lognormal(0, 0.04, 24)
    usual: FloatArray = np.interp(periods / PERIODS_PER_HOUR, np.arange(24) + 0.5, hourly, period=24)
    lift = np.zeros(PERIODS)
    for sale in sales:
        fading = np.exp(-periods[: PERIODS - sale.start_period] / _SALE_FADE_PERIODS)
        lift[sale.start_period :] += _SALE_LIFT * sale.size * random.lognormal(0, 0.1) * fading
    return usual * (1 + lift)


def _consumers(orders: int, random: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Each order's features, and the log-odds of a follow-up up to a constant. The weights aim at an AUC of 0.81."""
    items = 1 + random.poisson(4, orders)
    value = items * random.lognormal(2.5, 0.5, orders)
    level = random.integers(0, 5, orders)
    monthly = random.gamma(2, 1 + level / 2)
    past = random.poisson(0.12 * monthly)
    clicks = random.poisson(random.gamma(0.7, 4, orders))
    cart_adds = random.binomial(clicks, 0.15)
    inclination = 0.9 * np.sqrt(past) + 0.5 * np.log(monthly) - 0.5 * np.log(value) + 0.45 * np.log1p(clicks)
    inclination += 0.7 * (cart_adds > 0)
    features = np.column_stack([value, items, level, monthly, past, clicks, cart_adds])
    features[random.random(orders) < 0.1, 2:5] = np.nan  # Guests have no history.
    return features, 1.2 * inclination
