"""The experiments of Zhou, Gumus and Miao (2025) as scenarios, recomputed beside their published losses."""

from typing import Any

import numpy as np

from tarry.simulate.figures import DETAILS, Row, difference, listed, span
from tarry.simulate.offers import Scenario, run

NOTES = """A loss is the percent by which a simulated year's profit falls below the fluid bound DET. Noise can put it
just below 0. All inputs are published, and Tarry rounds scaled capacities to whole orders. EATF reproduces, and loses
less than printed where most orders may wait. [The baselines reproduce only in
part](methods/offers.md#where-the-paper-differs). "Arrivals foreseen" is the loss of the bound that knows each run's
number of checkouts."""

Experiment = tuple[dict[str, Any], tuple[float, ...]]
"""A scenario's fields, and the published loss of each of `POLICIES`."""

POLICIES = ("eatf", "eamf", "fatf", "famf")

_GROCER = {
    "cycles": 52,
    "locations": 21,
    "arrivals_per_location": 19.5,
    "reserve_share": 0.05,
    "late_cost": 20,
}
_CAPACITY = 220
_CHECKOUTS = 21 * 19.5
# Tables 5 and 6: basket value, surcharges and attractions of low-, medium- and high-value customers.
_TYPES = (
    (64.06, [11.49, 8.69, 0, 0], [1.77, 4.93, 0.97, 1.13]),
    (132.31, [5.62, 3.58, 0, 0], [5.46, 24.32, 1.68, 3.25]),
    (249.70, [8.16, 5.87, 0, 0], [3.36, 21.27, 1.24, 3.42]),
)


def _warehouses(capacity: float, count: int = 1) -> dict[str, Any]:
    """Warehouses that share the cheap carrier's capacity, in whole orders."""
    shares = [(round(capacity) + index) // count for index in range(count)]
    return {"warehouses": [{"carriers": [{"capacity": own, "unit_cost": 8}, {"unit_cost": 16}]} for own in shares]}


def _case(abandon: float, *attractions: float) -> dict[str, Any]:
    customer = {
        "basket_value": 140,
        "surcharges": [6.46, 4.37, 1.69],
        "attractions": attractions,
        "abandon_attraction": abandon,
    }
    return _GROCER | _warehouses(_CAPACITY) | {"windows": [1, 2, 3], "customer_types": [customer]}


def _market(*shares: float) -> dict[str, Any]:
    customers = [
        {"share": share, "basket_value": basket, "surcharges": surcharges, "attractions": attractions}
        for share, (basket, surcharges, attractions) in zip(shares, _TYPES, strict=True)
    ]
    return _GROCER | _warehouses(_CAPACITY) | {"windows": [1, 2, 1, 2], "customer_types": customers}


_ACTUAL, _PATIENT = _case(1, 3.47, 10.48, 0.12), _case(1, 0.12, 3.47, 10.48)

EXPERIMENTS: dict[str, Experiment] = {
    "Table 2, case 1": (_ACTUAL, (2.7, 4.0, 21.5, 24.7)),
    "Table 2, case 2": (_case(1, 10.48, 3.47, 0.12), (2.8, 3.8, 33.1, 35.9)),
    "Table 2, case 3": (_PATIENT, (1.6, 22.2, 68.0, 68.3)),
    "Table 2, case 4": (_case(3, 3.47, 10.48, 0.12), (2.8, 4.2, 3.7, 3.8)),
    "Table 2, case 5": (_case(3, 10.48, 3.47, 0.12), (2.8, 4.1, 20.7, 24.1)),
    "Table 2, case 6": (_case(3, 0.12, 3.47, 10.48), (1.4, 25.7, 3.6, 28.5)),
    "Table 7, market 1": (_market(0.5, 0.3, 0.2), (2.3, 2.8, 16.4, 18.5)),
    "Table 7, market 2": (_market(0.2, 0.3, 0.5), (1.9, 2.0, 14.8, 16.5)),
    "Table 7, market 3": (_market(0.3, 0.5, 0.2), (2.1, 2.4, 21.6, 23.8)),
}

# Tables 3 and 8 scale the demand and the capacity together. Each gives its losses in case 1, then in case 3.
_BY_LOCATIONS = {
    5: ((6.0, 7.9, 21.4, 28.3), (2.6, 45.8, 45.1, 68.4)),
    10: ((4.1, 5.6, 21.5, 26.1), (2.2, 33.2, 31.5, 68.1)),
    20: ((2.9, 4.0, 21.6, 24.8), (1.3, 24.9, 22.0, 68.2)),
    30: ((2.3, 3.3, 21.5, 24.3), (1.3, 19.7, 16.5, 68.3)),
    40: ((2.0, 2.8, 21.5, 23.9), (1.2, 19.0, 14.8, 68.3)),
    50: ((1.9, 2.6, 21.4, 23.7), (1.0, 15.7, 11.6, 68.1)),
}
_BY_ARRIVALS = {
    10: ((3.7, 5.6, 21.5, 26.1), (1.9, 31.8, 68.0, 68.3)),
    20: ((2.7, 3.8, 21.7, 24.8), (1.2, 18.1, 67.6, 68.3)),
    30: ((2.2, 3.2, 21.5, 24.1), (1.2, 15.2, 67.1, 68.4)),
    40: ((2.0, 2.7, 21.5, 23.8), (1.1, 13.3, 66.8, 68.2)),
    50: ((1.8, 2.5, 21.6, 23.6), (1.0, 9.8, 66.5, 68.3)),
    60: ((1.5, 2.2, 21.6, 23.3), (0.7, 9.0, 66.4, 68.3)),
}
_BY_CAPACITY = {
    30: (3.7, 5.3, 75.4, 78.7),
    40: (3.1, 4.5, 45.0, 48.3),
    50: (2.9, 4.1, 26.5, 29.9),
    60: (2.6, 3.8, 14.5, 17.7),
    70: (2.5, 3.5, 5.8, 9.1),
    80: (1.5, 6.5, 2.1, 2.1),
}
_BY_WAREHOUSES = {1: (2.6, 3.9, 21.7, 24.9), 2: (2.7, 4.0, 21.4, 24.7), 3: (2.7, 4.0, 21.7, 24.9)}


def tables() -> dict[str, dict[str, Experiment]]:
    """Every experiment, by its table and its setting."""
    found: dict[str, dict[str, Experiment]] = {}
    for name, experiment in EXPERIMENTS.items():
        table, setting = name.split(", ")
        found.setdefault(table, {})[setting] = experiment
    for table, key, sweep in (
        ("Table 3", "locations", _BY_LOCATIONS),
        ("Table 8", "arrivals_per_location", _BY_ARRIVALS),
    ):
        for column, (case, fields) in enumerate(((1, _ACTUAL), (3, _PATIENT))):
            found[f"{table}, market of case {case}"] = {
                f"{size} {key.replace('_', ' ')}": (_scaled(fields, key, size), losses[column])
                for size, losses in sweep.items()
            }
    found["Table 4"] = {
        f"{percent}% capacity": (_ACTUAL | _warehouses(percent / 100 * _CHECKOUTS), losses)
        for percent, losses in _BY_CAPACITY.items()
    }
    found["Table 9"] = {
        f"{count} warehouse{'s' * (count > 1)}": (_ACTUAL | _warehouses(_CAPACITY, count), losses)
        for count, losses in _BY_WAREHOUSES.items()
    }
    return dict(sorted(found.items()))


def _scaled(fields: dict[str, Any], key: str, size: int) -> dict[str, Any]:
    """A larger shop's year varies less, so it needs fewer runs."""
    factor = size / fields[key]
    return fields | _warehouses(factor * _CAPACITY) | {key: size, "runs": min(max(round(5 / factor), 2), 10)}


def published() -> list[Row]:
    names = ", ".join(policy.upper() for policy in POLICIES)
    ranges, details, printed, ours = [], [], [], []
    for table, experiments in tables().items():
        for setting, (fields, losses) in experiments.items():
            result = run(Scenario.model_validate(fields), seed=0)
            printed.append(losses)
            ours.append([result["policies"][policy]["loss_percent"] for policy in (*POLICIES, "adaptive")])
            foresight = 100 * (1 - result["hindsight_bound"] / result["bound"])
            extras = f"`adaptive` {ours[-1][-1]:z.1f}; arrivals foreseen {foresight:z.1f}; DET {result['bound']:.1f}"
            details.append((f"{table}, {setting}: {names}", listed(losses, 1), f"{listed(ours[-1][:-1], 1)}; {extras}"))
        first, *_, last = experiments
        columns = [np.transpose(losses[-len(experiments) :])[: len(POLICIES)] for losses in (printed, ours)]
        theirs, own = (", ".join(span(column, 1) for column in each) for each in columns)
        ranges.append((f"{table}, {first} to {last}: % loss of {names}", theirs, own))
    *paired, adaptive = np.transpose(ours)
    everywhere = f"% loss in all {len(ours)} settings"
    return [
        (
            "EATF: % profit below the fluid bound (Table 2, case 1)",
            f"{printed[0][0]}",
            f"{ours[0][0]:.1f}",
        ),
        *(
            (f"{policy.upper()}: {everywhere}", span(theirs, 1), f"{span(own, 1)}; {difference(theirs, own, 1)}")
            for policy, theirs, own in zip(POLICIES, np.transpose(printed), paired, strict=True)
        ),
        (f"`adaptive`: {everywhere}", "not in the paper", span(adaptive, 1)),
        *ranges,
        DETAILS,
        *details,
    ]
