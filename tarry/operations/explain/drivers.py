"""What in a dwell or joint model drove one order's hold: each feature's part in the score, worked out again."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from math import exp, expm1

from policies.dwell.features import ATTRIBUTE_PREFIX, OWN_FEATURES, Features, OrderHistory, extend, features
from policies.dwell.scorecard import Scorer
from schemas.dwell import DwellModel, Effect, Scorecard
from schemas.joint import QUICK_MINUTES, JointModel
from schemas.orders import Attribute, Order
from schemas.times import MINUTE
from tarry.operations.explain.wording import span

SHOWN = 4
_NEGLIGIBLE = 0.02
_COUNTED = {
    "log_lines": "lines",
    "log_units": "units",
    "log_value": "order value",
    "log_earlier_orders": "consumer's earlier orders",
    "log_earlier_follow_ups": "consumer's earlier follow-ups",
}


def drivers(model: DwellModel, policy: str, order: Order, earlier: Sequence[int], history: int) -> list[str]:
    """The strongest features first, a line each. `earlier` is when the consumer's other orders were placed."""
    personal, hazard = model.personal if policy == "personal" else None, model.hazard if policy == "hazard" else None
    card = personal.log_odds if personal else hazard.score if hazard else None
    if card is None:
        return [f"That is the hold that cost least over the {model.orders:,} orders that the model learned from."]
    # The personal hold is nearly linear in the score (Chen et al. 2024, Theorem 3); hazards are proportional.
    effect = (lambda part: _minutes(part * model.period / -personal.search_cost)) if personal else _odds
    return _strongest(card, order, _features(order, earlier, model.period * model.periods, history), effect)


def joint_drivers(model: JointModel, order: Order, earlier: Sequence[int], history: int) -> list[str]:
    """Those of a follow-up in the first minutes."""
    return _strongest(model.minutes.score, order, _features(order, earlier, QUICK_MINUTES * MINUTE, history), _odds)


def _features(order: Order, earlier: Sequence[int], horizon: int, history: int) -> Features:
    order_history, gap = OrderHistory(), None
    for placed in (*earlier[: bisect_left(earlier, order.placed)], order.placed):
        gap = extend(order_history, placed, horizon, history)
    return features(order, order_history, gap)


def _strongest(card: Scorecard, order: Order, own: Features, told: Callable[[float], str]) -> list[str]:
    values: dict[str, Attribute] = dict(zip(OWN_FEATURES, own, strict=True))
    values |= {ATTRIBUTE_PREFIX + name: value for name, value in (order.attributes or {}).items()}
    parts = {
        name: Scorer(Scorecard(intercept=-_typical(effect), effects={name: effect}))(own, order.attributes)
        for name, effect in card.effects.items()
    }
    strongest = sorted(parts.items(), key=lambda item: -abs(item[1]))[:SHOWN]
    lines = [
        f"{_feature(name, values.get(name))}: {told(part)}" for name, part in strongest if abs(part) >= _NEGLIGIBLE
    ]
    return ["What moved it most, against a typical order:", *(f"• {line}" for line in lines)] if lines else []


def _typical(effect: Effect) -> float:
    """What an average number, or the commonest category, adds to the score."""
    return 0.0 if effect.slope else next(iter(effect.levels.values()), 0.0)


def _minutes(duration: float) -> str:
    rounded = round(abs(duration) / MINUTE) * MINUTE or abs(duration)
    return f"about {span(rounded)} {'longer' if duration > 0 else 'shorter'}"


def _odds(part: float) -> str:
    return f"another order {exp(min(part, 40)):.2f} times as likely, so {'longer' if part > 0 else 'shorter'}"


def _feature(name: str, value: Attribute) -> str:
    if name == "position":
        return "the first order of a visit" if value == "1" else f"order number {value} of a visit"
    if name == "log_minutes_since_order":
        return f"last order {span(expm1(value) * MINUTE)} before" if isinstance(value, float) else "no earlier order"
    label = _COUNTED.get(name) or name.removeprefix(ATTRIBUTE_PREFIX)
    if isinstance(value, float):
        return f"{label} = {round(expm1(value) if name in _COUNTED else value, 2):,g}"
    return f"{label} is missing" if value is None else f"{label} = {value}"
