"""The shipping problem of one consumer or region, and the long-run cost of a way of handling it."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

import numpy as np

from policies.arrays import FloatArray
from schemas.slack import RateCard

Kind = tuple[int, ...]
"""The warehouses that can ship an order, as positions on the rate card. The paper's types are (0,), (0, 1) and (1,)."""

_TOLERANCE = 1e-9
_MAX_SWEEPS = 20_000
_STEP = 0.7  # A partial step keeps the iteration from cycling when departures are nearly periodic.


@dataclass(frozen=True)
class Problem:
    """Each period brings at most one order of each kind, independently, with `deadline` periods of slack."""

    card: RateCard
    kinds: tuple[Kind, ...]
    arrival: tuple[float, ...]
    deadline: int


def long_run_cost(
    one_period: Callable[[FloatArray], FloatArray], states: int, give_up_above: float = inf
) -> tuple[float, FloatArray]:
    """Cost per period from state 0, and each state's relative value, by relative value iteration.

    `one_period` maps the values of the states to their values one period earlier. The cost lies between the least and
    the greatest gain of a sweep, so a candidate that cannot beat `give_up_above` is dropped early, at infinite cost.
    """
    values = np.zeros(states)
    previous = np.full(states, inf)
    for _ in range(_MAX_SWEEPS):
        gain = one_period(values) - values
        least, greatest = gain.min(), gain.max()
        if least > give_up_above:
            return inf, values
        # If arrivals are certain, the chain splits into cycles of different cost, and the bounds converge but never
        # meet.
        if greatest - least <= _TOLERANCE * greatest or np.abs(gain - previous).max() <= 1e-3 * _TOLERANCE * greatest:
            break
        values += _STEP * (gain - gain[0])
        previous = gain
    return float(gain[0]), values
