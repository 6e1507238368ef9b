"""How the dwell policies follow the shop's recent rate of follow-ups."""

from itertools import pairwise
from math import log

from schemas.dwell import DwellModel


class RateFollowing:
    """What a `RecentRate` needs from a model, and what its factor adds to a score."""

    def __init__(self, model: DwellModel) -> None:
        self.window = model.period * model.periods
        caught = [max(before - after, 0.0) for before, after in pairwise(model.fixed.parcels)]
        delays = sum((period + 0.5) * share for period, share in enumerate(caught))
        self.mean_delay = model.period * (delays / sum(caught) if any(caught) else model.periods / 2)
        known = model.fixed.visits_followed_up
        self.usual_chance = min(sum(caught), 1.0) if known is None else known
        """Of a follow-up to an order that opens a visit."""

    def added_score(self, factor: float, chance: float | None) -> float:
        """`chance` is the model's for this order, or None if it gives every order the same.

        The model has not seen who places the extra orders of a rise. So half of them are expected from those whom it
        thinks likely, and half from everyone alike, as a fixed hold would have it.
        """
        if factor > 1 and chance:
            factor = 1 + (factor - 1) * (1 + self.usual_chance / max(chance, 1e-12)) / 2
        return log(factor)
