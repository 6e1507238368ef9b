"""Two sellers, when each group's values are uniform from 0 up to its value in the market (Wei 2020, section 3.5)."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from policies.arrays import FloatArray
from policies.pricing.market import Market

# Prices are an equilibrium if no other price raises a firm's revenue by more than this share.
TOLERANCE = 1e-4


class Equilibrium(NamedTuple):
    """Each field holds firm 1's figure, then firm 2's."""

    prices: list[float]
    snob_sales: list[float]
    follower_sales: list[float]
    revenues: list[float]


def purchases(market: Market, prices: FloatArray, expected: FloatArray) -> FloatArray:
    """Sales by group, firm, guess and case, for `prices[firm, case]` and sales `expected[guess, firm, case]`."""
    high, low = market.qualities
    tops = np.array([market.snob_value, market.follower_value])[:, None, None]
    effects = np.array([np.negative(market.snob_effects), [market.follower_effect] * 2])
    first, second = np.moveaxis(prices - effects[:, None, :, None] * expected, 2, 0)
    first_from = np.maximum(first / high, (first - second) / (high - low)).clip(0, tops)
    second_from = (second / low).clip(0, first_from)
    density = (market.sizes[:, None, None] / tops)[:, None]
    return np.asarray(np.stack([tops - first_from, first_from - second_from], axis=1) * density)


def sales(market: Market, prices: FloatArray) -> FloatArray:
    """Sales by group, firm and case, for `prices[firm, case]`, once they equal what consumers expect.

    Sales are linear in expected sales within each regime, so solve every regime and keep the solutions that are right.
    Where several expectations would fulfil themselves, consumers settle on the one best for firm 1.
    """
    constants, responses = _regimes(market)
    expected = constants + responses @ prices  # by regime, firm and case
    sold = purchases(market, prices, expected)
    total = sold.sum(axis=0)
    surprise = np.abs(total - expected.swapaxes(0, 1)).sum(axis=0)
    regime = np.where(surprise < 1e-9, total[0] + 1e-6 * total[1], -surprise).argmax(axis=0)
    return np.asarray(sold[:, :, regime, np.arange(prices.shape[1])])


@lru_cache(maxsize=1)
def _regimes(market: Market) -> tuple[FloatArray, FloatArray]:
    """Self-fulfilling sales as constants and responses to the prices, for each way of placing the groups' cut-offs.

    These include the six cases of Table 3.1, and those in which a cut-off reaches an end of the range of values.
    """
    (high, low), gap = market.qualities, market.qualities[0] - market.qualities[1]
    effects = (np.negative(market.snob_effects), np.full(2, market.follower_effect))
    groups = []
    for top, size, effect in zip((market.snob_value, market.follower_value), market.sizes, effects, strict=True):
        # A cut-off is a constant plus a multiple of each price net of the crowd's effect.
        own = []
        for first in np.array([[0, 0, 0], [top, 0, 0], [0, 1 / high, 0], [0, 1 / gap, -1 / gap]]):
            for second in np.array([first, [0, 0, 0], [0, 0, 1 / low]]):
                sold = np.array([np.array([top, 0, 0]) - first, first - second]) * size / top
                own.append(np.hstack([sold, sold[:, 1:] * effect]))
        groups.append(np.unique(own, axis=0))
    both = (groups[0][:, None] + groups[1]).reshape(-1, 2, 5)
    solved = np.linalg.pinv(np.eye(2) + both[:, :, 3:]) @ both[:, :, :3]
    return solved[:, :, :1], solved[:, :, 1:]


def best_response(market: Market, firm: int, rival_price: float) -> tuple[float, float]:
    """A firm's best price and its revenue. Revenue can have several peaks, so search a grid, then ever finer ones."""
    lowest, highest = 0.0, _price_ceiling(market, firm)
    for _ in range(4):
        prices = np.full((2, 101), rival_price)
        prices[firm] = np.linspace(lowest, highest, 101)
        revenues = prices[firm] * sales(market, prices).sum(axis=0)[firm]
        best = int(revenues.argmax())
        lowest, highest = prices[firm, max(best - 1, 0)], prices[firm, min(best + 1, 100)]
    return float(prices[firm, best]), float(revenues[best])


def equilibrium(market: Market) -> Equilibrium | None:
    """Prices that are best responses to each other, or None if the responses jump past each other instead."""

    @cache
    def overshoot(second_price: float) -> float:
        return best_response(market, 1, best_response(market, 0, second_price)[0])[0] - second_price

    ceiling = _price_ceiling(market, 1)
    for lower, upper in pairwise(np.linspace(0, ceiling, 9).tolist()):
        if overshoot(lower) * overshoot(upper) > 0:
            continue
        second_price = brentq(overshoot, lower, upper, xtol=1e-6 * ceiling)
        prices = np.array([best_response(market, 0, second_price)[0], second_price])
        sold = sales(market, prices[:, None])[:, :, 0]
        revenues = prices * sold.sum(axis=0)
        if best_response(market, 1, prices[0])[1] <= revenues[1] * (1 + TOLERANCE):
            return Equilibrium(prices.tolist(), sold[0].tolist(), sold[1].tolist(), revenues.tolist())
    return None


def _price_ceiling(market: Market, firm: int) -> float:
    top = max(market.snob_value, market.follower_value)
    return top * market.qualities[firm] + market.follower_effect * (1 + market.followers_per_snob)
