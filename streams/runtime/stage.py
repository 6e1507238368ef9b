"""A stage task: one state machine, fed in event-time order from one partition of the stage's topic."""

import msgspec

from schemas.events import Event
from schemas.status import TaskStatus
from streams.records import Fetch, Partition
from streams.runtime.changelog import Batch, LostStateError, Publication, Recovered
from streams.runtime.machine import Context, Driver
from streams.runtime.merger import EventTimeMerger
from streams.runtime.plan import Plan
from streams.runtime.status import ClusterStatus
from streams.runtime.tables import State
from streams.runtime.task import Task

_LINGER = 30
_RUN = 100
"""Events at a time, so that a backlog's decisions wait as bytes, and never all as dictionaries."""

_encode = msgspec.json.Encoder().encode  # orjson would keep 4 KiB for each decision


class StageTask(Task):
    def __init__(self, plan: Plan, board: ClusterStatus, partition: Partition, recovered: Recovered) -> None:
        super().__init__(plan, board, partition, recovered)
        node, count = plan.stages[partition.topic], plan.partitions[partition.topic]
        if self._memo.partitions not in (0, count):
            raise LostStateError(
                f"{partition.topic} has {count} partitions, but its state was built for {self._memo.partitions}. "
                "Stop the workers and run `tarry reset`."
            )
        self._memo.partitions = count
        self.slow = node.stage.slow
        self._inbox = EventTimeMerger(plan.senders(node), node.event_types, self._memo.marks)
        self._context = Context(plan.settings, State(recovered.rows), counts=self._counts)
        self._driver = Driver(node.stage, self._context)
        self._decisions: list[Publication] = []
        self._topics = {output: plan.settings.output_topic(output) for output in node.stage.outputs}

    def step(self, fetch: Fetch) -> None:
        if system := self._driver.stage.system:
            self._driver.use(self._board.shelf.current(system))
        self._inbox.add(fetch)
        self.position = fetch.end
        events, self.progress = self._inbox.take()
        for start in range(0, len(events), _RUN):
            self._run(events[start : start + _RUN], until=0)
        self._run([], self.progress.watermark)
        forwarded, self._context.forwarded = self._context.forwarded, []
        self._send(forwarded)
        self.uncommitted += max(len(events), len(forwarded))

    @property
    def is_dirty(self) -> bool:
        return super().is_dirty or bool(self._decisions) or self._context.state.is_dirty

    @property
    def resume_at(self) -> int:
        return self._inbox.resume_at(self.position)

    @property
    def merged_bytes(self) -> int:
        return sum(self._inbox.merged().values())

    def drain(self) -> Batch:
        self._memo.marks = self._inbox.marks()
        batch, state = self._batch(), self._context.state
        batch.changes, batch.rows = state.flush(), len(state)
        batch.decisions, self._decisions = self._decisions, []
        return batch

    def next_commit(self, last: int) -> int:
        return last + _LINGER

    def status(self, now: int) -> TaskStatus:
        status, model = super().status(now), self._driver.model
        status.gauges = self._driver.machine.gauges() | {"rows": len(self._context.state)}
        status.model = model.name if model else None
        status.merged = self._inbox.merged()
        return status

    def _run(self, events: list[Event], until: int) -> None:
        self._driver.run(events, until)
        decisions, topics = self._context.decisions, self._topics
        self._decisions += [(topics[output], key, _encode(decision)) for output, key, decision in decisions]
        decisions.clear()
        self._context.state.savepoint()
