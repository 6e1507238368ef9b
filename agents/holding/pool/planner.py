"""Which of a warehouse's parcels leave at the end of a period: by the plan, or else by the threshold rule."""

import logging
from collections.abc import Sequence

import numpy as np

from agents.holding.pool.days import Day, PoolDays
from agents.holding.pool.model import pool_model
from agents.holding.pool.state import Parcel
from agents.holding.pool.traffic import TrafficLog
from policies.arrays import BoolArray, FloatArray, IntArray
from policies.pool.forecast import forecast
from policies.pool.groups import group_of, hazard_values, midpoint_values
from policies.pool.releases import count_pool, pick_releases, threshold_releases
from policies.pool.unconstrained import free_releases, is_unconstrained
from schemas.models import Model
from schemas.pool import ScoreGroups
from schemas.times import MINUTE, SECOND
from streams.runtime.machine import Context

log = logging.getLogger(__name__)


class Planner:
    def __init__(self, context: Context, days: PoolDays, traffic: TrafficLog) -> None:
        self._settings, self._counts, self._limits = context.settings, context.counts, context.settings.pool.limits
        self._days, self._traffic = days, traffic
        self._groups: ScoreGroups | None = None
        self.model: str | None = None

    def use(self, model: Model | None) -> None:
        self._groups = self.model = None
        if model is None:
            return
        settings, max_stay = self._settings, self._limits.max_stay
        fitted = pool_model(model, settings)
        if settings.policy == "pool":
            self._groups, self._values = fitted.groups, midpoint_values(fitted.groups, max_stay)
        else:
            period_cost = settings.minute_cost * settings.pool.period / MINUTE
            self._groups = fitted.hazard_groups
            self._values = hazard_values(fitted.hazard_groups, max_stay, settings.parcel_cost, period_cost)
        self._profiles, self.model = fitted.profiles, model.name

    def choose(self, warehouse: str, parcels: Sequence[Parcel], now: int) -> tuple[BoolArray, bool]:
        """Which parcels leave as a period ends, and whether the plan chose them. Blocks for up to `solve_within`."""
        day = self._days.day(warehouse, now - 1)
        period, limits = day.period_of(now - 1), self._limits
        age = np.array([period - day.period_of(parcel.since) for parcel in parcels])
        scores = np.array([limits.threshold if parcel.score is None else parcel.score for parcel in parcels])
        if self._groups is not None:
            group = group_of(scores, self._groups.edges)
            try:
                releases = self._plan(warehouse, day, period, count_pool(group, age, *self._values.shape), self._groups)
                return pick_releases(group, age, scores, releases), True
            except Exception as error:
                if not self._counts["plan_failures"] % 100:
                    log.warning("No plan for the warehouse %r, so the threshold rule decides: %r", warehouse, error)
                self._counts["plan_failures"] += 1
                self._counts["fallback_decisions"] += sum(len(parcel.orders) for parcel in parcels)
        return threshold_releases(age, scores, limits, day_is_over=now == day.end), False

    def _plan(self, warehouse: str, day: Day, period: int, pool: IntArray, groups: ScoreGroups) -> IntArray:
        settings, values, periods_left = self._settings.pool, self._values, len(day.slots) - 1 - period
        if not self._traffic.is_limited(warehouse):
            return free_releases(pool, values, periods_left)
        arrivals = np.outer(self._forecast(warehouse, day, period), groups.shares)
        capacity, lookahead = self._traffic.capacity_left(warehouse, day, period), settings.lookahead // settings.period
        if is_unconstrained(pool, values, arrivals[:lookahead], capacity, settings.size):
            return free_releases(pool, values, periods_left)

        from policies.pool.plan import PlanFailure, plan_releases  # SciPy is slow to load, and many shops never need it

        self._counts["plans_solved"] += 1
        plan = plan_releases(pool, values, arrivals, capacity, self._limits, settings.solve_within / SECOND, lookahead)
        if isinstance(plan, PlanFailure):
            raise ArithmeticError(plan.reason)
        return plan

    def _forecast(self, warehouse: str, day: Day, period: int) -> FloatArray:
        if (usual := self._profiles.get(warehouse)) is None:
            return np.zeros(len(day.slots) - 1 - period)
        today = usual
        if len(day.slots) != len(usual.orders):  # the clocks change
            today = usual.model_copy(update={"orders": tuple(usual.orders[slot] for slot in day.slots)})
        return forecast(today, self._traffic.arrivals(warehouse, day, period), self._days.promotions(warehouse, day))
