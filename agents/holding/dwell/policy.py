"""The rule in force: the configured policy under the current model, or else the fallback."""

from policies.dwell.examples import Timescale
from policies.dwell.features import OrderHistory, features
from policies.dwell.rules import FixedRule, Prices, Rule, learned_rule
from schemas.dwell import DwellModel
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import MINUTE
from streams.runtime.machine import Context

FALLBACK_HOLD = 5 * MINUTE


def prices_of(settings: Settings) -> Prices:
    target = settings.target_saving
    return Prices(settings.parcel_cost, settings.minute_cost, None if target is None else target / 100)


def timescale_of(settings: Settings) -> Timescale:
    return Timescale(settings.dwell.period, settings.dwell.periods, settings.dwell.history)


def needs_model(settings: Settings) -> bool:
    return settings.policy != "immediate" and (settings.policy != "fixed" or settings.hold is None)


def rule_for(settings: Settings, model: Model | None) -> Rule:
    """Raises `ValueError` if the model is unusable."""
    if settings.policy == "immediate":
        return FixedRule("immediate", 0)
    if model is None or not needs_model(settings):
        name = "fallback" if needs_model(settings) else "fixed"
        return FixedRule(name, FALLBACK_HOLD if settings.hold is None else settings.hold)
    return learned_rule(settings.policy, DwellModel.model_validate(model.parameters), prices_of(settings))


Assessment = tuple[str, str | None, float, int, float | None]
"""The policy and the model that decide for an order, its score, its hold, and the chance of a follow-up."""


class Policy:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings, self._counts = context.settings, context.counts
        self._fallback = _flat(rule_for(context.settings, None), None)
        self.use(None)

    def use(self, model: Model | None) -> None:
        self.rule = rule_for(self._settings, model)
        self.model = model.name if model and needs_model(self._settings) else None
        self._for_all = self._fallback if self.rule.score else _flat(self.rule, self.model)

    def assess(self, order: Order, order_history: OrderHistory | None, gap: int | None) -> Assessment:
        """Score an order and choose its hold. If the rule raises, the fallback rule decides."""
        if order_history is not None and (rule := self.rule).score is not None:
            try:
                score = rule.score(features(order, order_history, gap), order.attributes)
                if not -1e300 < score < 1e300:
                    raise ArithmeticError(f"the score is {score}")
                return rule.name, self.model, score, rule.hold(score), rule.follow_up_probability(score)
            except Exception:
                self._context.policy_failed(rule.name)
        if self._for_all[0] == "fallback":
            self._counts["fallback_decisions"] += 1
        return self._for_all


def _flat(rule: Rule, model: str | None) -> Assessment:
    return rule.name, model, 0.0, rule.hold(0.0), rule.follow_up_probability(0.0)
