"""The holding policies of a back-test, each with its own pipeline and its own models."""

from typing import Any

from agents.holding.dwell.policy import needs_model
from agents.orders.table import ORDER_TABLE
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.inventory import INVENTORY
from schemas.models import Model
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.machine import History, Proposal
from streams.runtime.plan import sources_of
from tarry.backtesting.second_process import BacktestSubprocess
from tarry.backtesting.study import OTHER_SYSTEMS, Study
from tarry.backtesting.warmup import WarmupHistory

SCORING_POLICIES = ("personal", "hazard", "auto")
"""The policies that score each order. They take about as long as reading the events and running all the others."""


def _holding_alone(settings: Settings, policy: str) -> Settings:
    plain = settings.plain()
    return settings.but(policy=policy, **{name: plain.get(name, {}) | {"enabled": False} for name in OTHER_SYSTEMS})


def only_dwells(pipeline: Pipeline) -> bool:
    return list(pipeline.drivers) == [ORDER_TABLE, "dwell"]


def _recalls_by_consumer(pipeline: Pipeline) -> bool:
    """Whether it needs a consumer's past orders only once they order again."""
    return only_dwells(pipeline) or "joint" in pipeline.drivers


class PolicyRuns:
    def __init__(self, study: Study, subprocess: BacktestSubprocess | None) -> None:
        self._study, self._subprocess = study, subprocess
        names = dict.fromkeys(("immediate", *study.policies))  # savings are against `immediate`
        self.pipelines = {
            policy: Pipeline(_holding_alone(study.settings, policy), totals_only=study.totals_only) for policy in names
        }
        self.sources = sources_of([node for pipeline in self.pipelines.values() for node in pipeline.nodes])
        self._warmup = WarmupHistory()

    def fit(self, history: History, now: int) -> DwellModel | None:
        """Fit each system's model once, and give it to every policy that uses it."""
        fitted: dict[str, dict[str, Any] | None] = {}
        for policy, pipeline in self.pipelines.items():
            # A target saving is priced by the dwell model, whichever policies run.
            prices_target = policy == "immediate" and self._study.settings.target_saving is not None
            for stage in (node.stage for node in pipeline.nodes):
                if stage.system and stage.learner and (needs_model(pipeline.settings) or prices_target):
                    if stage.system not in fitted:
                        fitted[stage.system] = stage.learner(pipeline.settings).fit(history)
                    if (parameters := fitted[stage.system]) is not None:
                        proposal = Proposal(parameters, now, "Fitted to the training share.")
                        self._use(policy, to_model(stage.system, 1, proposal, now))
        dwell = DwellModel.model_validate(fitted["dwell"]) if fitted.get("dwell") else None
        if dwell and not self._study.retrain_every:
            self._run_auto_as(dwell.winner)
        for pipeline in self._distinct():
            if not _recalls_by_consumer(pipeline):
                pipeline.recall(history.events(ORDERS, INVENTORY))
            elif INVENTORY in sources_of(pipeline.nodes):
                pipeline.recall(history.events(INVENTORY))
        self._warmup = WarmupHistory(history.events(ORDERS))
        if self._subprocess:
            self._subprocess.take([each for each in self._distinct() if each.settings.policy in SCORING_POLICIES])
        return dwell

    def retrain(self, history: History, now: int) -> None:
        """One round of the retraining agent, for each policy that uses a model."""
        for policy, pipeline in self.pipelines.items():
            for driver in pipeline.drivers.values():
                stage, current = driver.stage, driver.model
                if stage.system and stage.learner and needs_model(pipeline.settings):
                    proposal = stage.learner(pipeline.settings).propose(history, current)
                    if not isinstance(proposal, str):
                        self._use(policy, to_model(stage.system, current.version + 1 if current else 1, proposal, now))

    def step(self, events: list[Event], until: int) -> None:
        earlier = self._warmup.returning_in(events)
        if self._subprocess:
            self._subprocess.step(earlier, events, until)
        for pipeline in self._distinct():
            if _recalls_by_consumer(pipeline):
                pipeline.recall(earlier)
            self._step(pipeline, events, until)

    def finish(self, last_event: int) -> None:
        """Release what is still held.

        Running to the end of time is avoided if possible, since it would also expire every consumer's history, one by
        one.
        """
        self.step([], last_event + self._study.settings.max_hold + 1)
        if self._subprocess:
            self._subprocess.finish()
        for pipeline in self._distinct():
            counts = pipeline.counts()
            if counts.get("orders", 0) > counts.get("released_orders", 0) + counts.get("cancelled_in_hold", 0):
                self._step(pipeline, [], NEVER)

    def latest_version(self, policy: str) -> int:
        return max((each.model.version for each in self.pipelines[policy].drivers.values() if each.model), default=0)

    def _step(self, pipeline: Pipeline, events: list[Event], until: int) -> None:
        decisions = pipeline.step(events, until)
        for watcher in self._study.watchers:
            if pipeline is self.pipelines["immediate"]:
                watcher.on_baseline(decisions)
            for policy in self._study.policies:
                if pipeline is self.pipelines[policy]:
                    watcher.on_decisions(policy, decisions)

    def _run_auto_as(self, winner: str) -> None:
        """Under one model `auto` decides as a learned winner does, so they share a run. `fixed` follows no rate."""
        if winner != "fixed" and "auto" in self.pipelines and winner in self.pipelines:
            self.pipelines["auto"] = self.pipelines[winner]

    def _distinct(self) -> list[Pipeline]:
        """The distinct pipelines that run in this process."""
        elsewhere = self._subprocess.pipelines if self._subprocess else ()
        return [pipeline for pipeline in dict.fromkeys(self.pipelines.values()) if pipeline not in elsewhere]

    def _use(self, policy: str, model: Model) -> None:
        self.pipelines[policy].use(model)
        for watcher in self._study.watchers:
            watcher.on_model(policy, model)
