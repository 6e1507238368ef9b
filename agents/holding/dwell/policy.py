"""The rule in force: the configured policy under the current model, or else the fallback."""

from zlib import crc32

from agents.holding.dwell.state import Consumer
from policies.dwell.examples import Timescale
from policies.dwell.features import features, merge_key
from policies.dwell.following import RateFollowing
from policies.dwell.recent_rate import RecentRate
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
    return _rule(settings, _fitted(settings, model))


def _fitted(settings: Settings, model: Model | None) -> DwellModel | None:
    return DwellModel.model_validate(model.parameters) if model and needs_model(settings) else None


def _rule(settings: Settings, model: DwellModel | None) -> Rule:
    if settings.policy == "immediate":
        return FixedRule("immediate", 0)
    if model is None:
        name = "fallback" if needs_model(settings) else "fixed"
        return FixedRule(name, FALLBACK_HOLD if settings.hold is None else settings.hold)
    return learned_rule(settings.policy, model, prices_of(settings))


Assessment = tuple[str, str | None, float, int, float | None]
"""The policy and the model that decide for an order, its score, its hold, and the chance of a follow-up."""

_RATE = "shop"


class Policy:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._settings, self._counts = context.settings, context.counts
        self.is_learned = context.settings.policy not in ("immediate", "fixed")
        self._rates = context.state.table("recent_rate", RecentRate)
        self._rate = self._rates.get(_RATE) or RecentRate()
        self._fallback = _flat(rule_for(context.settings, None), None)
        self.use(None)

    def use(self, model: Model | None) -> None:
        fitted = _fitted(self._settings, model)
        self.rule = _rule(self._settings, fitted)
        self.model = model.name if model and fitted else None
        self._following = RateFollowing(fitted) if fitted and self.is_learned else None
        self._for_all = self._fallback if self.rule.score else _flat(self.rule, self.model)

    def gauges(self) -> dict[str, float]:
        levels: dict[str, float] = {"fallback": int(self.rule.name == "fallback")}
        return levels | ({"follow_up_rate_factor": self._rate.factor} if self._following else {})

    def assess(self, order: Order, consumer: Consumer, gap: int | None, now: int) -> Assessment:
        """Score an order and choose its hold. If the rule raises, the fallback rule decides."""
        if (following := self._following) is not None and consumer.order_history is not None:
            rule, score, chance = self.rule, 0.0, None
            try:
                if rule.score is not None:
                    score = rule.score(features(order, consumer.order_history, gap), order.attributes)
                    if not -1e300 < score < 1e300:
                        raise ArithmeticError(f"the score is {score}")
                    chance = rule.follow_up_probability(score)
                self._track_calibration(consumer, gap is not None and gap <= following.window, chance)
                self._track_rate(following, order, consumer, gap, now, chance)
                if self._rate.factor != 1:
                    score += following.added_score(self._rate.factor, chance)
                    chance = rule.follow_up_probability(score)
                return rule.name, self.model, score, rule.hold(score), chance
            except Exception:
                self._context.policy_failed(rule.name)
        if self._for_all[0] == "fallback":
            self._counts["fallback_decisions"] += 1
            consumer.awaits_outcome, consumer.visit_route = False, 0
        return self._for_all

    def _track_calibration(self, consumer: Consumer, follows: bool, chance: float | None) -> None:
        """These counts judge the model itself, so they leave out the recent rate."""
        if consumer.awaits_outcome and follows:
            self._counts["follow_ups_seen"] += 1
        consumer.awaits_outcome = chance is not None
        if chance is not None:
            self._counts["follow_ups_expected"] += chance

    def _track_rate(
        self,
        following: RateFollowing,
        order: Order,
        consumer: Consumer,
        gap: int | None,
        now: int,
        chance: float | None,
    ) -> None:
        opened_on, consumer.visit_route = consumer.visit_route, 0
        if now - order.placed > following.window:  # history that comes late says nothing about the present
            return
        if gap is None or gap > following.window:
            consumer.visit_route = _route_checksum(order)
            expected = following.usual_chance if chance is None else chance
            self._rate.expect(order.consumer or "", now, expected, following.mean_delay)
        elif opened_on == _route_checksum(order):
            self._rate.see(order.consumer or "", now)
        self._rates.put(_RATE, self._rate)


def _flat(rule: Rule, model: str | None) -> Assessment:
    return rule.name, model, 0.0, rule.hold(0.0), rule.follow_up_probability(0.0)


def _route_checksum(order: Order) -> int:
    """Never 0. It takes one byte to store for an order that names no address, warehouse or method."""
    route = merge_key(order)[1:]
    return crc32(repr(route).encode()) | 1 if any(route) else 1
