"""A simulated shop, calibrated to what Chen, Yan and Lim (2024) publish about JD.com in Tables 4, 13 and 14.

The paper gives the effects, the delay, the user levels' shares and the follow-up shares. The other shares, the baskets
and all of the clicks are assumptions.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from policies.arrays import FloatArray, IntArray
from schemas.times import DAY, MINUTE, from_iso, iso

SEARCH_COST = -0.1535
PERIODS = 30
FOLLOW_UP_BY_POSITION = (0.0116, 0.1229, 0.5189, 0.8340)
SEGMENTS: dict[str, dict[str, tuple[float, float]]] = {
    # For each category, its share of shopping trips and the minutes that it adds to the hold.
    "user_level": {"1": (0.283, 0), "2": (0.311, 1.56), "3": (0.211, 2.55), "4": (0.187, 6.36), "10": (0.008, 18.35)},
    "plus": {"no": (0.82, 0), "yes": (0.18, 1.07)},
    "gender": {"F": (0.7, 0), "M": (0.3, -0.77)},
    "age": {"16-25": (0.25, 0), "26-35": (0.45, -1.96), "36-45": (0.22, -2.26), "46-55": (0.08, -0.73)},
    "city_level": {"1": (0.25, 0), "2": (0.35, 0.26), "3": (0.2, 0.5), "4": (0.17, 0.53), "5": (0.03, -1.82)},
}
SKUS = 200
START = from_iso("2026-03-02T00:00:00Z")
_MAX_TRIP_ORDERS = 100


@dataclass(frozen=True)
class Change:
    """A time, such as a sale, in which trips have `factor` times the usual chance of a second order."""

    first_day: float
    last_day: float
    factor: float
    evenly: bool = False
    """Whether every trip gains the same chance, so that attributes say nothing about the extra orders."""

    def applied(self, chances: FloatArray, days: FloatArray) -> FloatArray:
        extra = (self.factor - 1) * (chances.mean() if self.evenly else chances)
        return chances + extra * ((self.first_day <= days) & (days < self.last_day))


@dataclass(frozen=True)
class Habits:
    """How a shop's consumers differ from the paper's."""

    second_orders: float | None = None
    """The share of trips that have one."""
    search_cost: float = SEARCH_COST
    change: Change | None = None


@dataclass(frozen=True)
class Shop:
    """Orders and clicks as arrays in time order."""

    times: IntArray
    consumers: IntArray
    segments: dict[str, IntArray]
    skus: IntArray
    click_times: IntArray
    click_consumers: IntArray
    click_is_cart: IntArray

    def orders(self, prefix: str = "o") -> Iterator[dict[str, Any]]:
        names = {name: np.array(list(SEGMENTS[name]))[codes].tolist() for name, codes in self.segments.items()}
        rows = zip(self.times.tolist(), self.consumers.tolist(), self.skus.tolist(), *names.values(), strict=True)
        for number, (time, consumer, sku, *levels) in enumerate(rows):
            yield {
                "order_id": f"{prefix}{number}",
                "consumer_id": f"c{consumer}",
                "time": iso(time),
                "lines": [{"sku": f"s{sku}", "quantity": 1, "unit_price": price_of(sku)}],
                "attributes": dict(zip(names, levels, strict=True)),
            }

    def clicks(self) -> Iterator[dict[str, Any]]:
        for time, consumer, cart in zip(self.click_times, self.click_consumers, self.click_is_cart, strict=True):
            yield {"consumer_id": f"c{consumer}", "time": iso(int(time)), "kind": "cart" if cart else "view"}


def price_of(sku: int) -> float:
    return 5.0 + sku * 37 % 90


def simulate_shop(
    orders: int,
    days: float = 30,
    seed: int = 0,
    *,
    signal: bool = True,
    start: int = START,
    habits: Habits | None = None,
) -> Shop:
    """With no `signal`, every order has the same chance of a follow-up, and clicks say nothing about it."""
    random, habits = np.random.default_rng(seed), habits or Habits()
    segments = {
        name: random.choice(len(levels), orders, p=[share for share, _ in levels.values()])
        for name, levels in SEGMENTS.items()
    }
    minutes = sum(np.array([m for _, m in SEGMENTS[name].values()])[codes] for name, codes in segments.items())
    chances = _chances(-SEARCH_COST * np.asarray(minutes)) if signal else np.full((4, orders), 0.05)
    weights = np.exp(habits.search_cost * np.arange(PERIODS))
    trips, times = np.arange(orders), start + random.integers(0, int(days * DAY), orders)
    if habits.second_orders is not None:
        chances[: 1 if signal else 4] *= habits.second_orders / chances[0].mean()
    if habits.change:
        chances[0] = habits.change.applied(chances[0], (times - start) / DAY)
    steps = []
    for position in range(_MAX_TRIP_ORDERS):
        periods = random.choice(PERIODS, len(trips), p=weights / weights.sum())
        delays = periods * MINUTE + random.integers(1, MINUTE + 1, len(trips))
        follows = random.random(len(trips)) < chances[min(position, 3), trips]
        steps.append(np.stack([times, trips, delays, follows]))
        trips, times = trips[follows], (times + delays)[follows]
    every = np.concatenate(steps, axis=1)
    times, trips, delays, follows = every[:, np.argsort(every[0], kind="stable")[:orders]]
    click_times, owners, carts = _clicks(random, delays, follows.astype(bool) & signal)
    order = np.argsort(times[owners] + click_times, kind="stable")
    skus = np.minimum(random.zipf(1.3, orders) - 1, random.integers(0, SKUS, orders))
    by_order = {name: codes[trips] for name, codes in segments.items()}
    return Shop(times, trips, by_order, skus, (times[owners] + click_times)[order], trips[owners][order], carts[order])


def _chances(log_odds: FloatArray) -> FloatArray:
    """Each trip's chance of a follow-up at each position, with intercepts that give the published shares."""
    chances, reach = [], np.ones(len(log_odds))

    def excess(intercept: float, position: int) -> float:
        chance = expit(intercept + log_odds)
        # Every order from the fourth on has the last position, so a long trip counts there many times.
        orders = reach * (1 + np.exp(intercept + log_odds)) if position == 3 else reach
        return float(np.average(chance, weights=orders)) - FOLLOW_UP_BY_POSITION[position]

    for position in range(4):
        chances.append(expit(brentq(excess, -20, 20, (position,)) + log_odds))
        reach = reach * chances[-1]
    return np.array(chances)


def _clicks(random: np.random.Generator, delays: IntArray, orders_again: Any) -> tuple[IntArray, IntArray, IntArray]:
    """Most who will order again browse until they do. A fifth of the others browse for a few minutes, and leave."""
    browses = random.random(len(delays)) < np.where(orders_again, 0.8, 0.2)
    spans = np.where(orders_again, delays, random.exponential(3 * MINUTE, len(delays))) * browses
    owners = np.repeat(np.arange(len(delays)), random.poisson(spans / (1.5 * MINUTE)))
    carts = random.random(len(owners)) < np.where(orders_again[owners], 0.25, 0.05)
    return (random.random(len(owners)) * spans[owners]).astype(np.int64), owners, carts.astype(np.int64)
