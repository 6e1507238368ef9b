"""The experiments of Wei (2020), chapter I, recomputed beside the published figures."""

import random
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from statistics import fmean, stdev

import numpy as np

from policies.arrays import FloatArray
from policies.slack.chain import Chain
from policies.slack.comparison import compare
from policies.slack.optimum import solve
from policies.slack.packages import one_package, split_packages
from policies.slack.problem import Problem
from policies.slack.thresholds import threshold_costs
from schemas.slack import RateCard, WarehouseRates
from tarry.simulate.figures import Row, listed

NOTES = """The paper gives its two-warehouse grid only as ranges, so Tarry draws cases from an
[assumed grid](methods/slack.md#comparing-with-the-paper), and ± is the standard error over those cases. Every cost is
exact for an endless horizon, where the paper simulates a short one. WB as printed is well behind its published gaps;
with flexible orders given to the cheaper warehouse, it is close to them."""

_LEVELS = (0.1, 0.4, 0.9)
_SECOND_WAREHOUSE = ((1, 0), (1, 40), (1, 90), (0.01, 0), (0.4, 0), (0.9, 0))  # F2 = factor * F1 + surcharge
_NAMES = {
    "warehouse_plus": "WB++",
    "order": "OB",
    "warehouse": "WB as printed",
    "warehouse_cheaper": "WB with flexible orders to the cheaper warehouse",
    "immediate": "Shipping at once",
    "periodic": "Time threshold",
    "volume": "Volume threshold",
}
CASES_TO_OPTIMUM = {3: 150, 4: 100, 5: 60}  # by deadline
_GAPS_TO_OPTIMUM = {
    "warehouse_plus": ("1.4", (0.17, 0.37, 1.83)),
    "order": ("1.2", (0.11, 0.29, 1.43)),
    "warehouse": ("1.2", (0.66, 1.60, 2.44)),
    "warehouse_cheaper": ("1.2", (0.66, 1.60, 2.44)),
    "immediate": ("1.2", (15.44, 20.16, 25.83)),
    "periodic": ("1.2", (15.44, 6.99, 6.58)),
    "volume": ("1.2", (1.22, 3.32, 7.98)),
}
_CASES_TO_OB = {6: 60, 8: 24, 10: 12}
_GAPS_TO_OB = {
    "warehouse_plus": ("1.5", (0.09, 0.20, 0.81)),
    "warehouse": ("1.3", (1.43, 1.80, 2.42)),
    "warehouse_cheaper": ("1.3", (1.43, 1.80, 2.42)),
    "immediate": ("1.3", (37.59, 60.22, 80.79)),
    "periodic": ("1.3", (3.57, 3.52, 3.77)),
    "volume": ("1.3", (7.41, 8.52, 9.52)),
}
_ONE_WAREHOUSE_GAPS = {  # Table 1.1: the mean, the 50th, 75th and 90th percentiles, and the maximum
    "H1": ("one threshold, split packages", (0.24, 0.10, 0.39, 0.74, 1.24)),
    "H2": ("thresholds by volume, one package", (0.08, 0.00, 0.07, 0.30, 0.97)),
    "H3": ("one threshold, one package", (0.24, 0.10, 0.39, 0.74, 1.24)),
}

COURIER = WarehouseRates(
    name="courier",
    services=("20 minutes", "40 minutes", "60 minutes", "60 minutes", "90 minutes"),
    # The quoted 24.95 includes the first stop; each further stop costs 7.25.
    fixed_cost=tuple((24.95 - 7.25) * multiplier for multiplier in (3, 2, 1.5, 1.5, 1)),
    unit_cost=tuple(7.25 * multiplier for multiplier in (3, 2, 1.5, 1.5, 1)),
)
"""The courier of section 1.1, in periods of 20 minutes."""


def _parcel_rate(days: float) -> float:
    """The paper's fit to UPS rates (appendix A)."""
    return 0.7 * days**2 - 13.5 * days + 109.6


def grid_problem(
    deadline: int, arrival: Sequence[float], unit_shares: Sequence[float], second: tuple[float, float] = (1, 0)
) -> Problem:
    """One case of appendix A. Each warehouse's unit cost is a share of its fixed cost.

    The paper cuts its cost curve into `deadline` segments without saying where. Here they span 1 to 10 evenly.
    """
    first = [_parcel_rate(days) for days in np.linspace(1, 10, deadline).tolist()]
    fixed = (first, [second[0] * cost + second[1] for cost in first])
    warehouses = tuple(
        WarehouseRates(name=name, fixed_cost=tuple(costs), unit_cost=tuple(share * cost for cost in costs))
        for name, costs, share in zip(("first", "second"), fixed, unit_shares, strict=True)
    )
    return Problem(RateCard(warehouses=warehouses), ((0,), (0, 1), (1,)), tuple(arrival), deadline)


def sampled_gaps(deadline: int, cases: int, seed: int = 0, baseline: str = "optimal") -> dict[str, list[float]]:
    """Each policy's percentage gap to a baseline, on cases drawn from the 1,458 that the grid has per deadline."""
    grid = list(product(product(_LEVELS, repeat=3), product(_LEVELS, repeat=2), _SECOND_WAREHOUSE))
    problems = [grid_problem(deadline, *case) for case in random.Random(seed).sample(grid, cases)]
    results = [compare(problem, quick=baseline != "optimal") for problem in problems]
    return {
        policy: [100 * (result[policy].cost_per_period / result[baseline].cost_per_period - 1) for result in results]
        for policy in _NAMES
    }


def one_warehouse_gaps(deadline: int, unit_share: float, chances: Sequence[float]) -> dict[str, list[float]]:
    """The percentage gaps to the optimum of the three heuristics of section 1.6.2, at each arrival chance."""
    fixed = tuple(_parcel_rate(days) for days in range(1, deadline + 1))
    rates = WarehouseRates(name="only", fixed_cost=fixed, unit_cost=tuple(unit_share * cost for cost in fixed))
    gaps: dict[str, list[float]] = {name: [] for name in _ONE_WAREHOUSE_GAPS}
    for chance, split in zip(chances, _split_threshold_costs(rates, np.array(chances)), strict=True):
        problem = Problem(RateCard(warehouses=(rates,)), ((0,),), (chance,), deadline)
        by_volume = Chain(problem, deadline).least_cost_of_whole_kinds()
        one_threshold = threshold_costs(rates, np.array([chance]), deadline).min()
        optimum = solve(problem).cost_per_period
        for own, cost in zip(gaps.values(), (split, by_volume, one_threshold), strict=True):
            own.append(100 * (cost / optimum - 1))
    return gaps


def _split_threshold_costs(rates: WarehouseRates, chances: FloatArray) -> FloatArray:
    """H1's cost per period at its best threshold: the mean cost of a shipment over the mean time between two."""
    deadline, best = len(rates.fixed_cost), np.full(len(chances), np.inf)
    for threshold in range(1, deadline + 1):
        later, shipment = range(threshold + 1, deadline + 1), np.zeros(len(chances))
        for count in range(len(later) + 1):
            splits = (split_packages(rates, [threshold, *slacks]) for slacks in combinations(later, count))
            cost = sum(package.cost for split in splits for package in split)
            shipment += cost * chances**count * (1 - chances) ** (len(later) - count)
        best = np.minimum(best, shipment / (1 / chances + len(later)))
    return best


def worked_examples() -> list[tuple[str, float, float]]:
    """Section 1.1 and footnote 19, as (what, the paper's cost, ours)."""

    def rounds(*packages: tuple[int, int]) -> float:
        return sum(one_package(COURIER, slack, orders).cost for slack, orders in packages)

    steep = WarehouseRates(name="steep", fixed_cost=(20,) * 9 + (2,), unit_cost=(10,) * 9 + (1,))
    return [
        ("Courier: three orders apart", 74.85, rounds((5, 1), (5, 1), (5, 1))),
        ("Courier: three orders together", 39.45, rounds((5, 3))),
        ("Courier: three orders together, in 60 minutes", 59.175, rounds((3, 3))),
        ("Two stores: the flexible order leaves now", 112.7, rounds((3, 2), (2, 2))),
        ("Two stores: the flexible order waits", 103.85, rounds((5, 1), (2, 3))),
        ("Footnote 19: one package", 40, one_package(steep, 1, 2).cost),
        ("Footnote 19: the best split", 33, sum(package.cost for package in split_packages(steep, [1, 10]))),
    ]


def published() -> list[Row]:
    return [
        *_two_warehouse_rows("optimal", "the optimum", CASES_TO_OPTIMUM, _GAPS_TO_OPTIMUM),
        *_two_warehouse_rows("order", "OB", _CASES_TO_OB, _GAPS_TO_OB),
        *_one_warehouse_rows(),
        *((what, f"{theirs:g}", f"{ours:g}") for what, theirs, ours in worked_examples()),
    ]


def _two_warehouse_rows(
    baseline: str, called: str, cases: Mapping[int, int], printed: Mapping[str, tuple[str, Sequence[float]]]
) -> Iterator[Row]:
    samples = [sampled_gaps(deadline, count, baseline=baseline) for deadline, count in cases.items()]
    for policy, (table, theirs) in printed.items():
        ours = [
            f"{fmean(gaps[policy]):z.2f} ± {stdev(gaps[policy]) / len(gaps[policy]) ** 0.5:.2f}" for gaps in samples
        ]
        what = f"{_NAMES[policy]}: % cost above {called} at deadlines {listed(cases, 0)} (Table {table})"
        yield what, listed(theirs), ", ".join(ours)
    yield f"Cases at deadlines {listed(cases, 0)}", "not given by deadline", listed(cases.values(), 0)


def _one_warehouse_rows() -> Iterator[Row]:
    tenths = [tenth / 10 for tenth in range(1, 11)]
    grid = [one_warehouse_gaps(deadline, share, tenths[:-1]) for deadline, share in product(range(4, 11), tenths)]
    for name, (rule, theirs) in _ONE_WAREHOUSE_GAPS.items():
        gaps = [gap for cases in grid for gap in cases[name]]
        what = (
            f"{name} ({rule}): % cost above the optimum in {len(gaps)} one-warehouse cases; "
            "mean, median, 75th and 90th percentile, worst (Table 1.1)"
        )
        yield what, listed(theirs), listed([fmean(gaps), *np.percentile(gaps, [50, 75, 90, 100])])
