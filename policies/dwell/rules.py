"""The dwell policies as rules that turn an order into a hold."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate
from typing import Protocol

import numpy as np

from policies.dwell.features import Browsing, Features
from policies.dwell.fixed import best_fixed_periods, period_cost_for
from policies.dwell.scorecard import Scorer
from policies.dwell.threshold import HoldingCosts, closed_form_periods, worth_waiting
from schemas.dwell import DwellModel, FixedModel, HazardModel, PersonalModel
from schemas.orders import Attribute
from schemas.times import MINUTE

_MAX_SCORE = 40.0


@dataclass(frozen=True)
class Prices:
    """The cost of a parcel, and either the cost of a minute of holding or a target share of parcels to save."""

    parcel: float
    minute: float
    target_share: float | None = None

    def costs(self, model: DwellModel) -> HoldingCosts:
        if self.target_share is not None:
            return HoldingCosts(self.parcel, period_cost_for(model.fixed, self.parcel, self.target_share))
        return HoldingCosts(self.parcel, self.minute * model.period / MINUTE)


class Rule(Protocol):
    """Holds are in milliseconds from the consumer's last order."""

    name: str
    score: Callable[[Features, dict[str, Attribute] | None], float] | None
    """None if the rule is the same for every order."""

    def hold(self, score: float) -> int: ...

    def follow_up_probability(self, score: float) -> float | None: ...

    def hold_after_click(self, score: float, browsing: Browsing, delay: int, adds_to_cart: bool) -> int | None:
        """Add a click to `browsing` and return the new hold, or None if clicks do not move this rule."""


class FixedRule:
    def __init__(self, name: str, hold: int) -> None:
        self.name = name
        self.score: Callable[[Features, dict[str, Attribute] | None], float] | None = None
        self._hold = hold

    def hold(self, score: float) -> int:
        return self._hold

    def follow_up_probability(self, score: float) -> float | None:
        return None

    def hold_after_click(self, score: float, browsing: Browsing, delay: int, adds_to_cart: bool) -> int | None:
        return None


class BestFixedRule(FixedRule):
    """The hold that was cheapest on history. A score is the log of a factor on the shop's rate of follow-ups.

    While follow-ups are rare, more of them have the same effect on the hold as a minute that is as much cheaper.
    """

    def __init__(self, model: FixedModel, period: int, costs: HoldingCosts) -> None:
        super().__init__("fixed", period * best_fixed_periods(model, costs))
        self._model, self._period, self._costs = model, period, costs
        self._last = 0.0, self._hold

    def hold(self, score: float) -> int:
        if score != self._last[0]:
            costs = HoldingCosts(self._costs.parcel, self._costs.period * math.exp(-score))
            self._last = score, self._period * best_fixed_periods(self._model, costs)
        return self._last[1]


class PersonalRule:
    def __init__(self, model: PersonalModel, period: int, periods: int, costs: HoldingCosts) -> None:
        self.name = "personal"
        self.score: Callable[[Features, dict[str, Attribute] | None], float] | None = Scorer(model.log_odds)
        self._search_cost, self._period, self._periods, self._costs = model.search_cost, period, periods, costs

    def hold(self, score: float) -> int:
        probability = self.follow_up_probability(score)
        return self._period * closed_form_periods(probability, self._search_cost, self._periods, self._costs)

    def follow_up_probability(self, score: float) -> float:
        return 1 / (1 + math.exp(min(-score, _MAX_SCORE)))

    def hold_after_click(self, score: float, browsing: Browsing, delay: int, adds_to_cart: bool) -> int | None:
        return None


class HazardRule:
    """Waits through period `w` while the score, with the clicks so far, is above that period's cut.

    The cuts are computed once per model, by the recursion in `worth_waiting`. A hold already assumes that no further
    click comes, so only a click changes it.
    """

    def __init__(self, model: HazardModel, period: int, costs: HoldingCosts) -> None:
        self.name = "hazard"
        self.score: Callable[[Features, dict[str, Attribute] | None], float] | None = Scorer(model.score)
        self._period, self._clicks = period, model.clicks
        shape = np.clip(model.shape, -_MAX_SCORE, _MAX_SCORE)
        self._total_rate = float(np.exp(shape).sum())
        low, high = np.full(len(shape), -_MAX_SCORE), np.full(len(shape), _MAX_SCORE)
        for _ in range(40):
            middle = (low + high) / 2
            waits = worth_waiting(-np.expm1(-np.exp(shape[:, None] + middle)), costs).diagonal()
            low, high = np.where(waits, low, middle), np.where(waits, middle, high)
        self._cuts: list[float] = high.tolist()
        self._silent_cuts = list(accumulate((high - (model.clicks.silent if model.clicks else 0.0)).tolist(), max))

    def hold(self, score: float) -> int:
        return self._period * bisect_left(self._silent_cuts, score)

    def follow_up_probability(self, score: float) -> float:
        return -math.expm1(-self._total_rate * math.exp(min(score, _MAX_SCORE)))

    def hold_after_click(self, score: float, browsing: Browsing, delay: int, adds_to_cart: bool) -> int | None:
        if (effects := self._clicks) is None:
            return None
        browsing.add(delay, self._period, adds_to_cart)
        score += effects.per_log_click * math.log1p(browsing.clicks)
        score += effects.per_log_cart_add * math.log1p(browsing.cart_adds)
        dwell, cuts, quiet = browsing.last_click, self._cuts, effects.quiet
        while dwell < len(cuts) and score + quiet[dwell - browsing.last_click] > cuts[dwell]:
            dwell += 1
        return self._period * dwell


def learned_rule(policy: str, model: DwellModel, prices: Prices) -> Rule:
    """The rule of `fixed`, `personal`, `hazard` or `auto`. Where the model lacks that part, the best fixed hold."""
    costs = prices.costs(model)
    policy = model.winner if policy == "auto" else policy
    if policy == "personal" and model.personal:
        return PersonalRule(model.personal, model.period, model.periods, costs)
    if policy == "hazard" and model.hazard:
        return HazardRule(model.hazard, model.period, costs)
    return BestFixedRule(model.fixed, model.period, costs)
