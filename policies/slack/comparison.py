"""The optimum, the heuristics and the baselines on one problem, each at its best settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from math import inf

from policies.slack.chain import Chain, chain_size
from policies.slack.optimum import solve
from policies.slack.problem import Problem
from policies.slack.rules import Departure
from policies.slack.thresholds import kind_thresholds, warehouse_plus_thresholds
from schemas.base import TarryError

MAX_OPTIMUM_CELLS = 21
_MAX_CHAIN_STATES = 200_000
_MAX_COMPLETE_SEARCH = 20_000_000  # settings times states

Settings = tuple[int, ...]
Cost = Callable[[Settings, float], float]
"""The cost of some settings, or infinity once it is sure to exceed the second argument."""


@dataclass(frozen=True)
class Outcome:
    """A policy's exact cost. `complete_search` is false where its settings are only the best of their neighbours."""

    cost_per_period: float
    settings: Settings = ()
    complete_search: bool = True


def compare(problem: Problem, *, quick: bool = False) -> dict[str, Outcome]:
    """Outcomes by policy name. `optimal` is left out where unit costs and a long deadline make its table too large.

    `quick` is for long studies: it never builds that table, and every search is local.
    """
    deadline, kinds, warehouses = problem.deadline, len(problem.kinds), len(problem.card.warehouses)
    counted = next((n for n in range(deadline, 0, -1) if chain_size(problem, n) <= _MAX_CHAIN_STATES), 0)
    if counted < (deadline if problem.card.has_unit_costs else 1):
        raise TarryError(f"deadline: {deadline} periods give too many states to evaluate. Use fewer, longer periods.")
    counting = Chain(problem, counted)
    chain = counting if problem.card.has_unit_costs else Chain(problem, 1)
    backlog, slacks = chain.backlog, range(1, deadline + 1)

    def search(cost: Cost, choices: Sequence[int], start: Settings, states: int) -> Outcome:
        complete = not quick and len(choices) ** len(start) * states <= _MAX_COMPLETE_SEARCH
        return _search(cost, choices, start, complete)

    def tuned(on: Chain, rule: Callable[[Settings], Departure], choices: Sequence[int], start: Settings) -> Outcome:
        return search(lambda settings, best: on.cost(rule(settings), best), choices, start, on.size)

    outcomes = {}
    if not problem.card.has_unit_costs:
        outcomes["optimal"] = Outcome(chain.least_cost_of_whole_kinds())
    elif kinds * deadline <= MAX_OPTIMUM_CELLS and not quick:
        outcomes["optimal"] = Outcome(solve(problem).cost_per_period)
    by_warehouse, by_kind = warehouse_plus_thresholds(problem), kind_thresholds(problem)
    volumes = sorted({*range(1, counted + 1), deadline})
    return outcomes | {
        "warehouse": tuned(chain, backlog.warehouse_based, slacks, by_warehouse),
        "warehouse_cheaper": tuned(chain, backlog.warehouse_based_cheaper, slacks, by_warehouse),
        "order": tuned(chain, backlog.order_based, slacks, by_kind),
        "warehouse_plus": Outcome(chain.cost(backlog.order_based(by_kind)), by_warehouse),
        "immediate": Outcome(chain.cost(backlog.order_based((deadline,) * kinds))),
        "periodic": search(lambda every, _: chain.timetable_cost(every), slacks, (1,) * warehouses, chain.size),
        "volume": tuned(counting, counting.backlog.volume_based, volumes, (1,) * kinds),
    }


def _search(cost: Cost, choices: Sequence[int], start: Settings, complete: bool) -> Outcome:
    """Improve one setting at a time; then, for a `complete` search, try them all against the bound it gave."""
    costs = {start: cost(start, inf)}
    best = start

    def consider(settings: Settings) -> None:
        nonlocal best
        if settings not in costs:
            costs[settings] = cost(settings, costs[best])
            if costs[settings] < costs[best] * (1 - 1e-8):
                best = settings

    if not complete:
        # Timetables pay when they coincide, which moving one setting at a time can miss.
        for choice in choices:
            consider((choice,) * len(start))
    previous = None
    while previous != best:
        previous = best
        for index, choice in product(range(len(start)), choices):
            consider((*best[:index], choice, *best[index + 1 :]))
    if complete:
        for settings in product(choices, repeat=len(start)):
            consider(settings)
    return Outcome(costs[best], best, complete)
