"""Fit the pool's models on simulated history, then try policies on a fresh day."""

from bisect import bisect_left
from functools import cache

import numpy as np

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.pool.boosting import fit_trees
from policies.pool.forecast import fit_profile, forecast
from policies.pool.groups import fit_groups, group_of, hazard_values, midpoint_values
from policies.pool.plan import PlanFailure, plan_releases
from policies.pool.releases import count_pool, pick_releases, threshold_releases
from policies.pool.scoring import Scorer
from schemas.base import TarryError
from schemas.pool import ScoreGroups
from tarry.simulate.pool_replay import Outcome, replay
from tarry.simulate.pool_scenario import PERIOD_MINUTES, PERIODS, PERIODS_PER_HOUR, Scenario
from tarry.simulate.pool_shop import FEATURES, simulate_day

_SEARCH_LOOKAHEAD = 2 * PERIODS_PER_HOUR
_SHIFT_PERIODS = 2 * PERIODS_PER_HOUR


class Study:
    """Three similar days.

    The trees learn from the first, the hazards from the second, and policies run on the third.
    """

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self.limits = scenario, scenario.limits
        random = np.random.default_rng(seed)
        first, second, self.day = (simulate_day(scenario, random) for _ in range(3))
        self.trees = fit_trees(first.features, first.follow_up >= 0, FEATURES, seed)
        scorer = Scorer(self.trees)
        scores, followed, period = scorer.scores(second.features), second.follow_up >= 0, second.period
        watched = np.where(followed, period[second.follow_up], PERIODS - 1) - period
        self.groups, self.hazard_groups = (
            fit_groups(scores, watched, followed, self.limits.max_stay, edges)
            for edges in (scenario.group_edges, scenario.hazard_edges)
        )
        self.profile = fit_profile(np.array([first.arrivals, second.arrivals]), [scenario.promotions] * 2)
        self.scores = scorer.scores(self.day.features)
        self.capacity = self._capacity()
        self._lookahead = scenario.lookahead_minutes // PERIOD_MINUTES

    def threshold(self) -> Outcome:
        def rule(period: int, waiting: IntArray, age: IntArray, merged: int) -> BoolArray:
            return threshold_releases(age, self.scores[waiting], self.limits, day_is_over=period == PERIODS - 1)

        return replay(self.day, rule, self.capacity, self.scenario.max_stay_minutes)

    def pool(self, known_arrivals: bool = False) -> Outcome:
        """The paper's policy, which treats a group's orders alike. With `known_arrivals`, it is the upper benchmark."""
        values = midpoint_values(self.groups, self.limits.max_stay)
        return self._planned(self.groups, values, np.zeros_like(self.scores), self._lookahead, known_arrivals)

    def pool_hazard(self, minute_cost: float, lookahead: int | None = None) -> Outcome:
        groups, period_cost = self.hazard_groups, minute_cost * PERIOD_MINUTES
        values = hazard_values(groups, self.limits.max_stay, self.scenario.parcel_cost, period_cost)
        return self._planned(groups, values, self.scores, lookahead or self._lookahead)

    def pool_hazard_capturing(self, capture_percent: float) -> tuple[float, Outcome]:
        """The highest minute cost at which `pool_hazard` captures that much, or else zero, and its outcome.

        Plans change mostly where the cost crosses a hazard, so the candidates lie between hazards. A short lookahead
        makes the search quick, and the scenario's own confirms it.
        """
        hazards = np.unique(np.array(self.hazard_groups.hazard)[:, :-1])[::-1]
        costs = [*((hazards[:-1] + hazards[1:]) / 2 * self.scenario.parcel_cost / PERIOD_MINUTES).tolist(), 0.0]
        outcome = cache(self.pool_hazard)

        def suffices(cost: float, lookahead: int = min(self._lookahead, _SEARCH_LOOKAHEAD)) -> bool:
            return outcome(cost, lookahead).capture_percent >= capture_percent

        start = bisect_left(costs[:-1], True, key=suffices)
        minute_cost = next((cost for cost in costs[start:] if suffices(cost, self._lookahead)), 0.0)
        return minute_cost, outcome(minute_cost, self._lookahead)

    def _planned(
        self,
        groups: ScoreGroups,
        values: FloatArray,
        priority: FloatArray,
        lookahead: int,
        known_arrivals: bool = False,
    ) -> Outcome:
        group = group_of(self.scores, groups.edges)
        actual = count_pool(group, self.day.period, len(values), PERIODS).T.astype(np.float64)
        totals = actual.sum(axis=1)

        def rule(period: int, waiting: IntArray, age: IntArray, merged: int) -> BoolArray:
            arrivals = actual[period + 1 :]
            if not known_arrivals:
                arrivals = np.outer(
                    forecast(self.profile, totals[: period + 1], self.scenario.promotions), groups.shares
                )
            capacity = self.capacity[period:].copy()
            capacity[0] -= merged
            pool = count_pool(group[waiting], age, *values.shape)
            releases = plan_releases(pool, values, arrivals, capacity, self.limits, lookahead=lookahead)
            if isinstance(releases, PlanFailure):
                raise TarryError(f"No plan for period {period}: {releases.reason}")
            return pick_releases(group[waiting], age, priority[waiting], releases)

        return replay(self.day, rule, self.capacity, self.scenario.max_stay_minutes)

    def _capacity(self) -> FloatArray:
        """Parcels per period. Unless the scenario lists them, each shift is staffed for its forecast orders."""
        if self.scenario.capacity_per_hour:
            return np.repeat(np.ceil(np.array(self.scenario.capacity_per_hour) / PERIODS_PER_HOUR), PERIODS_PER_HOUR)
        shifts = forecast(self.profile, [], self.scenario.promotions).reshape(-1, _SHIFT_PERIODS)
        return np.repeat(np.ceil(self.scenario.capacity_headroom * shifts.mean(axis=1)), _SHIFT_PERIODS)
