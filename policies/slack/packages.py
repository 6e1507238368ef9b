"""What a package costs, and how to split one warehouse's shipment into packages."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from policies.arrays import FloatArray, IntArray
from schemas.slack import WarehouseRates


class Split(NamedTuple):
    """One package: how many orders it takes, the periods its service needs, and its cost."""

    orders: int
    service: int
    cost: float


def one_package(rates: WarehouseRates, slack: int, orders: int) -> Split:
    """The cheapest service that delivers within `slack` periods, at `F(s) + n v(s)`. Ties go to the fastest."""
    cost, service = min((fixed + orders * unit, periods) for periods, fixed, unit in rates.tariffs()[:slack])
    return Split(orders, service, cost)


def package_costs(rates: WarehouseRates, slack: IntArray, orders: IntArray | FloatArray) -> FloatArray:
    """The cost of `one_package` for whole arrays. An empty package is free."""
    cost = np.full(np.broadcast_shapes(slack.shape, orders.shape), np.inf)
    for periods, fixed, unit in rates.tariffs():
        np.minimum(cost, fixed + orders * unit, out=cost, where=slack >= periods)
    return np.where(orders > 0, cost, 0.0)


def split_packages(rates: WarehouseRates, slacks: Sequence[int]) -> list[Split]:
    """The cheapest packages for orders with these slacks, most urgent first.

    A package holds orders that are neighbours by slack (Wei 2020, Lemma I.14), so the recursion for `C_W` in (1.1)
    only has to choose where to cut. Orders that can use the same services are never worth parting.
    """
    usable = sorted(min(slack, len(rates.fixed_cost)) for slack in slacks)
    runs = [(slack, len(list(run))) for slack, run in groupby(usable)]
    best_from: dict[int, list[Split]] = {len(runs): []}
    for start in reversed(range(len(runs))):
        choices = [
            [one_package(rates, runs[start][0], sum(orders for _, orders in runs[start:cut])), *best_from[cut]]
            for cut in range(len(runs), start, -1)
        ]
        best_from[start] = min(choices, key=lambda packages: sum(package.cost for package in packages))
    return best_from[0]
