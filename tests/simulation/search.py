"""Looking for the bug that a test has planted."""

from benchmarks.simulation import simulate
from benchmarks.simulation.combinations import Combination

HOLDING_ALONE = Combination("fixed")


def first_violation(start, *kinds, combination=HOLDING_ALONE):
    """The search starts at a seed that shows the bug today, only to save time."""
    for seed in range(start, 300):
        if found := [each for each in simulate(seed, combination).violations if each.startswith(kinds)]:
            return found[0]
    return None
