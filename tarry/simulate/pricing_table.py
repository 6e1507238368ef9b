"""Table 3.2 of Wei (2020): which of its printed equilibria hold, and how the others fail."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from policies.arrays import FloatArray
from policies.pricing.market import Market
from policies.pricing.uniform_duopoly import best_response, equilibrium, purchases, sales
from tarry.simulate.figures import Row, difference, listed, span

# The table runs through the snobs' top value, the follower effect, the snob effect, followers and the lower quality.
_PARAMETERS = product((1.5, 2), (0.1, 0.3), (0.1, 0.3), (0.5, 1.5), (0.3, 0.7))
_PRINTED = (  # both prices, both firms' sales, and the demand case of Table 3.1
    (0.50, 0.08, 0.79, 0.39, 6), (0.25, 0.09, 0.87, 0.47, 3), (0.38, 0.07, 1.66, 0.50, 3),
    (0.37, 0.19, 1.53, 0.42, 2), (0.55, 0.10, 0.67, 0.30, 6), (0.34, 0.15, 0.68, 0.47, 6),
    (0.44, 0.07, 1.32, 0.58, 6), (0.45, 0.29, 0.44, 0.41, 2), (0.43, 0.07, 1.00, 0.30, 3),
    (0.38, 0.18, 0.89, 0.35, 2), (0.69, 0.40, 0.81, 1.69, 5), (0.70, 0.54, 0.50, 0.97, 5),
    (0.51, 0.08, 0.76, 0.36, 6), (0.46, 0.27, 0.70, 0.33, 2), (0.72, 0.40, 0.64, 1.52, 5),
    (0.51, 0.47, 0.55, 1.41, 5), (0.57, 0.08, 0.81, 0.40, 6), (0.28, 0.11, 0.41, 0.47, 3),
    (0.42, 0.07, 1.68, 0.50, 3), (0.39, 0.21, 1.64, 0.35, 2), (0.62, 0.10, 0.71, 0.33, 6),
    (0.36, 0.16, 0.74, 0.46, 3), (0.43, 0.06, 1.46, 0.62, 6), (0.45, 0.27, 0.44, 0.38, 2),
    (0.47, 0.07, 1.04, 0.31, 3), (0.42, 0.19, 0.94, 0.33, 2), (0.74, 0.40, 0.87, 1.63, 5),
    (0.61, 0.49, 0.66, 1.26, 5), (0.57, 0.08, 0.81, 0.40, 6), (0.49, 0.27, 0.33, 0.32, 2),
    (0.71, 0.40, 0.83, 1.67, 5), (0.55, 0.47, 0.63, 1.37, 5),
)  # fmt: skip
_ONLY_SNOBS_BUY_SECOND, _ONLY_FOLLOWERS_BUY_SECOND = 2, 5
_ROUNDING = 0.1  # Prices are printed to two decimals, which can move sales by up to about this much.


class Case(NamedTuple):
    """A row of the table, as printed."""

    number: int
    market: Market
    prices: FloatArray
    sales: FloatArray
    demand_case: int

    def sales_follow(self) -> bool:
        """Whether consumers who expect the printed sales buy that much at the printed prices."""
        bought = purchases(self.market, self.prices[:, None], self.sales[None, :, None]).sum(axis=0).ravel()
        return bool(np.abs(bought - self.sales).max() < _ROUNDING)

    def gain(self, firm: int, sold: FloatArray | None = None) -> float:
        """The percent that a firm's best price adds to its revenue from `sold`, or from what Tarry finds it sells."""
        sold = sales(self.market, self.prices[:, None]).sum(axis=0).ravel() if sold is None else sold
        best = best_response(self.market, firm, self.prices[1 - firm])[1]
        return float(100 * (best / (self.prices[firm] * sold[firm]) - 1))


CASES = [
    Case(
        number, Market((1, low), top, 1, followers, (snob, snob), crowd), np.array(row[:2]), np.array(row[2:4]), row[4]
    )
    for number, ((top, crowd, snob, followers, low), row) in enumerate(zip(_PARAMETERS, _PRINTED, strict=True), 1)
]


def table_rows() -> list[Row]:
    found = {case.number: prices.prices for case in CASES if (prices := equilibrium(case.market))}
    agreeing = [case for case in CASES if case.number in found]
    failing = [case for case in CASES if case.number not in found]
    to_followers = [case for case in failing if case.demand_case == _ONLY_FOLLOWERS_BUY_SECOND]
    oversold = [case for case in to_followers if case.sales[1] > case.market.followers_per_snob]
    undercut = [case for case in to_followers if case.sales_follow()]
    to_snobs = [case for case in failing if case.demand_case == _ONLY_SNOBS_BUY_SECOND]
    unclear = [case for case in failing if case.demand_case not in (_ONLY_SNOBS_BUY_SECOND, _ONLY_FOLLOWERS_BUY_SECOND)]
    misprinted = [case for case in CASES if case.demand_case != _ONLY_FOLLOWERS_BUY_SECOND and not case.sales_follow()]
    printed, ours = [case.prices for case in agreeing], list(found.values())
    return [
        (
            "Duopoly: markets with an equilibrium in prices (Table 3.2)",
            f"{len(CASES)} of {len(CASES)}",
            f"{len(found)} of {len(CASES)} found",
        ),
        (f"{_named(agreeing)}: prices", span(printed), f"{span(ours)}; {difference(printed, ours, 3)}"),
        (
            f"{_named(oversold)}: firm 2's sales, to followers alone",
            span([case.sales[1] for case in oversold]),
            f"impossible: there are {span([case.market.followers_per_snob for case in oversold])} followers",
        ),
        (
            f"{_named(undercut)}: % that firm 1 gains over its printed revenue, at its best price",
            "0",
            span([case.gain(0, case.sales) for case in undercut], 0),
        ),
        (
            f"{_named(to_snobs)}: % that firm 2 gains by changing its price",
            "0",
            span([case.gain(1) for case in to_snobs], 0),
        ),
        (
            f"{_named(unclear)}: % that firm 2 gains by changing its price",
            "0",
            f"{span([case.gain(1) for case in unclear], 0)} (unclear: the printed prices are rounded)",
        ),
        (
            f"{_named(misprinted)}: firm 1's sales at the printed prices",
            listed(case.sales[0] for case in misprinted),
            listed(sales(case.market, case.prices[:, None])[:, 0].sum() for case in misprinted),
        ),
    ]


def _named(cases: Sequence[Case]) -> str:
    return f"Table 3.2, cases {listed((case.number for case in cases), 0)}"
