"""Fitting the trees, the groups' hazards and the arrival profiles, and testing whether they predict better."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.holding.dwell.learner import orders_and_clicks
from agents.holding.pool.days import PoolDays
from agents.holding.pool.model import may_wait, pool_model, timescale_of
from agents.holding.pool.profiles import fit_profiles
from agents.holding.trial import held_out_count
from policies.arrays import FloatArray
from policies.dwell.examples import collect
from policies.pool.boosting import fit_trees
from policies.pool.features import feature_names, fit_levels
from policies.pool.groups import HAZARD_EDGES, PAPER_EDGES, fit_groups
from policies.pool.scoring import Scorer
from policies.pool.spells import Spells, Stay
from schemas.events import Event
from schemas.models import Model
from schemas.orders import Order
from schemas.pool import PoolModel, ScoreGroups
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.machine import History, Proposal

TREE_SHARE = 0.7
"""The share of the orders that the trees are fitted to.

The hazards are fitted to the remaining, later orders. On orders that the trees have seen, they would be overconfident.
"""


class PoolLearner:
    def __init__(
        self, settings: Settings, edges: Sequence[float] = PAPER_EDGES, hazard_edges: Sequence[float] = HAZARD_EDGES
    ) -> None:
        self._edges, self._hazard_edges = edges, hazard_edges
        self._settings, self._scale, self._days = settings, timescale_of(settings), PoolDays(settings)

    def fit(self, history: History) -> dict[str, Any] | None:
        model = self._fit(*self._read(history))
        return model.model_dump(mode="json") if model else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        retrain, (stays, orders) = self._settings.retrain, self._read(history)
        try:
            incumbent = pool_model(current, self._settings) if current else None
        except ValueError:
            current = incumbent = None
        held_out = held_out_count([stay.example.placed for stay in stays], current, retrain)
        if isinstance(held_out, str):
            return held_out
        earlier, later = stays[:-held_out], stays[-held_out:]
        until = earlier[-1].example.placed
        if (model := self._fit(earlier, [order for order in orders if order.at <= until])) is None:
            return "scoring needs some orders that got a follow-up and some that did not"
        old = self._loss(incumbent, later) if incumbent else self._loss_without_scores(earlier, later)
        new = self._loss(model, later)
        verdict = (
            f"the hazards have a log loss of {new:.5f} on {held_out} later orders, "
            f"against {old:.5f} for {current.name if current else 'the fallback rule'}"
        )
        return Proposal(model.model_dump(mode="json"), until, verdict) if new < old else verdict

    def _read(self, history: History) -> tuple[list[Stay], list[Order]]:
        """The orders that could wait and whose outcome is known, and all the orders."""
        events, start = orders_and_clicks(history)
        orders: dict[str, Order] = {}
        kept: list[Event] = []
        for event in events:
            if not isinstance(event, Order):
                kept.append(event)
            elif event.status == "placed" and event.id not in orders:
                orders[event.id] = event
                kept += [event] if may_wait(event) else []
        stays = []
        for order, example in zip(filter(may_wait, orders.values()), collect(kept, self._scale, NEVER), strict=True):
            day = self._days.day(order.warehouse or "", example.placed)
            if example.delay is not None and example.placed + example.delay >= day.end:
                example.delay = None
            if order.at >= start and example.placed + self._scale.horizon <= events[-1].at:
                stays.append(Stay(example, day.start, day.end))
        return stays, list(orders.values())

    def _fit(self, stays: list[Stay], orders: list[Order]) -> PoolModel | None:
        cut = int(len(stays) * TREE_SHARE)
        levels = fit_levels([stay.example for stay in stays[:cut]])
        first, second = (Spells.of(part, levels, self._scale) for part in (stays[:cut], stays[cut:]))
        if first.followed.all() or not first.followed.any():
            return None
        trees = fit_trees(first.features, first.followed, feature_names(levels), self._settings.seed)
        scores = Scorer(trees).scores(second.features)
        return PoolModel(
            period=self._scale.period,
            max_stay=self._scale.horizon,
            levels=levels,
            trees=trees,
            groups=self._groups(second, scores, self._edges),
            hazard_groups=self._groups(second, scores, self._hazard_edges),
            profiles=fit_profiles(orders, self._days),
        )

    def _groups(self, spells: Spells, scores: FloatArray, edges: Sequence[float]) -> ScoreGroups:
        return fit_groups(scores, spells.until, spells.ends_in_follow_up, self._scale.periods, edges, spells.since)

    def _loss(self, model: PoolModel, stays: list[Stay]) -> float:
        spells = Spells.of(stays, model.levels, self._scale)
        return spells.log_loss(Scorer(model.trees).scores(spells.features), model.hazard_groups)

    def _loss_without_scores(self, earlier: list[Stay], later: list[Stay]) -> float:
        """The loss of the fallback rule. That rule treats all orders alike, so it is scored as a single group."""
        past, spells = Spells.of(earlier, {}, self._scale), Spells.of(later, {}, self._scale)
        return spells.log_loss(np.zeros(len(spells.since)), self._groups(past, np.zeros(len(past.since)), ()))
