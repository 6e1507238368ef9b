"""Learn and tune on three simulated days, then try the policies on later ones."""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import chain

import numpy as np
from scipy.special import expit, logit

from agents.holding.pool.days import PoolDays
from agents.holding.pool.learner import PoolLearner
from agents.retrain.history import MemoryHistory
from policies.arrays import FloatArray
from policies.pool.forecast import forecast
from policies.pool.groups import HAZARD_EDGES, PAPER_EDGES
from schemas.base import TarryError
from schemas.pool import ArrivalProfile, PoolModel, ScoreGroups
from schemas.settings import Settings
from tarry.simulate.pool_outcome import Outcome, count_parcels, releases_of, scored_orders
from tarry.simulate.pool_scenario import PERIOD_MINUTES, PERIODS_PER_HOUR, TABLE_3, Policy, Scenario
from tarry.simulate.pool_shop import Day, simulate_day

_MAX_EARLIER_ORDERS = 100_000
"""The earlier days of a larger scenario are scaled down to this many orders, since tuning runs one of them often."""
_PAPER_THRESHOLD, _PAPER_STAY_MINUTES = 0.15, 30
_SHIFT_HOURS = 2


class Study:
    """The retraining agent's learner reads days 0 and 1. The score shift and the minute cost are tuned on day 2."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self.scenario, self._seed = scenario, seed
        self._earlier_size = min(_MAX_EARLIER_ORDERS / scenario.orders, 1)
        *self._past, self._tuning_day = (self._day(number, self._earlier_size) for number in range(3))
        self.score_shift = self._calibrated_shift() if scenario.score_shift is None else scenario.score_shift
        self._model = self._shifted_model()
        self.day = self._day(3, 1)

    def outcome(self, policy: Policy) -> Outcome:
        """On the day that nothing was learned from."""
        settings, model, admitted = self.settings(), self.model(), np.ones(len(self.day.time), dtype=np.bool_)
        capacity = PoolDays(settings).capacity("")
        assert capacity is not None
        if policy == "threshold":
            settings, model = _as_threshold_rule(settings, model, self.scenario.threshold)
            admitted = self.scores >= self.scenario.threshold
        elif policy == "known_arrivals":
            model = _expecting(model, ArrivalProfile(orders=tuple(self.day.arrivals.tolist()), lift=()))
        elif policy == "pool_hazard":
            settings = settings.but(policy=policy, minute_cost=self.minute_cost)
        return releases_of(self.day, settings, model).outcome(self.scenario.max_stay_minutes, capacity, admitted)

    @cached_property
    def scores(self) -> FloatArray:
        return self._scores(self.day, self._model)

    @cached_property
    def minute_cost(self) -> float:
        """The scenario's, or the highest at which `pool_hazard` captures as much as `pool` on the tuning day, or zero.

        Plans change mostly where the cost crosses a hazard, so the candidates lie between hazards.
        """
        if self.scenario.minute_cost is not None:
            return self.scenario.minute_cost
        settings = self.settings(self._earlier_size)
        orders = list(scored_orders(self._tuning_day, settings, self._model))
        target = count_parcels(orders, settings, self._model)

        def suffices(cost: float) -> bool:
            return count_parcels(orders, settings.but(policy="pool_hazard", minute_cost=cost), self._model) <= target

        hazards = np.unique(np.array(self._model.hazard_groups.hazard)[:, :-1])[::-1]
        costs: list[float] = ((hazards[:-1] + hazards[1:]) / 2 * settings.parcel_cost / PERIOD_MINUTES).tolist()
        return [*costs, 0.0][bisect_left(costs, True, key=suffices)]

    def model(self, size: float = 1) -> PoolModel:
        """For a day with this share of the scenario's orders."""
        usual = self._model.profiles[""]
        orders = tuple(each * size / self._earlier_size for each in usual.orders)
        return _expecting(self._model, usual.model_copy(update={"orders": orders}))

    def settings(self, size: float = 1) -> Settings:
        """Unless the scenario lists the capacity, each shift is staffed for its forecast orders."""
        if self.scenario.capacity_per_hour:
            hourly = size * np.array(self.scenario.capacity_per_hour)
        else:
            expected = forecast(self.model(size).profiles[""], [], self.scenario.promotions)
            shifts = expected.reshape(-1, _SHIFT_HOURS * PERIODS_PER_HOUR).sum(axis=1)
            hourly = np.repeat(self.scenario.capacity_headroom * shifts / _SHIFT_HOURS, _SHIFT_HOURS)
        return self.scenario.settings(self._seed, size, hourly.tolist())

    def _day(self, number: int, size: float) -> Day:
        return simulate_day(self.scenario, np.random.default_rng([self._seed, number]), number, size)

    def _scores(self, day: Day, model: PoolModel) -> FloatArray:
        return np.array([order.score for order in scored_orders(day, self.scenario.settings(self._seed), model)])

    def _fit(self, edges: Sequence[float] = PAPER_EDGES, hazard_edges: Sequence[float] = HAZARD_EDGES) -> PoolModel:
        settings = self.scenario.settings(self._seed)
        history = MemoryHistory(settings.retrain)
        history.add(chain.from_iterable(day.orders() for day in self._past))
        if (parameters := PoolLearner(settings, edges, hazard_edges).fit(history)) is None:
            raise TarryError("No simulated order got a follow-up in time. Raise orders or follow_up_share.")
        return PoolModel.model_validate(parameters)

    def _calibrated_shift(self) -> float:
        """What to add to the log-odds, so that the paper's threshold passes the share of multiorders that it did."""
        scores = self._scores(self._tuning_day, self._fit())
        missed = 1 - TABLE_3[self.scenario.day]["threshold"][0] / 100
        lowest_held = np.quantile(scores[self._tuning_day.multiorders(_PAPER_STAY_MINUTES)], missed)
        return float(logit(_PAPER_THRESHOLD) - logit(lowest_held))

    def _shifted_model(self) -> PoolModel:
        """The scenario's edges are on the shifted scale, and the learner's on its own."""
        shift, edges, hazard_edges = self.score_shift, self.scenario.group_edges, self.scenario.hazard_edges
        if hazard_edges is None:
            hazard_edges = _shifted(HAZARD_EDGES, shift)
        model = self._fit(_shifted(edges, -shift), _shifted(hazard_edges, -shift))
        changes = {
            "trees": model.trees.model_copy(update={"baseline": model.trees.baseline + shift}),
            "groups": model.groups.model_copy(update={"edges": edges}),
            "hazard_groups": model.hazard_groups.model_copy(update={"edges": hazard_edges}),
        }
        return model.model_copy(update=changes)


def _shifted(scores: Sequence[float], log_odds: float) -> tuple[float, ...]:
    return tuple(expit(logit(scores) + log_odds).tolist())


def _expecting(model: PoolModel, profile: ArrivalProfile) -> PoolModel:
    return model.model_copy(update={"profiles": {"": profile}})


def _as_threshold_rule(settings: Settings, model: PoolModel, threshold: float) -> tuple[Settings, PoolModel]:
    """A worker has this rule only as a fallback. It is `pool_hazard` with no capacity, no forecast and two groups.

    They differ only in a full pool, from which this lets the oldest orders go, and the fallback the lowest scores.
    """
    groups = ScoreGroups(
        edges=(threshold,), shares=(0.5, 0.5), hazard=[[each] * settings.pool.limits.max_stay for each in (0, 1)]
    )
    pool = settings.plain()["pool"] | {"capacity": {}}
    settings = settings.but(policy="pool_hazard", minute_cost=settings.parcel_cost / PERIOD_MINUTES / 2, pool=pool)
    return settings, model.model_copy(update={"hazard_groups": groups, "profiles": {}})
