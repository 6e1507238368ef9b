"""The `adaptive` policy's price of capacity, from the capacity and the time left.

The price is the expected clearing price over the random checkouts still to come. The clearing price of the expected
checkouts would be worse: it widens the list at the first lull, although waiting is free for as long as a wider list
could still fill the capacity.
"""

from itertools import pairwise
from math import erfc, sqrt
from typing import NamedTuple

from policies.offers.capacity import Tiers
from policies.offers.clearing import Demand


class Band(NamedTuple):
    """A range of prices within which the weight demanded per cycle and the capacity supplied are both constant."""

    width: float
    demand: float
    supply: float


def price_bands(demand: Demand, tiers: Tiers, ceiling: float) -> tuple[Band, ...]:
    """The bands from 0 up to `ceiling`, the price at which every order would rather be expedited."""
    edges = {0.0, ceiling, *(bid for bid, _ in demand), *(cost for _, cost in tiers)}
    return tuple(
        Band(
            high - low,
            sum(weight for bid, weight in demand if bid >= high),
            max((limit for limit, cost in tiers if cost <= low), default=0.0),
        )
        for low, high in pairwise(sorted(edge for edge in edges if 0 <= edge <= ceiling))
    )


def expected_price(bands: tuple[Band, ...], taken: float, to_come: float, usual_weight: float) -> float:
    """The price exceeds a band if the orders to come at that price overfill what is not `taken` of its supply.

    Their weight is compound Poisson, here taken as normal. `to_come` is the share of the cycle's checkouts left.
    """
    price = 0.0
    for width, demand, supply in bands:
        mean = demand * to_come
        spare = supply - taken - mean - usual_weight / 2
        price += width * erfc(spare / sqrt(2 * mean * usual_weight + 1e-12)) / 2 if supply else width
    return price
