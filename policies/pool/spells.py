"""Past orders as the pool would have seen them: each stay is cut into spells, and a click starts a new one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.dwell.examples import Example, Timescale
from policies.dwell.features import Browsing
from policies.pool.features import Levels, Row, feature_names, order_row, with_clicks
from policies.pool.groups import group_of
from schemas.pool import ScoreGroups
from schemas.times import HOUR


class Stay(NamedTuple):
    """An example in its warehouse's day. Only a follow-up on the same day counts."""

    example: Example
    day_start: int
    day_end: int


@dataclass(frozen=True)
class Spells:
    """A spell's features apply to the decisions at ages `since` to `until - 1`."""

    features: FloatArray
    since: IntArray
    until: IntArray
    ends_in_follow_up: BoolArray
    followed: BoolArray
    """Whether the order got a follow-up, in this spell or a later one."""

    @classmethod
    def of(cls, stays: Sequence[Stay], levels: Levels, scale: Timescale) -> "Spells":
        rows: list[Row] = []
        facts = []
        for example, day_start, day_end in stays:
            since_midnight, delay = example.placed - day_start, example.delay
            into_period = since_midnight % scale.period
            watched = min(scale.horizon, day_end - 1 - example.placed) if delay is None else delay
            row = order_row(example.features, since_midnight / HOUR, example.attributes, levels)
            browsing = Browsing()
            by_age = {0: with_clicks(row, browsing)}
            for after, adds_to_cart in example.clicks or ():
                if 0 <= after <= watched:
                    browsing.add(after, scale.period, adds_to_cart)
                    by_age[(into_period + after) // scale.period] = with_clicks(row, browsing)
            ages, followed = list(by_age), delay is not None
            rows += by_age.values()
            for since, until in zip(ages, [*ages[1:], (into_period + watched) // scale.period], strict=True):
                facts.append((since, until, followed and since == ages[-1], followed))
        columns = np.array(facts, dtype=np.int64).reshape(-1, 4).T
        features = np.array(rows, dtype=np.float64).reshape(-1, len(feature_names(levels)))
        return cls(features, columns[0], columns[1], columns[2] > 0, columns[3] > 0)

    def log_loss(self, scores: FloatArray, groups: ScoreGroups) -> float:
        """The log loss of the groups' hazards, in predicting at each decision a follow-up in the next period."""
        hazard = np.clip(groups.hazard, 1e-6, 1 - 1e-6)[group_of(scores, groups.edges)]
        ages = np.arange(hazard.shape[1])
        at_risk = (self.since[:, None] <= ages) & (ages < self.until[:, None])
        hit = self.ends_in_follow_up[:, None] & (ages == self.until[:, None] - 1)
        return float(-np.log(np.where(hit, hazard, 1 - hazard))[at_risk].sum() / max(at_risk.sum(), 1))
