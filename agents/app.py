"""A worker: the Faust agents, and the runners of the partitions that the group gives it."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterable

from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import SECOND
from streams.kafka.cluster import Cluster, UnreachableError
from streams.kafka.faust_adapter import SESSION_TIMEOUT, App
from streams.kafka.publisher import Publisher
from streams.kafka.reader import PATIENCE
from streams.records import Fetch, Partition
from streams.runtime.clock import wall_clock
from streams.runtime.plan import Plan
from streams.runtime.runner import Runner
from streams.runtime.status import ClusterStatus
from tarry.operations.run.health import Health

log = logging.getLogger(__name__)

STARVED = 45 * SECOND
"""A worker that gets no assignment, or a task that gets no answer from the broker, for this long starts again."""

_TOPICS_EVERY = 5.0
_WIND_DOWN = 3.0


class Worker:
    """Any failure ends `run`, and with it the process: memory that may be ahead of the changelog is never reused."""

    def __init__(self, settings: Settings, health: Health) -> None:
        self.stopping = asyncio.Event()
        self._health = health
        self._cluster = Cluster(settings)
        self._plan = Plan.prepare(self._cluster)
        self._board = ClusterStatus(self._cluster)
        self._publisher = Publisher(settings)
        self._runners: dict[Partition, Runner] = {}
        self._unassigned_since: int | None = wall_clock()
        self._failure: BaseException | None = None
        self._wound_down = False
        self._app = App(self._cluster, self)
        if self._plan.sources:
            self._add_agent("intake", *self._plan.sources)
        for topic, node in self._plan.stages.items():
            self._add_agent(node.stage.name, topic)

    def _add_agent(self, name: str, *topics: str) -> None:
        @self._app.agent(self._app.fetches_of(*topics), name=name)
        async def agent(rounds: AsyncIterable[list[Fetch]]) -> None:
            async for fetches in rounds:
                try:
                    for fetch in fetches:
                        if self._failure is None and (runner := self._runners.get(fetch.partition)):
                            runner.feed(fetch)
                except Exception as error:  # Faust would restart the agent, and go on with half-changed state
                    self._fail(error)
                self._app.handled.set()

    async def run(self) -> None:
        """Work until `stopping` is set or the source topics change, then finish the work in hand and leave."""
        if not await asyncio.to_thread(self._board.follower.caught_up.wait, PATIENCE):
            raise UnreachableError("The models and status topics could not be read.")
        self._unassigned_since = wall_clock()
        chores = [asyncio.create_task(chore) for chore in (self._app.start(), self._report(), self._watch_topics())]
        try:
            while not self.stopping.is_set():
                self._check(chores)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.stopping.wait(), 0.1)
            await self._wind_down()
            self._check(chores)
        finally:
            for chore in chores[1:]:
                chore.cancel()
            await self._leave()

    async def settle(self) -> None:
        self._unassigned_since = wall_clock()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(SESSION_TIMEOUT / 2):
                for runner in list(self._runners.values()):
                    await runner.settled()

    def assign(self, partitions: set[Partition], *, unbroken: bool) -> None:
        self._unassigned_since = None
        for partition in list(self._runners):
            if partition not in partitions or not unbroken:
                self._runners.pop(partition).drop()
        for partition in sorted(partitions - self._runners.keys()):
            if partition.partition >= self._plan.inputs.get(partition.topic, 0):
                self.stopping.set()  # a source has gained partitions: start again, with a new plan
            elif self._failure is None:
                self._runners[partition] = Runner(self._cluster, self._plan, self._board, self._publisher, partition)
        log.info("Assigned %s.", ", ".join(sorted(runner.name for runner in self._runners.values())) or "nothing")

    def wanted(self) -> dict[Partition, int]:
        if self._failure or self._wound_down:
            return {}
        wanted = {at: offset for at, runner in self._runners.items() if (offset := runner.wanted) is not None}
        return (
            {at: n for at, n in wanted.items() if at.topic in self._plan.stages} if self.stopping.is_set() else wanted
        )

    async def _wind_down(self) -> None:
        """Intake has stopped. Give the events that are between stages a moment to arrive, then commit."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_WIND_DOWN):
                while not all(runner.is_quiet for runner in self._runners.values()):
                    await asyncio.sleep(0.05)
        self._wound_down = True
        await self.settle()
        for runner in self._runners.values():
            runner.sign_off()
        with contextlib.suppress(TarryError):
            await asyncio.to_thread(self._publisher.flush, 1.0)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        for runner in self._runners.values():
            runner.drop()

    def _check(self, chores: list[asyncio.Task[None]]) -> None:
        """Raise whatever has gone wrong in the background."""
        if failure := self._failure or self._app.failure:
            raise failure
        for work in (*chores, *(runner.life for runner in self._runners.values())):
            if work.done():
                work.result()
        self._publisher.check()
        if not self._board.follower.alive:
            raise TarryError("The reader of the models and status topics has stopped.")
        waits = [self._unassigned_since] if self._unassigned_since else [r.fed_at for r in self._runners.values()]
        if waits and wall_clock() - min(waits) > STARVED:
            raise UnreachableError(f"Kafka has given no work and no answer for {STARVED // SECOND} s.")
        self._health.beat(ready=self._unassigned_since is None and all(r.task for r in self._runners.values()))

    async def _report(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            await self._report_offsets()

    async def _report_offsets(self) -> None:
        if offsets := {at: runner.durable for at, runner in self._runners.items() if runner.durable is not None}:
            await self._app.report_offsets(offsets)

    async def _watch_topics(self) -> None:
        while not self.stopping.is_set():
            await asyncio.sleep(_TOPICS_EVERY)
            with contextlib.suppress(UnreachableError, KeyError):
                topics = await asyncio.to_thread(self._cluster.topics)
                # A broker that has just restarted may list too little, so only growth counts.
                inputs = Plan(self._plan.settings, self._plan.nodes, topics).inputs
                if any(count > self._plan.inputs.get(topic, 0) for topic, count in inputs.items()):
                    log.info("A source topic has appeared or grown. Starting again to read it.")
                    self.stopping.set()

    async def _leave(self) -> None:
        for runner in self._runners.values():
            runner.drop()
        # A courtesy that speeds up the hand-over. Nothing is lost if the cluster cannot be told.
        with contextlib.suppress(Exception, asyncio.CancelledError):
            async with asyncio.timeout(3):
                await self._report_offsets()
                await self._app.leave_group()
