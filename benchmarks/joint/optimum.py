"""The rule against the exact optimum, on instances small enough to enumerate.

Time is in whole ticks. In each, a consumer orders at most once, with a chance that depends on the ticks since the last
order. An order joins the open parcel, or opens one, and restarts the dwell time. The state is the time of day, the
parcel's age and the dwell time, and relative value iteration gives the long-run cost of a policy or of the best one.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from math import log1p

import numpy as np

from policies.arrays import BoolArray
from policies.joint.stopping import Forecast, best_release
from schemas.times import HOUR

TICK = HOUR


@dataclass(frozen=True)
class Instance:
    chances: tuple[float, ...]
    """Of an order in a tick, by dwell time. The last holds from then on."""
    prices: tuple[float, ...]
    """Of a parcel, by its age. It must leave at the last age, or at the last open moment before."""
    tick_cost: float
    is_open: tuple[bool, ...] = (True,)
    """By the moment of the day. Waiting costs only between two open moments."""

    def open_at(self, tick: int) -> bool:
        return self.is_open[tick % len(self.is_open)]

    def ticks_left(self, tick: int, age: int) -> int:
        return max((left for left in range(len(self.prices) - age) if self.open_at(tick + left)), default=0)

    def by_state(self, holds: Callable[[int, int, int], bool]) -> BoolArray:
        shape = len(self.is_open), len(self.prices), len(self.chances)
        return np.array([holds(*state) for state in product(*map(range, shape))]).reshape(shape)


def long_run_cost(instance: Instance, releases: BoolArray | None = None) -> float:
    """Per tick, of releasing in these states, or else of the best policy."""
    chance, price = np.array(instance.chances), np.array(instance.prices)[None, :, None]
    must = instance.by_state(lambda tick, age, _: instance.ticks_left(tick, age) == 0)
    may = instance.by_state(lambda tick, *_: instance.open_at(tick))
    waiting = instance.tick_cost * (may & np.roll(may, -1, axis=0)) * (1 - chance / 2)  # an order comes mid-tick
    older, longer = (np.minimum(np.arange(size) + 1, size - 1) for size in must.shape[1:])
    held, empty = np.zeros(must.shape), np.zeros((must.shape[0], must.shape[2]))
    while True:
        next_held, next_empty = np.roll(held, -1, axis=0), np.roll(empty, -1, axis=0)
        idle = chance * next_held[:, 0, :1] + (1 - chance) * next_empty[:, longer]
        wait = waiting + chance * next_held[:, older, :1] + (1 - chance) * next_held[:, older][:, :, longer]
        release = price + idle[:, None, :]
        leaves = must | may & (release < wait if releases is None else releases)
        steps = np.where(leaves, release, wait) - held, idle - empty
        low, high = min(step.min() for step in steps), max(step.max() for step in steps)
        if high - low < 1e-7:
            return float(low + high) / 2
        held, empty = held + 0.7 * (steps[0] - low), empty + 0.7 * (steps[1] - low)  # part steps, as days are periodic


def joint_releases(instance: Instance) -> BoolArray:
    """The states in which `best_release` says to leave now."""
    rates = [-log1p(-chance) / TICK for chance in instance.chances]
    starts = [TICK * dwell for dwell in range(len(rates))]

    def leaves(tick: int, age: int, dwell: int) -> bool:
        forecast = Forecast((tick - dwell) * TICK, starts, rates, rates[-1], len(rates), [0.0])
        services = [((tick - age + until) * TICK, price, price) for until, price in enumerate(instance.prices)]
        spans: list[tuple[int, int]] = []
        for moment in filter(instance.open_at, range(tick - age, tick + instance.ticks_left(tick, age) + 1)):
            start = spans.pop()[0] if spans and spans[-1][1] == (moment - 1) * TICK else moment * TICK
            spans.append((start, moment * TICK))
        now, opened = tick * TICK, (tick - age) * TICK
        if not spans or spans[-1][1] <= now:
            return True
        return best_release(forecast, now, opened, services, spans, instance.tick_cost / TICK)[0] == now

    return instance.by_state(leaves)


def gap_percent(instance: Instance) -> float:
    return 100 * (long_run_cost(instance, joint_releases(instance)) / long_run_cost(instance) - 1)


def instances() -> Iterator[Instance]:
    """Wei's prices or a flat one, over 24 ticks; with and without quick follow-ups, a cost of waiting and nights."""
    cards = (tuple(price for price in (5.96, 6.68, 7.54, 8.54, 9.68) for _ in range(5))[1:], (5.96,) * 24)
    days = ((True,), (True,) * 5 + (False,) * 3)
    for steady, quick, prices, cost, day in product(
        (0.005, 0.02, 0.05, 0.15), (0, 0.1, 0.3), cards, (0, 0.05, 0.3), days
    ):
        yield Instance(tuple(steady + quick * share for share in (1, 0.4, 0.15, 0.05, 0)), prices, cost, day)
