from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from policies.slack.comparison import compare
from policies.slack.optimum import solve
from policies.slack.packages import one_package, split_packages
from policies.slack.problem import Problem
from policies.slack.rules import NO_ORDER, Backlog
from schemas.base import TarryError
from schemas.slack import RateCard, WarehouseRates
from tarry.simulate.slack_paper import grid_problem

prices = st.tuples(*[st.integers(0, 100)] * 3)
warehouses = st.builds(WarehouseRates, name=st.just("w"), fixed_cost=prices, unit_cost=prices)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for index in range(len(rest)):
            yield [*rest[:index], [items[0], *rest[index]], *rest[index + 1 :]]


@given(warehouses, st.lists(st.integers(1, 4), max_size=5))
def test_the_split_is_the_cheapest_of_all_partitions(rates, slacks):
    cheapest = min(sum(one_package(rates, min(p), len(p)).cost for p in parts) for parts in partitions(slacks))
    packages = split_packages(rates, slacks)
    assert sum(package.cost for package in packages) == cheapest
    assert sum(package.orders for package in packages) == len(slacks)


def test_the_optimum_agrees_with_trying_every_action_in_every_state():
    problem = grid_problem(2, (0.2, 0.6, 0.4), (0.9, 0.1), (1, 40))

    def subsets(items):
        return [frozenset(chosen) for size in range(len(items) + 1) for chosen in combinations(items, size)]

    def shipping(orders):
        return min(
            sum(
                package.cost
                for at, rates in enumerate(problem.card.warehouses)
                for package in split_packages(
                    rates, [s for (_, s), to in zip(orders, routing, strict=True) if to == at]
                )
            )
            for routing in product(*(kind for kind, _ in orders))
        )

    states = subsets(list(product(problem.kinds, (1, 2))))
    price = {state: shipping(list(state)) for state in states}
    chance = {frozenset(): 1.0}
    for kind, p in zip(problem.kinds, problem.arrival, strict=True):
        chance = {
            new | more: q * r
            for new, q in chance.items()
            for more, r in ((frozenset(), 1 - p), (frozenset({(kind, 2)}), p))
        }
    values = dict.fromkeys(states, 0.0)
    for _ in range(100):
        previous = values
        later = {kept: sum(q * values[new | {(k, 1) for k, _ in kept}] for new, q in chance.items()) for kept in chance}
        values = {state: min(price[state - kept] + later[kept] for kept in later if kept <= state) for state in states}
    assert solve(problem).cost_per_period == pytest.approx(values[frozenset()] - previous[frozenset()])


def test_without_unit_costs_the_small_chain_finds_the_same_optimum():
    problem = grid_problem(4, (0.1, 0.4, 0.9), (0, 0), (0.4, 0))
    assert compare(problem)["optimal"].cost_per_period == pytest.approx(solve(problem).cost_per_period)


@settings(max_examples=25)
@given(warehouses, warehouses, st.tuples(*[st.sampled_from([0.01, 0.1, 0.4, 0.9, 1.0])] * 3))
def test_no_rule_is_ever_below_the_optimum(first, second, arrival):
    card = RateCard(warehouses=(first, second.model_copy(update={"name": "other"})))
    outcomes = compare(Problem(card, ((0,), (0, 1), (1,)), arrival, 3))
    assert len(outcomes) == 8
    assert min(outcome.cost_per_period for outcome in outcomes.values()) >= outcomes["optimal"].cost_per_period - 1e-5
    assert outcomes["order"].cost_per_period <= outcomes["warehouse_plus"].cost_per_period + 1e-5


def test_a_problem_too_large_to_evaluate_says_so():
    with pytest.raises(TarryError, match="deadline: 15 periods"):
        compare(grid_problem(15, (0.3,) * 3, (0.1, 0.1)))


@pytest.mark.parametrize(
    ("slacks", "as_printed", "to_the_cheaper"),
    [
        ((NO_ORDER, 1, NO_ORDER), [None, 0, None], [None, 1, None]),
        ((3, 1, NO_ORDER), [0, 0, None], [None, 1, None]),
        ((1, 3, 3), [0, 0, None], [0, 0, None]),
        ((1, 1, 1), [0, 0, 1], [0, 1, 1]),
    ],
)
def test_wb_gives_a_flexible_order_to_the_first_or_the_cheaper_triggered_warehouse(slacks, as_printed, to_the_cheaper):
    problem = grid_problem(3, (0.4,) * 3, (0.4, 0.4), second=(0.4, 0))
    slack = np.array(slacks)[:, None]
    backlog = Backlog(problem.card, problem.kinds, slack, (slack < NO_ORDER).astype(int))
    for rule, expected in ((backlog.warehouse_based, as_printed), (backlog.warehouse_based_cheaper, to_the_cheaper)):
        departure = rule((1, 1))
        assert np.where(departure.leaves & (slack < NO_ORDER), departure.warehouse, None).ravel().tolist() == expected


def test_a_quick_comparison_leaves_out_the_optimum_and_finds_the_same_costs():
    problem = grid_problem(4, (0.4, 0.1, 0.9), (0.4, 0.1), (1, 40))
    quick, full = (
        {name: outcome.cost_per_period for name, outcome in compare(problem, quick=quick).items()}
        for quick in (True, False)
    )
    del full["optimal"]
    assert quick == pytest.approx(full)
