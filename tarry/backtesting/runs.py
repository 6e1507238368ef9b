"""One choice of policies, run over the scored orders: its pipeline, its models and its costs."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from agents.holding.decisions import HOLDS
from agents.holding.dwell.policy import needs_model
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from schemas.events import Event
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.machine import Driver, History, Learner, Published
from streams.runtime.tables import Rows
from tarry.backtesting.costs import CostTally, Grouping, by_consumer


def varied(settings: Settings, **sections: Mapping[str, Any]) -> Settings:
    """A copy with some keys of these sections changed."""
    given = settings.plain()
    return settings.but(**{name: given.get(name, {}) | dict(keys) for name, keys in sections.items()})


def mean_hold_minutes(counts: Mapping[str, float]) -> float:
    return round(counts.get("order_minutes", 0) / max(counts.get("released_orders", 0), 1), 6)


class Run:
    """The pipeline on the history as it was recorded. A subclass simulates what history cannot show."""

    def __init__(
        self,
        settings: Settings,
        *,
        totals_only: bool,
        group_of: Grouping = by_consumer,
        rows: Mapping[str, Rows] | None = None,
    ) -> None:
        self.settings, self.tally = settings, CostTally(settings, group_of)
        self.pipeline = Pipeline(settings, totals_only=totals_only, on_release=self.tally.on_release, rows=rows)
        self.histories: dict[str, History | None] = {}
        """By system, what it learns from in place of the recorded history. With None, its fallback rule decides."""

    @property
    def holder(self) -> Driver:
        """The holding stage."""
        return next(each for each in self.pipeline.drivers.values() if HOLDS in each.stage.outputs)

    @property
    def mean_hold_minutes(self) -> float:
        return mean_hold_minutes(self.counts_of(self.holder.stage.system))

    def counts_of(self, system: str | None) -> Counter[str]:
        """The totals of one system's stages. Some names, such as `shipping_cost`, are counted by several systems."""
        totals: Counter[str] = Counter()
        for driver in self.pipeline.drivers.values():
            totals.update(driver.context.counts if driver.stage.system == system else {})
        return totals

    def learners(self) -> dict[str, Learner]:
        """By system, for those that decide by a model."""
        stages, holds_by_model = (node.stage for node in self.pipeline.nodes), needs_model(self.settings)
        return {
            stage.name: stage.learner(self.settings)
            for stage in stages
            if stage.learner and (holds_by_model or HOLDS not in stage.outputs)
        }

    def retrain(self, recorded: History | None, now: int) -> None:
        """One round of the retraining agent."""
        for system, learner in self.learners().items():
            current = self.pipeline.drivers[system].model
            if (history := self.histories.get(system, recorded)) is None:
                continue
            if not isinstance(proposal := learner.propose(history, current), str):
                self.pipeline.use(to_model(system, current.version + 1 if current else 1, proposal, now))

    def recall(self, earlier: Sequence[Event]) -> None:
        """Take the training orders of consumers who are about to order again. Slack and pool have had them all."""
        if self.recalls_by_consumer:
            self.pipeline.recall(earlier)

    @property
    def recalls_by_consumer(self) -> bool:
        return bool({"dwell", "joint"} & self.pipeline.drivers.keys())

    def step(self, events: Sequence[Event], until: int) -> list[Published]:
        decisions = self.pipeline.step(events, until)
        self.tally.add(events, decisions)
        return decisions

    def finish(self, last_event: int) -> list[Published]:
        """Release, assign and dispatch what still waits.

        Running to the end of time is avoided if possible, since it would also expire every consumer's history, one by
        one.
        """
        decisions, counts = self.step([], last_event + self.settings.max_hold + 1), self.pipeline.counts()
        is_holding = counts.get("orders", 0) > counts.get("released_orders", 0) + counts.get("cancelled_in_hold", 0)
        if is_holding or self.settings.accept.enabled or self.settings.offers.enabled:
            decisions += self.step([], NEVER)
        return decisions
