"""The Faust app: an agent for the sources and one for each stage, which feed a worker's tasks."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import AsyncIterable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from agents.topology import topology
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import SECOND
from streams.kafka.faust_adapter import SESSION_TIMEOUT, App
from streams.kafka.log import KafkaLog
from streams.kafka.reader import READ_TIMEOUT, Follower
from streams.records import Fetch, Partition
from streams.runtime.clock import SystemClock
from streams.runtime.log import UnreachableError
from streams.runtime.startup import change_since, prepare
from streams.runtime.status import ClusterStatus
from streams.runtime.task import Environment
from streams.runtime.worker import Worker

logger = logging.getLogger(__name__)

_INSPECT_EVERY = 3.0
_WIND_DOWN = 3.0
_MAX_SLEEP = 50
_MAX_JOBS = 10_000
"""A task has one job at a time and threads are made as needed, so this limits nothing."""


class TarryApp:
    """Making one blocks until the cluster is ready. Any failure ends `run`, and must end the process too."""

    def __init__(self, settings: Settings, on_alive: Callable[[bool], None]) -> None:
        """`on_alive` is called many times a second, with whether every task has recovered."""
        self.stopping = asyncio.Event()
        self._on_alive, self._loop, self._wake = on_alive, asyncio.get_running_loop(), asyncio.Event()
        self._log = KafkaLog(settings)
        self._status = ClusterStatus(settings, self._log)
        self._plan = prepare(self._log, settings, topology(settings))
        self._follower = Follower(self._log, self._status.topics, self._status.add)
        if not self._follower.caught_up.wait(READ_TIMEOUT):
            raise UnreachableError("The models and status topics could not be read.")
        self._threads = ThreadPoolExecutor(_MAX_JOBS, "task")
        environment = Environment(self._plan, self._log, SystemClock(), self._status)
        self._worker = Worker(uuid.uuid4().hex[:12], environment, self._submit)
        self._failure: BaseException | None = None
        self._is_committing_all = self._has_wound_down = False
        self._faust = App(self._log, self)
        if self._plan.sources:
            self._add_agent("intake", *self._plan.sources)
        for topic, node in self._plan.stages.items():
            self._add_agent(node.stage.name, topic)

    def _add_agent(self, name: str, *topics: str) -> None:
        @self._faust.agent(self._faust.fetches_of(*topics), name=name)
        async def agent(rounds: AsyncIterable[list[Fetch]]) -> None:
            async for fetches in rounds:
                try:
                    for fetch in fetches:
                        self._worker.feed(fetch)
                except Exception as error:  # Faust would restart the agent, and go on with half-changed state
                    self._fail(error)
                self._wake.set()
                self._faust.handled.set()

    async def run(self) -> None:
        """Work until `stopping` is set or the topics change, then finish the work in hand and leave the group."""
        coroutines = (self._faust.start(), self._poll(), self._report_offsets_often(), self._inspect_topics())
        background_tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
        try:
            while not self.stopping.is_set():
                self._check(background_tasks)
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.stopping.wait(), 0.1)
            await self._wind_down()
            self._check(background_tasks)
        finally:
            for task in background_tasks[1:]:
                task.cancel()
            await self._leave()

    async def commit_all(self) -> None:
        self._worker.begin_rebalance()
        self._is_committing_all = True
        await self._until(lambda: self._worker.is_idle, SESSION_TIMEOUT / 2)
        self._is_committing_all = False

    def assign(self, partitions: set[Partition], *, unbroken: bool) -> None:
        if self._failure is None:
            self._worker.assign(partitions, unbroken=unbroken)
        if self._worker.is_outdated:
            self.stopping.set()

    def wanted(self) -> dict[Partition, int]:
        wanted = {} if self._has_wound_down else self._worker.wanted()
        if self.stopping.is_set():
            return {at: offset for at, offset in wanted.items() if at.topic in self._plan.stages}
        return wanted

    def _submit(self, work: Callable[[], Any]) -> Future[Any]:
        future = self._threads.submit(work)
        future.add_done_callback(lambda _: self._loop.call_soon_threadsafe(self._wake.set))
        return future

    async def _poll(self) -> None:
        try:
            while self._failure is None:
                self._wake.clear()
                wait = min(self._worker.poll(hurry=self._is_committing_all), _MAX_SLEEP)
                alarm = self._loop.call_later(wait / SECOND, self._wake.set)
                await self._wake.wait()
                alarm.cancel()
        except Exception as error:
            self._fail(error)

    async def _until(self, condition: Callable[[], bool], seconds: float) -> None:
        deadline = self._loop.time() + seconds
        while not condition() and self._loop.time() < deadline:
            await asyncio.sleep(0.02)

    async def _wind_down(self) -> None:
        """Intake has stopped. Give the events that are between stages a moment to arrive, then commit."""
        await self._until(lambda: all(runner.is_quiet for runner in self._worker.runners.values()), _WIND_DOWN)
        self._has_wound_down = True
        self._worker.begin_stopping()
        await self.commit_all()
        self._worker.report_idle_tasks()
        with contextlib.suppress(TarryError):
            await asyncio.to_thread(self._log.publisher.flush, 1.0)

    def _fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        self._worker.runners.clear()

    def _check(self, background_tasks: list[asyncio.Task[None]]) -> None:
        """Raise whatever has gone wrong in the background."""
        if failure := self._failure or self._faust.failure:
            raise failure
        for task in background_tasks:
            if task.done():
                task.result()
        self._log.publisher.check()
        if not self._follower.alive:
            raise TarryError("The reader of the models and status topics has stopped.")
        self._on_alive(self._worker.is_ready)

    async def _report_offsets_often(self) -> None:
        while True:
            await asyncio.sleep(0.5)
            await self._faust.report_offsets(self._worker.offsets())

    async def _inspect_topics(self) -> None:
        while not self.stopping.is_set():
            await asyncio.sleep(_INSPECT_EVERY)
            with contextlib.suppress(UnreachableError):
                if change := await asyncio.to_thread(change_since, self._log, self._plan, self._status.binding):
                    logger.info("Starting again, since %s.", change)
                    self.stopping.set()

    async def _leave(self) -> None:
        offsets = self._worker.offsets()
        self._fail(asyncio.CancelledError())
        # A courtesy that speeds up the hand-over. Nothing is lost if the cluster cannot be told.
        with contextlib.suppress(Exception, asyncio.CancelledError):
            async with asyncio.timeout(3):
                await self._faust.report_offsets(offsets)
                await self._faust.leave_group()
