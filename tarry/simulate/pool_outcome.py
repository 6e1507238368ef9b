"""Run one simulated day through the state machines of a live worker, and measure what they release."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from agents.holding.pool import stages
from agents.holding.pool.messages import Scored
from agents.holding.pool.scorer import ScoreMachine
from agents.pipeline import Pipeline, chunks
from agents.retrain.agent import to_model
from policies.arrays import BoolArray, FloatArray, IntArray
from schemas.base import TarryError
from schemas.models import Model
from schemas.pool import PoolModel
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, NEVER
from streams.runtime.machine import Context, Driver, Proposal
from tarry.simulate.pool_scenario import PERIOD_MINUTES, PERIODS
from tarry.simulate.pool_shop import Day


@dataclass(frozen=True)
class Outcome:
    capture_percent: float
    """Of the follow-ups that came within the stay limit."""
    mean_stay_minutes: float
    """Over all orders."""
    stay_in_pool_minutes: float
    """The mean over the orders that enter the pool. A follow-up that joins a waiting order does not."""
    max_stay_minutes: float
    parcels: int
    overflow_parcels: int
    peak_pool: int


@dataclass(frozen=True)
class Releases:
    """For each of a day's orders, how long it stayed and the position of the first order in its parcel."""

    day: Day
    stay_minutes: FloatArray
    first_order: IntArray

    def outcome(self, within_minutes: int, capacity: FloatArray, admitted: BoolArray | bool = True) -> Outcome:
        """`capacity` is by period. `admitted` marks the orders that the rule lets into the pool."""
        is_first, stay = self.first_order == np.arange(len(self.first_order)), self.stay_minutes
        left_at = self.day.time[is_first] + np.rint(stay[is_first] * MINUTE).astype(np.int64)
        flow = np.bincount((left_at - 1) // (PERIOD_MINUTES * MINUTE), minlength=PERIODS)
        inflow, in_pool = np.bincount(self.day.period[is_first], minlength=PERIODS), stay[is_first & admitted]
        return Outcome(
            capture_percent=100 * int((~is_first).sum()) / max(len(self.day.multiorders(within_minutes)), 1),
            mean_stay_minutes=float(stay.mean()),
            stay_in_pool_minutes=float(in_pool.sum()) / max(len(in_pool), 1),
            max_stay_minutes=float(stay.max()),
            parcels=int(flow.sum()),
            overflow_parcels=int((flow - capacity).clip(0).sum()),
            peak_pool=int((inflow - flow).cumsum().max()),
        )


def releases_of(day: Day, settings: Settings, model: PoolModel) -> Releases:
    pipeline = Pipeline(settings)
    pipeline.use(_published(model))
    stay, first_order = np.zeros(len(day.time)), np.arange(len(day.time))
    for orders in chunks(day.orders()):
        is_last = day.position(orders[-1].id) == len(stay) - 1
        for _, _, decision in pipeline.step(orders, day.start + DAY + 1 if is_last else orders[-1].at):
            if decision.get("action") == "release":
                positions = [day.position(order_id) for order_id in decision["order_ids"]]
                for position, seconds in zip(positions, decision["held_seconds"], strict=True):
                    stay[position], first_order[position] = seconds / 60, positions[0]
    if fell_back := pipeline.counts().get("fallback_decisions"):
        raise TarryError(f"The fallback rule made {fell_back:,} decisions, so the day would not show the policy.")
    return Releases(day, stay, first_order)


def scored_orders(day: Day, settings: Settings, model: PoolModel) -> Iterator[Scored]:
    """The day as the scoring stage passes it on."""
    machine = ScoreMachine(context := Context(settings))
    machine.use(_published(model))
    for order in day.orders():
        machine.on_event(order)
        scored = context.forwarded.pop()
        assert isinstance(scored, Scored)
        yield scored


def count_parcels(orders: Sequence[Scored], settings: Settings, model: PoolModel) -> float:
    """Runs the pool stage alone and writes no decisions, which is quicker when one day is tried at many settings."""
    driver = Driver(stages(settings)[-1], Context(settings, totals_only=True))
    driver.use(_published(model))
    driver.run(orders, NEVER)
    return driver.context.counts["parcels"]


def _published(model: PoolModel) -> Model:
    return to_model("pool", 1, Proposal(model.model_dump(mode="json"), 0, "fitted to simulated days"), 0)
