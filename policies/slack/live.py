"""What leaves now, for the real pending orders of one consumer or region."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import exp, log
from typing import Literal

import numpy as np

from policies.slack.optimum import Cell, solve
from policies.slack.problem import Kind, Problem
from policies.slack.rules import Backlog
from policies.slack.thresholds import kind_thresholds
from schemas.base import TarryError
from schemas.slack import RateCard

MAX_TABLE_CELLS = 15
_LOG_ODDS_STEP = 0.25
_NEGLIGIBLE = 0.002

Method = Literal["optimal", "warehouse_plus"]
Arrivals = Mapping[frozenset[str], float]

_table = lru_cache(maxsize=1024)(solve)  # At most 128 kB each.


@dataclass(frozen=True)
class PendingOrder:
    """An order, or `count` like orders.

    `slack` is the whole periods left to the promise; below 1 the order is late. A shop rule sets `must_leave`.
    """

    name: str
    slack: int
    warehouses: frozenset[str]
    must_leave: bool = False
    count: int = 1


@dataclass(frozen=True)
class Shipment:
    """What leaves now. Any other order waits: decide again after a period, or when an order arrives."""

    warehouses: Mapping[str, str]
    """By the name of each order that leaves."""
    method: Method


def decide(
    orders: Sequence[PendingOrder],
    card: RateCard,
    arrivals: Arrivals,
    deadline: int | None = None,
    max_table_cells: int = MAX_TABLE_CELLS,
) -> Shipment:
    """Choose what leaves now and from where, by the exact policy if a table covers the state and by WB++ otherwise.

    `arrivals` is the chance per period of a new order, by the warehouses that could ship it, and `deadline` is the
    slack such an order usually brings (by default, the slowest service). The first call for a set of rates may build
    a table, which takes some tenths of a second at 15 cells. Raises `TarryError` for an order that no warehouse on
    the card can ship.
    """
    if not orders:
        return Shipment({}, "optimal")
    # An order with more time than usual can afford a slower service, so the plan has to reach that far.
    horizon = max(deadline or card.slowest_service, min(max(order.slack for order in orders), card.slowest_service), 1)
    grouped: dict[tuple[Kind, int], list[PendingOrder]] = defaultdict(list)
    for order in orders:
        if not (kind := _kind(order.warehouses, card)):
            raise TarryError(f"Order {order.name!r}: none of {sorted(order.warehouses)} is on the rate card.")
        grouped[kind, min(max(order.slack, 1), horizon)].append(order)
    cells = {
        Cell(*key, sum(order.count for order in members), any(order.must_leave for order in members)): members
        for key, members in sorted(grouped.items())
    }
    problem = _problem(card, arrivals, {cell.kind for cell in cells}, horizon)
    departures, method = _departures(problem, tuple(cells), max_table_cells)
    chosen: dict[str, str] = {}
    for warehouse in sorted(set(departures.values())):
        leaving = [order for cell, at in departures.items() if at == warehouse for order in cells[cell]]
        # Orders with slack beyond the horizon lose nothing by waiting, so they ship only along with another order.
        if any(order.slack <= horizon or order.must_leave for order in leaving):
            chosen |= {order.name: card.warehouses[warehouse].name for order in leaving}
    return Shipment(chosen, method)


def quantise(chance: float) -> float:
    """The nearest of 51 evenly spaced log-odds, so that consumers with like rates share a table."""
    if chance < _NEGLIGIBLE:
        return 0.0
    odds = chance / max(1 - chance, _NEGLIGIBLE)
    return 1 / (1 + exp(-round(log(odds) / _LOG_ODDS_STEP) * _LOG_ODDS_STEP))


def _kind(names: frozenset[str], card: RateCard) -> Kind:
    return tuple(index for index, warehouse in enumerate(card.warehouses) if warehouse.name in names)


def _problem(card: RateCard, arrivals: Arrivals, pending: set[Kind], horizon: int) -> Problem:
    chances: dict[Kind, float] = defaultdict(float)
    for names, chance in arrivals.items():
        kind = _kind(names, card)
        chances[kind] += (1 - chances[kind]) * chance
    kinds = tuple(sorted(pending | {kind for kind, chance in chances.items() if kind and quantise(chance)}))
    return Problem(card, kinds, tuple(quantise(chances[kind]) for kind in kinds), horizon)


@lru_cache(maxsize=16_384)
def _departures(problem: Problem, cells: tuple[Cell, ...], max_table_cells: int) -> tuple[dict[Cell, int], Method]:
    # The table assumes one order in a cell. It covers more only if extra orders cost nothing to ship.
    covered = not problem.card.has_unit_costs or all(cell.orders == 1 for cell in cells)
    if covered and len(problem.kinds) * problem.deadline <= max_table_cells:
        return _table(problem).departures(cells), "optimal"
    return _warehouse_plus(problem, cells), "warehouse_plus"


def _warehouse_plus(problem: Problem, cells: tuple[Cell, ...]) -> dict[Cell, int]:
    thresholds = dict(zip(problem.kinds, kind_thresholds(problem), strict=True))
    by_kind = {kind: members for kind in problem.kinds if (members := [cell for cell in cells if cell.kind == kind])}
    slack = np.array([[min(cell.slack for cell in members)] for members in by_kind.values()])
    orders = np.array([[sum(cell.orders for cell in members)] for members in by_kind.values()])
    due = np.array([[any(c.must_leave or c.slack <= thresholds[c.kind] for c in cs)] for cs in by_kind.values()])
    departure = Backlog(problem.card, list(by_kind), slack, orders).consolidate(due)
    return {
        cell: int(departure.warehouse[index, 0])
        for index, members in enumerate(by_kind.values())
        if departure.leaves[index, 0]
        for cell in members
    }
