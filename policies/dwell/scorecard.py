"""Scoring one order, in plain Python: for a dozen features that is quicker than building an array."""

from policies.dwell.features import ATTRIBUTE_PREFIX, OWN_FEATURES, Features
from schemas.dwell import Effect, Scorecard
from schemas.orders import Attribute


def level_of(value: str | bool) -> str:
    return value if isinstance(value, str) else ("true" if value else "false")


def _levels(effect: Effect) -> dict[Attribute, float]:
    """What each value that is not a number adds."""
    levels: dict[Attribute, float] = {None: effect.missing}
    levels.update(effect.levels.items())
    levels.update((truth, effect.levels[level_of(truth)]) for truth in (True, False) if level_of(truth) in levels)
    return levels


def scaled(card: Scorecard, weight: float, added: float) -> Scorecard:
    """The scorecard that gives `weight * score + added`."""
    effects = {}
    for name, effect in card.effects.items():
        levels = {level: weight * value for level, value in effect.levels.items()}
        changes = {"slope": weight * effect.slope, "missing": weight * effect.missing, "levels": levels}
        effects[name] = effect.model_copy(update=changes)
    return Scorecard(intercept=weight * card.intercept + added, effects=effects)


class Scorer:
    """Raises `ValueError` for a scorecard with a feature that this version does not compute."""

    def __init__(self, card: Scorecard) -> None:
        self._intercept = card.intercept
        self._categories: list[tuple[str, dict[Attribute, float]]] = []
        self._numbers: list[tuple[int, str | None, float, float, float, float, dict[Attribute, float]]] = []
        for name, effect in card.effects.items():
            attribute = name.removeprefix(ATTRIBUTE_PREFIX) if name.startswith(ATTRIBUTE_PREFIX) else None
            if attribute is not None and not effect.slope:
                self._categories.append((attribute, _levels(effect)))
            else:
                index = OWN_FEATURES.index(name) if attribute is None else 0
                line = effect.slope, effect.centre, effect.low, effect.high
                self._numbers.append((index, attribute, *line, _levels(effect)))

    def __call__(self, features: Features, attributes: dict[str, Attribute] | None) -> float:
        score, given = self._intercept, attributes or {}
        for name, levels in self._categories:
            score += levels.get(given.get(name), 0.0)
        for index, attribute, slope, centre, low, high, levels in self._numbers:
            value = features[index] if attribute is None else given.get(attribute)
            if type(value) is float:
                score += slope * ((low if value < low else high if value > high else value) - centre)
            else:
                score += levels.get(value, 0.0)
        return score
