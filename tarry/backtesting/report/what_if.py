"""What the dwell policies would have done at other minute costs, and whether their forecasts came true.

Running the state machines at each of many costs would take too long, so this replays the rules alone on a sample. It
keeps to deadlines, and leaves out caps, edits and cancellations.
"""

from dataclasses import dataclass

import numpy as np

from agents.holding.dwell.policy import timescale_of
from agents.holding.rules import ShopRules
from policies.dwell.examples import collect
from policies.dwell.features import merge_key
from policies.dwell.rules import FixedRule, Prices, Rule, learned_rule
from policies.dwell.selection import final_hold, scores_of
from schemas.dwell import DwellModel
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import MINUTE, NEVER
from tarry.backtesting.report.sample import Sample

_MINUTE_COSTS = (0.1, 0.03, 0.01, 0.005, 0.0025, 0.0012, 0.0006, 0.0003, 0.0001, 0.00001)
"""As shares of a parcel's cost."""
_FIXED_HOLDS = (0.035, 0.07, 0.1, 0.17, 0.25, 0.35, 0.5, 0.75, 1)
"""As shares of the horizon."""
_ORDERS_IN_A_BIN = 50
_BIN_EDGES = (0.2, 0.4, 0.6, 0.75, 0.85, 0.92, 0.96, 0.985)
"""Quantiles of the forecast. They crowd at the top, where the orders worth holding are."""


@dataclass(frozen=True)
class Outcome:
    merged_share: float
    mean_hold_minutes: float


class WhatIf:
    def __init__(self, sample: Sample, settings: Settings, model: DwellModel | None) -> None:
        self.mergeable_orders = sample.mergeable_orders
        self._model, self._scale, self._end = model, timescale_of(settings), sample.end
        events, rules = sample.events(), ShopRules(settings)
        orders = (event for event in events if isinstance(event, Order))
        pairs = zip(orders, collect(events, self._scale, end=NEVER + self._scale.horizon), strict=True)
        scored = [(order, example) for order, example in pairs if order.at >= sample.start]
        self._examples = [example for _, example in scored]
        self._keys = [merge_key(order) for order, _ in scored]
        self._deadlines = [rules.deadline(order)[0] for order, _ in scored]
        self._openings = [rules.calendars.of(order.warehouse).next_open(order.at) - order.at for order, _ in scored]
        """How long each order must wait for its warehouse to open."""
        self.learned = [name for name in ("personal", "hazard") if model and getattr(model, name) and scored]
        """The policies that have a model, and orders to try it on."""
        self._scores = {name: scores_of(self._examples, self._rule(name, 0.0)).tolist() for name in self.learned}

    def outcomes(self, policy: str, scored_at: float) -> list[Outcome]:
        """The policy's outcomes, from the shortest holds to the longest. Empty if the policy cannot be replayed.

        `scored_at` is the back-test's own minute cost, as a share of a parcel's cost. It gets an outcome too.
        """
        if policy in self.learned:
            costs = sorted({*_MINUTE_COSTS, scored_at}, reverse=True)
            return [self._outcome(self._rule(policy, cost), self._scores[policy]) for cost in costs]
        if policy != "fixed" or not self._examples:
            return []
        holds = (max(round(share * self._scale.periods), 1) * self._scale.period for share in _FIXED_HOLDS)
        return [self._outcome(FixedRule(policy, hold), [0.0] * len(self._examples)) for hold in dict.fromkeys(holds)]

    def forecasts(self, policy: str) -> list[tuple[float, float]]:
        """For bins of orders: the mean forecast of another order, and the share that had one."""
        rule = self._rule(policy, 0.0)
        pairs = [
            (rule.follow_up_probability(score), example.delay is not None)
            for example, score in zip(self._examples, self._scores[policy], strict=True)
            if example.placed + self._scale.horizon <= self._end
        ]
        if len(pairs) < _ORDERS_IN_A_BIN:
            return []
        forecast, followed = np.array(pairs, float).T
        bins = np.searchsorted(np.quantile(forecast, _BIN_EDGES), forecast)
        full = [rows for rows in (bins == each for each in np.unique(bins)) if rows.sum() >= _ORDERS_IN_A_BIN]
        return [(float(forecast[rows].mean()), float(followed[rows].mean())) for rows in full]

    def _rule(self, policy: str, minute_cost: float) -> Rule:
        assert self._model is not None
        return learned_rule(policy, self._model, Prices(1.0, minute_cost))

    def _outcome(self, rule: Rule, scores: list[float]) -> Outcome:
        merged = waited = 0
        waiting: dict[tuple[str | None, ...], tuple[int, int]] = {}
        rows = zip(self._examples, self._keys, self._deadlines, self._openings, scores, strict=True)
        for example, key, deadline, opening, score in rows:
            earlier, their_deadline = waiting.pop(key, (0, NEVER))
            deadline = min(deadline, their_deadline)
            hold = final_hold(example, rule, score) if example.clicks else rule.hold(score)
            hold = max(min(hold, deadline - example.placed), opening)
            if hold and example.delay is not None and example.delay <= hold:
                merged, hold, waiting[key] = merged + 1, example.delay, (earlier + 1, deadline)
            waited += (earlier + 1) * hold
        return Outcome(merged / len(scores), waited / MINUTE / len(scores))
