"""Snobs and followers, and the highest prices at which each group keeps to a given choice (Wei 2020, section 3.3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog

from policies.arrays import FloatArray

Basket = tuple[int, ...]
"""Products, counted from 0."""

Choice = tuple[Basket, ...]
"""The offers that a consumer takes. Each offer is a basket with a price of its own."""


@dataclass(frozen=True, slots=True)
class Market:
    """One unit of snobs, who lose `snob_effects[i]` per sale of product `i`, and followers, who gain from sales."""

    qualities: tuple[float, float]
    snob_value: float
    follower_value: float
    followers_per_snob: float
    snob_effects: tuple[float, float]
    follower_effect: float

    @property
    def sizes(self) -> FloatArray:
        return np.array([1.0, self.followers_per_snob])

    def worth(self, choices: Sequence[Choice]) -> FloatArray:
        """Utility before price, by group and product, when snobs and followers make these choices."""
        sales = self.sizes @ np.array([_owned(choice) for choice in choices])
        effects = np.array([np.negative(self.snob_effects), [self.follower_effect] * 2])
        return np.asarray(np.outer([self.snob_value, self.follower_value], self.qualities) + effects * sales)


@dataclass(frozen=True, slots=True)
class Outcome:
    snobs: Choice
    followers: Choice
    prices: dict[Basket, float]
    revenue: float


def best_prices(market: Market, snobs: Choice, followers: Choice, alternatives: Sequence[Choice]) -> Outcome | None:
    """The prices that earn most while neither group prefers an alternative, or None if there are no such prices.

    An alternative offer that nobody takes is priced at 0. It stands for a rival who has cut its price and still sells
    nothing.
    """
    offers = sorted({*snobs, *followers})
    if not offers:
        return Outcome((), (), {}, 0.0)

    def paid(choice: Choice) -> FloatArray:
        return np.array([offer in choice for offer in offers], dtype=float)

    groups = list(zip((snobs, followers), market.worth([snobs, followers]), strict=True))
    solution = linprog(
        -market.sizes @ np.array([paid(snobs), paid(followers)]),
        A_ub=[paid(own) - paid(other) for own, _ in groups for other in alternatives],
        b_ub=[worth @ (_owned(own) - _owned(other)) for own, worth in groups for other in alternatives],
    )
    if not solution.success:
        return None
    return Outcome(snobs, followers, dict(zip(offers, solution.x.tolist(), strict=True)), -float(solution.fun))


def _owned(choice: Choice) -> FloatArray:
    return np.array([any(product in offer for offer in choice) for product in (0, 1)], dtype=float)
