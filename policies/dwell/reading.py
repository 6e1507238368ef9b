"""The personal policy as the minutes that each feature adds to a hold (Chen et al. 2024, Theorem 3)."""

from dataclasses import dataclass

from schemas.dwell import PersonalModel
from schemas.times import MINUTE


@dataclass(frozen=True)
class Influence:
    feature: str
    case: str
    """`per unit`, `when missing`, or a category set against the commonest one: `b, against a`."""
    minutes: float
    swing: float
    """The largest difference in minutes that this influence makes between two orders. Influences are ranked by it."""


def minutes_added(model: PersonalModel, period: int) -> list[Influence]:
    """What each feature adds to the hold, strongest first. Costs move only the intercept, so these do not need them."""
    scale = period / MINUTE / -model.search_cost
    influences = []
    for feature, effect in model.log_odds.effects.items():
        if effect.slope:
            slope = scale * effect.slope
            influences.append(Influence(feature, "per unit", slope, abs(slope) * (effect.high - effect.low)))
        commonest = next(iter(effect.levels), None)
        base = effect.levels[commonest] if commonest is not None and not effect.slope else 0.0
        cases = {f"{level}, against {commonest}": v for level, v in effect.levels.items() if level != commonest}
        for case, value in (cases | ({"when missing": effect.missing} if effect.missing else {})).items():
            influences.append(Influence(feature, case, scale * (value - base), abs(scale * (value - base))))
    return sorted(influences, key=lambda influence: -influence.swing)
