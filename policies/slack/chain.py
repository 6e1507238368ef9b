"""The exact cost per period of a threshold rule, as a Markov chain on each kind's smallest slack and order count."""

from collections.abc import Sequence
from itertools import product
from math import inf, lcm

import numpy as np

from policies.arrays import FloatArray, IntArray
from policies.slack.problem import Problem, long_run_cost
from policies.slack.rules import NO_ORDER, Backlog, Departure


def chain_size(problem: Problem, counted: int) -> int:
    return int(len(_queues(problem.deadline, counted)) ** len(problem.kinds))


class Chain:
    """Every state of a problem, with counts that stop at `counted` orders of a kind. Unit costs need full counts."""

    def __init__(self, problem: Problem, counted: int) -> None:
        self.problem, self.counted = problem, counted
        queues = _queues(problem.deadline, counted)
        self._queue = np.indices((len(queues),) * len(problem.kinds)).reshape(len(problem.kinds), -1)
        self._place = len(queues) ** np.arange(len(problem.kinds))[::-1]
        self._steps = [_one_kind_step(queues, chance, problem.deadline, counted) for chance in problem.arrival]
        slack, orders = np.array(queues).T
        self.backlog = Backlog(problem.card, problem.kinds, slack[self._queue], orders[self._queue])
        self.size: int = self._queue.shape[1]
        self._timetabled: dict[tuple[bool, ...], tuple[FloatArray, IntArray]] = {}

    def cost(self, departure: Departure, give_up_above: float = inf) -> float:
        """Cost per period of making these departures, or infinity once it is sure to exceed `give_up_above`."""
        # Most rules never let a queue grow old or long, so sweep only the queues that follow from those left behind.
        queues_left = self._queue * ~departure.leaves
        kept = [np.flatnonzero(np.bincount(queues)) for queues in queues_left]
        met = [np.union1d(0, step[rows].nonzero()[1]) for step, rows in zip(self._steps, kept, strict=True)]
        steps = [step[np.ix_(rows, columns)] for step, rows, columns in zip(self._steps, kept, met, strict=True)]
        states = np.ravel_multi_index(np.ix_(*met), [len(step) for step in self._steps]).ravel()
        positions = [np.searchsorted(rows, queues[states]) for rows, queues in zip(kept, queues_left, strict=True)]
        cost, left = departure.cost[states], np.ravel_multi_index(positions, [len(rows) for rows in kept])
        return long_run_cost(lambda values: cost + _expected(values, steps)[left], len(states), give_up_above)[0]

    def timetable_cost(self, intervals: Sequence[int]) -> float:
        """Cost per period when each warehouse ships every so many periods. The cycle ends with nothing pending."""
        cycle = lcm(*intervals)
        to_come = np.zeros(self.size)
        for period in range(cycle, 0, -1):
            departing = tuple(period % interval == 0 for interval in intervals)
            if departing not in self._timetabled:
                departure = self.backlog.timetabled(departing)
                self._timetabled[departing] = departure.cost, self._left_behind(departure)
            cost, left = self._timetabled[departing]
            to_come = _expected(cost + to_come[left], self._steps)
        return float(to_come[0]) / cycle

    def least_cost_of_whole_kinds(self) -> float:
        """The least cost when a kind leaves whole or stays whole, and a warehouse sends one package at a time.

        Without unit costs that is the optimum (Wei 2020, Lemma I.8).
        """
        backlog, options = self.backlog, []
        for chosen in product((False, True), repeat=len(self.problem.kinds)):
            leaves = np.array(chosen)[:, None]
            leaving = Backlog(
                backlog.card, backlog.kinds, np.where(leaves, backlog.slack, NO_ORDER), backlog.orders * leaves
            )
            too_late = ((backlog.slack == 1) & ~leaves).any(axis=0)
            cost = np.where(too_late, inf, leaving.consolidate(leaving.orders > 0).cost)
            options.append((cost, self._place @ (self._queue * ~leaves)))
        costs, left = (np.array(column) for column in zip(*options, strict=True))
        return long_run_cost(lambda values: (costs + _expected(values, self._steps)[left]).min(axis=0), self.size)[0]

    def _left_behind(self, departure: Departure) -> IntArray:
        state: IntArray = self._place @ (self._queue * ~departure.leaves)
        return state


def _expected(values: FloatArray, steps: Sequence[FloatArray]) -> FloatArray:
    """The mean value a period later. Kinds arrive independently, so each takes its own axis in turn."""
    for step in steps:
        values = values.reshape(step.shape[1], -1).T @ step.T
    return values.ravel()


def _queues(deadline: int, counted: int) -> list[tuple[int, int]]:
    """The (smallest slack, orders) that one kind can show, starting with the empty queue."""
    return [(NO_ORDER, 0)] + [
        (slack, orders)
        for slack in range(1, deadline + 1)
        for orders in range(1, min(deadline - slack + 1, counted) + 1)
    ]


def _one_kind_step(queues: list[tuple[int, int]], chance: float, deadline: int, counted: int) -> FloatArray:
    position = {queue: index for index, queue in enumerate(queues)}
    step = np.zeros((len(queues), len(queues)))
    step[0, [0, position[deadline, 1]]] = 1 - chance, chance
    for index, (slack, orders) in enumerate(queues):
        if orders and slack > 1:
            step[index, position[slack - 1, orders]] += 1 - chance
            step[index, position[slack - 1, min(orders + 1, counted)]] += chance
    return step
