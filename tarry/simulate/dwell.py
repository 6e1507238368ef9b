"""The dwell paper's figures, beside those of a model fitted to a shop simulated from them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from policies.arrays import BoolArray, FloatArray
from policies.dwell.design import Dataset
from policies.dwell.examples import Timescale, collect
from policies.dwell.fixed import fit_fixed
from policies.dwell.personal import fit_personal
from policies.dwell.rules import BestFixedRule, FixedRule, PersonalRule
from policies.dwell.selection import example_costs, scores_of
from policies.dwell.threshold import HoldingCosts
from schemas.dwell import PersonalModel
from schemas.orders import ORDERS
from schemas.times import DAY, MINUTE, NEVER
from tarry.simulate.figures import Row, difference, listed, span
from tarry.simulate.shop import FOLLOW_UP_BY_POSITION, PERIODS, SEARCH_COST, SEGMENTS, simulate_shop

NOTES = """The paper's JD.com orders are not published with it, so Tables 5 and 6 can agree only in size and
direction. Tarry fits its policies to 301,811 orders of a [simulated shop](methods/dwell.md#the-simulated-shop),
calibrated to Tables 4, 13 and 14, and scores them on as many others. That shop's enterprise users order again more
often than the paper's, so they gain more. The paper's myopic policy is `immediate`, and its static policy is `fixed`.
Table 5's rows run through the minute costs 0.000262, 0.000861, 0.001775 and 0.002788. Table 6's run through user
levels 1 to 4 and enterprise users at 0.000861, with differences over all four minute costs."""

_ORDERS = 301_811
_MINUTE_COSTS = (0.000262, 0.000861, 0.001775, 0.002788)
_DEFAULT = 1  # The position of Tarry's default among the minute costs.

# The tables give the percent by which another policy's cost, parcels or minutes exceed the personalised policy's.
_TABLE_5 = {
    ("immediate", "cost"): (1.227, 0.843, 0.675, 0.575),
    ("fixed", "cost"): (0.129, 0.207, 0.356, 0.467),
    ("immediate", "parcels"): (1.545, 1.21, 0.86, 0.675),
    ("fixed", "parcels"): (0.073, 0.095, 0.076, 0.091),
}
_TABLE_5_MINUTES = {"fixed": (14.35, 5.56, 2.62, 1.72), "personal": (12.66, 4.91, 1.68, 0.97)}
_TABLE_6 = {  # by minute cost and user level
    ("immediate", "cost"): ((0.28, 0.42, 0.61, 1.95, 36.41), (0.03, 0.12, 0.29, 1.46, 31.49),
                            (0.01, 0.03, 0.10, 1.25, 27.71), (0.01, 0.03, 0.09, 0.97, 24.76)),
    ("fixed", "cost"): ((0.05, 0.05, 0.03, 0.02, 7.91), (0.09, 0.06, 0.08, -0.01, 13.12),
                        (0.23, 0.15, 0.09, 0.16, 17.20), (0.34, 0.26, 0.24, 0.19, 17.72)),
    ("immediate", "parcels"): ((0.52, 0.70, 0.91, 2.37, 37.50), (0.16, 0.35, 0.61, 2.14, 34.08),
                               (0.02, 0.05, 0.13, 1.78, 31.80), (0.02, 0.05, 0.11, 1.11, 29.95)),
    ("fixed", "parcels"): ((-0.08, -0.04, -0.03, 0.06, 8.33), (-0.25, -0.18, -0.08, 0.18, 14.77),
                           (-0.22, -0.29, -0.33, 0.21, 20.38), (-0.12, -0.19, -0.21, -0.15, 22.02)),
}  # fmt: skip
_TABLE_6_MINUTES = (263.22, 95.48, 44.36, -31.85, -86.59)  # at the default minute cost

Outcomes = dict[tuple[str, str], FloatArray]
"""Each order's cost, parcels and minutes held under each policy, by minute cost and order."""


def simulated_dataset(orders: int, seed: int = 0) -> Dataset:
    scale = Timescale(MINUTE, PERIODS, 90 * DAY)
    events = map(ORDERS.parse, simulate_shop(orders, seed=seed).orders())
    return Dataset.of(collect(events, scale, NEVER), scale)


def outcomes(model: PersonalModel, past: Dataset, scored: Dataset) -> Outcomes:
    """The three policies of section 7.3, fitted to `past` and run on `scored`."""
    fixed, examples = fit_fixed(past.examples, past.scale), scored.examples
    found: dict[tuple[str, str], list[FloatArray]] = defaultdict(list)
    for minute_cost in _MINUTE_COSTS:
        costs = HoldingCosts(1, minute_cost)
        rules = (
            FixedRule("immediate", 0),
            BestFixedRule(fixed, MINUTE, costs),
            PersonalRule(model, MINUTE, PERIODS, costs),
        )
        for rule in rules:
            scores = scores_of(examples, rule)
            cost, parcels = (
                example_costs(examples, rule, each, MINUTE, scores) for each in (costs, HoldingCosts(1, 0))
            )
            for measure, values in (("cost", cost), ("parcels", parcels), ("minutes", (cost - parcels) / minute_cost)):
                found[rule.name, measure].append(values)
    return {key: np.array(values) for key, values in found.items()}


def excess(found: Outcomes, policy: str, measure: str, orders: BoolArray | slice = slice(None)) -> FloatArray:
    """The percent by which a policy's total exceeds `personal`'s on some orders, at each minute cost."""
    theirs, personal = (found[name, measure][:, orders].sum(axis=1) for name in (policy, "personal"))
    return np.asarray(100 * (theirs / personal - 1))


def published() -> list[Row]:
    past, scored = simulated_dataset(_ORDERS), simulated_dataset(_ORDERS, seed=1)
    model = fit_personal(past)
    found = outcomes(model, past, scored)
    return [*_table_5(found), *_table_6(found, scored), *_calibration(model, scored)]


def _table_5(found: Outcomes) -> Iterator[Row]:
    what = "Releasing at once: % cost above personalised holds, over four minute costs (Table 5)"
    yield what, span(_TABLE_5["immediate", "cost"], 1), span(excess(found, "immediate", "cost"), 1)
    for (policy, measure), printed in _TABLE_5.items():
        what = f"`{policy}`: % {measure} above `personal` (Table 5)"
        yield what, listed(printed, 3), listed(excess(found, policy, measure), 3)
    for policy, printed in _TABLE_5_MINUTES.items():
        yield f"`{policy}`: mean minutes held (Table 5)", listed(printed), listed(found[policy, "minutes"].mean(axis=1))


def _table_6(found: Outcomes, scored: Dataset) -> Iterator[Row]:
    def by_level(policy: str, measure: str) -> FloatArray:
        levels = (_having(scored, "attributes.user_level", level) for level in SEGMENTS["user_level"])
        return np.transpose([excess(found, policy, measure, orders) for orders in levels])

    for (policy, measure), table in _TABLE_6.items():
        printed, ours = np.array(table), by_level(policy, measure)
        summary = f"{listed(ours[_DEFAULT])}; levels 1 to 4 {difference(printed[:, :-1], ours[:, :-1])}"
        summary += f"; enterprise {difference(printed[:, -1], ours[:, -1], 1)}"
        yield f"`{policy}`: % {measure} above `personal`, by user level (Table 6)", listed(printed[_DEFAULT]), summary
    what = "`fixed`: % minutes above `personal`, by user level (Table 6)"
    yield what, listed(_TABLE_6_MINUTES, 0), listed(by_level("fixed", "minutes")[_DEFAULT], 0)


def _calibration(model: PersonalModel, data: Dataset) -> Iterator[Row]:
    follows = data.follow_up_period < PERIODS
    yield "Orders with a follow-up", "1.72%", f"{follows.mean():.2%}"
    for position, share in zip(("1", "2", "3", "4+"), FOLLOW_UP_BY_POSITION, strict=True):
        ours = follows[_having(data, "position", position)].mean()
        yield f"The same, at position {position} (Table 14)", f"{share:.2%}", f"{ours:.2%}"
    enterprise = follows[_having(data, "attributes.user_level", "10")].mean()
    yield "The same, for enterprise users (Table 13)", "27.84%", f"{enterprise:.2%}"
    yield "Search cost `a`, as Table 4 implies it", f"{SEARCH_COST:.4f}", f"{model.search_cost:.4f}"
    for name, level in (("user_level", "10"), ("user_level", "4"), ("plus", "yes"), ("age", "26-35")):
        fitted, reference = model.log_odds.effects[f"attributes.{name}"].levels, next(iter(SEGMENTS[name]))
        minutes = (fitted[level] - fitted[reference]) / -model.search_cost
        yield f"Minutes added by {name} {level} (Table 4)", f"{SEGMENTS[name][level][1]:.2f}", f"{minutes:.2f}"


def _having(data: Dataset, feature: str, level: str) -> BoolArray:
    column = data.columns[feature]
    return np.asarray(column.codes == column.levels.index(level))
