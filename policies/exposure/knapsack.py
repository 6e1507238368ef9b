"""The multiple-choice knapsack (Karp 2017, eq. 2.1), by a greedy pass over each item's concave hull."""

from dataclasses import dataclass

import numpy as np

from policies.arrays import FloatArray, IntArray

# Cells per block of the hull search: small enough to stay in the processor's cache.
BLOCK_CELLS = 40_000
# The search for a use of the capacity left over: how many steps nearest the critical slope it covers, how many plans
# it keeps at a time, and the share of the total value below which a gain is not worth a plan.
CORE_STEPS = 24
MAX_PLANS = 1000
TOLERANCE = 5e-4


@dataclass(frozen=True)
class Packing:
    choice: IntArray  # A whole option per item.
    bound: float  # The optimum of the LP relaxation, which no choice can beat.


def pack(value: FloatArray, weight: FloatArray, capacity: float) -> Packing:
    """Choose one column per row for the most value within `capacity`. Weights may be negative.

    If nothing fits, each item gets its lightest option. Between identical options the first is taken.
    """
    rows = np.arange(len(value))
    choice = np.where(weight == weight.min(axis=1, keepdims=True), value, -np.inf).argmax(axis=1)
    item, option, slope, extra = _hull_steps(value, weight, choice)
    room = max(capacity - weight[rows, choice].sum(), 0)

    critical = _critical_slope(slope, extra, room)
    taken = slope > critical
    room -= extra[taken].sum()
    tied = np.flatnonzero(slope == critical)
    tied = tied[extra[tied].cumsum() <= room]
    taken[tied], room = True, room - extra[tied].sum()
    # An item's steps are listed in order, so its furthest one is the last in the list.
    furthest = np.full(len(value), -1)
    np.maximum.at(furthest, item[taken], np.flatnonzero(taken))
    choice[furthest >= 0] = option[furthest[furthest >= 0]]
    bound = float(value[rows, choice].sum() + critical * room)

    if len(item) > CORE_STEPS:
        item = item[np.argpartition(np.abs(slope - critical), CORE_STEPS)[:CORE_STEPS]]
    core = np.unique(item)
    gain, extra = (table[core] - table[core, choice[core]][:, None] for table in (value, weight))
    if (exchange := _best_exchange(gain, extra, room, critical, TOLERANCE * abs(bound) + 1e-12)) is not None:
        choice[core] = exchange
    return Packing(choice, bound)


def _hull_steps(
    value: FloatArray, weight: FloatArray, lightest: IntArray
) -> tuple[IntArray, IntArray, FloatArray, FloatArray]:
    """Gift-wrap many hulls at once. Each step has its item, the option it reaches, its slope and its extra weight."""
    steps = []
    block = max(BLOCK_CELLS // value.shape[1], 1)
    for first in range(0, len(value), block):
        item = np.arange(first, min(first + block, len(value)))
        at, ceiling = lightest[item], np.full(len(item), np.inf)
        while item.size:
            gain = value.take(item, axis=0) - value[item, at][:, None]
            extra = weight.take(item, axis=0) - weight[item, at][:, None]
            slopes = gain / np.where(extra > 0, extra, np.inf)
            best = np.arange(len(item)), slopes.argmax(axis=1)
            rising = slopes[best] > 0
            # Rounding must not rank a step above the one before it.
            item, at, ceiling = item[rising], best[1][rising], np.minimum(slopes[best], ceiling)[rising]
            steps.append((item, at, ceiling, extra[best][rising]))
    items, options, ratios, extras = zip(*steps, strict=True)
    return np.concatenate(items), np.concatenate(options), np.concatenate(ratios), np.concatenate(extras)


def _critical_slope(slope: FloatArray, extra: FloatArray, room: float) -> float:
    """The slope at which the room runs out, or 0 if all fits. Selection finds it without sorting every step."""
    critical = 0.0
    while slope.size:
        pivot = float(np.partition(slope, len(slope) // 2)[len(slope) // 2])
        needed = float(extra @ (slope >= pivot))
        if needed > room:
            critical, undecided = pivot, slope > pivot
        else:
            room, undecided = room - needed, slope < pivot
        slope, extra = slope[undecided], extra[undecided]
    return critical


def _best_exchange(gain: FloatArray, extra: FloatArray, room: float, critical: float, least: float) -> IntArray | None:
    """An option per row whose gains sum highest while their extra weights fit in `room`, or None if none gains.

    The LP gives that room to a fraction of a step, which is a large loss where items are few. Plans grow an item at a
    time, and one is dropped if a lighter one gains as much, give or take `least`, or if it could not gain `least`
    even with its room sold at the `critical` slope.
    """
    gains, extras, plans = np.zeros(1), np.zeros(1), np.zeros((1, 0), dtype=np.int64)
    for item_gain, item_extra in zip(gain, extra, strict=True):
        gains, extras = np.add.outer(gains, item_gain).ravel(), np.add.outer(extras, item_extra).ravel()
        bound = gains + critical * (room - extras)
        kept = np.flatnonzero(bound > least)
        kept = kept[np.lexsort((-gains[kept], extras[kept]))]
        kept = kept[np.diff(np.maximum.accumulate(gains[kept] // least), prepend=-np.inf) > 0]
        kept = kept[np.argsort(-bound[kept])[:MAX_PLANS]]
        plan, option = np.divmod(kept, len(item_gain))
        gains, extras, plans = gains[kept], extras[kept], np.column_stack([plans[plan], option])
    gains = np.where(extras <= room, gains, 0)
    return plans[gains.argmax()] if (gains > 0).any() else None
