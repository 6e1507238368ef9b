"""The scoring state machine.

It forwards every order, with a score if the order may wait, and a new score after each click.
"""

from msgspec import Struct

from agents.holding.pool.days import PoolDays
from agents.holding.pool.messages import Rescored, Scored
from agents.holding.pool.model import may_wait, pool_model, timescale_of
from policies.dwell.features import Browsing, OrderHistory, extend, features
from policies.pool.features import Levels, Row, feature_names, order_row, with_clicks
from policies.pool.scoring import Scorer
from schemas.clicks import Click
from schemas.events import Event
from schemas.models import Model
from schemas.orders import Order
from schemas.times import HOUR
from streams.runtime.machine import Context


class LastOrder(Struct, array_like=True, gc=False):
    """A consumer's latest order, kept for as long as that order may be in the pool."""

    id: str
    row: Row
    model: str | None
    browsing: Browsing


class Consumer(Struct, array_like=True, gc=False):
    order_history: OrderHistory
    review_at: int = 0
    """When to check whether `last`, or the whole order history, has expired."""
    last: LastOrder | None = None


class ScoreMachine:
    def __init__(self, context: Context) -> None:
        settings = context.settings
        self._context, self._scale, self._days = context, timescale_of(settings), PoolDays(settings)
        self._scorer: Scorer | None = None
        self._levels: Levels = {}
        self._model: str | None = None
        self._consumers = context.state.table("consumers", Consumer)
        for key, consumer in self._consumers.items():
            context.wake_at(consumer.review_at, key)

    def use(self, model: Model | None) -> None:
        self._scorer, self._levels, self._model = None, {}, None
        if model is not None:
            fitted = pool_model(model, self._context.settings)
            if fitted.trees.features != feature_names(fitted.levels):
                raise ValueError("its trees were fitted on other features")
            self._scorer, self._levels, self._model = Scorer(fitted.trees), fitted.levels, model.name

    def gauges(self) -> dict[str, float]:
        return {"fallback": int(self._scorer is None)}

    def on_event(self, event: Order | Click) -> None:
        if isinstance(event, Click):
            self._on_click(event)
            return
        score = self._on_new_order(event) if event.status in ("placed", "moved") and may_wait(event) else None
        event.attributes = None  # scored already, and not worth sending
        self._context.forward(event if score is None else Scored(event.at, event.id, event, score))

    def on_timer(self, now: int, key: str) -> None:
        consumer = self._consumers.get(key)
        if consumer is None or consumer.review_at > now:
            return
        if consumer.order_history.last_order + self._scale.history <= now:
            self._consumers.delete(key)
        else:
            consumer.last = None
            self._store(key, consumer)

    def recall(self, event: Event) -> None:
        if isinstance(event, Order) and event.status == "placed" and event.consumer and may_wait(event):
            self._store(event.consumer, self._extended(event)[0])

    def _on_new_order(self, order: Order) -> float | None:
        consumer, gap = self._extended(order)
        score = consumer.last = None
        if self._scorer is not None:
            placed = min(order.placed, order.at)
            hour = (placed - self._days.day(order.warehouse or "", placed).start) / HOUR
            row = order_row(features(order, consumer.order_history, gap), hour, order.attributes, self._levels)
            consumer.last = LastOrder(order.id, row, self._model, Browsing())
            score = self._score(self._scorer, consumer.last)
        self._store(order.consumer or "", consumer)
        return score

    def _on_click(self, click: Click) -> None:
        consumer = self._consumers.get(click.id)
        # A row of features is valid only for the model that it was made for.
        if consumer and (last := consumer.last) and self._scorer and last.model == self._model:
            last.browsing.add(
                max(click.at - consumer.order_history.last_order, 0), self._scale.period, click.adds_to_cart
            )
            self._consumers.put(click.id, consumer)
            if (score := self._score(self._scorer, last)) is not None:
                self._context.forward(Rescored(click.at, last.id, score))
                return
        self._context.counts["skipped:click_moves_no_hold"] += 1

    def _extended(self, order: Order) -> tuple[Consumer, int | None]:
        consumer = self._consumers.get(order.consumer or "") or Consumer(OrderHistory())
        return consumer, extend(
            consumer.order_history, min(order.placed, order.at), self._scale.horizon, self._scale.history
        )

    def _score(self, scorer: Scorer, last: LastOrder) -> float | None:
        try:
            score = scorer.score(with_clicks(last.row, last.browsing))
            if not 0 <= score <= 1:
                raise ArithmeticError(f"the score is {score}")
        except Exception:
            self._context.policy_failed("pool")
            return None
        return score

    def _store(self, key: str, consumer: Consumer) -> None:
        review_at = consumer.order_history.last_order + (self._scale.horizon if consumer.last else self._scale.history)
        if review_at != consumer.review_at:
            consumer.review_at = review_at
            self._context.wake_at(review_at, key)
        self._consumers.put(key, consumer)
