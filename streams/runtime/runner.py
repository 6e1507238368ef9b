"""One task's life on a worker: recover it, feed it, and commit each batch while the next one builds."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import msgspec

from schemas.inventory import INVENTORY
from schemas.times import SECOND, millis
from streams.kafka.cluster import Cluster, UnreachableError
from streams.kafka.publisher import Publisher
from streams.records import Fetch, Outgoing, Partition
from streams.runtime.changelog import Recovered, TransactionalChangelog
from streams.runtime.clock import wall_clock
from streams.runtime.intake import IntakeTask
from streams.runtime.plan import Plan, task_name
from streams.runtime.stage import StageTask
from streams.runtime.status import ClusterStatus
from streams.runtime.task import WINDOW, CheckpointMetadata, Task

log = logging.getLogger(__name__)

T = TypeVar("T")

SLOWEST_STEP = 300
"""Seconds after which a slow stage's step is taken to hang."""

BACKLOG_LINGER = 400
HEARTBEAT = 400
QUIET_AFTER = 700
STATUS_EVERY = SECOND
CHECKPOINT_EVERY = 30 * SECOND


class Runner:
    def __init__(
        self, cluster: Cluster, plan: Plan, board: ClusterStatus, publisher: Publisher, partition: Partition
    ) -> None:
        self.name = task_name(plan.role(partition.topic), partition.partition)
        self.task: Task | None = None
        """None while it recovers."""
        self.durable: int | None = None
        """The input offset before which nothing would be lost or left unpublished by a crash."""
        self.fed_at = wall_clock()
        self._cluster, self._plan, self._board, self._publisher = cluster, plan, board, publisher
        self._partition = partition
        self._journal = TransactionalChangelog(cluster, self.name, plan.changelog(partition))
        self._thread = ThreadPoolExecutor(1, self.name)
        self._wake, self._settled = asyncio.Event(), asyncio.Event()
        self._slow_fetch: Fetch | None = None
        self._committed_at = self._spoke_at = self._reported_at = self._reported_merged = self._stored = (
            self._busy_at
        ) = 0
        self.life = asyncio.create_task(self._live(), name=self.name)

    @property
    def wanted(self) -> int | None:
        """The offset to fetch from, unless the task cannot take more now."""
        if self.task is not None and self._slow_fetch is None and self.task.wants_input:
            return self.task.position
        self.fed_at = wall_clock()
        return None

    def feed(self, fetch: Fetch) -> None:
        if self.task is None or self._slow_fetch is not None or fetch.start != self.task.position:
            return  # asked for before a rebalance
        if fetch.end < fetch.start or (fetch.records and fetch.records[0].offset < fetch.start):
            raise UnreachableError(f"{fetch.partition.topic} has gone back from offset {fetch.start}.")
        self.fed_at = wall_clock()
        if self.task.slow:
            self._slow_fetch = fetch
        else:
            self.task.step(fetch)
        self._settled.clear()
        self._wake.set()

    async def settled(self) -> None:
        """Wait until all that the task has taken in is committed and published."""
        await self._settled.wait()

    @property
    def is_quiet(self) -> bool:
        """Whether it has had nothing to commit for long enough that no event is on its way from it."""
        return wall_clock() - self._busy_at > QUIET_AFTER

    def sign_off(self) -> None:
        """Report once more, if all is committed, so that the last status tells what is left."""
        if self.task is not None and self._settled.is_set():
            self._reported_at = 0
            self._report(self.task)

    def drop(self) -> None:
        """Forget the task. A commit under way either completes or is fenced by the next owner."""
        self.life.cancel()
        self._thread.shutdown(wait=False, cancel_futures=True)

    async def _live(self) -> None:
        task = await self._on_thread(self._recover)
        await self._commit(task)  # so that a checkpoint exists before any group offset does
        self.task = task
        while True:
            self._wake.clear()
            if (fetch := self._slow_fetch) is not None:
                async with asyncio.timeout(SLOWEST_STEP):
                    await self._on_thread(partial(task.step, fetch))
                self._slow_fetch = None
            self._report(task)
            if task.is_dirty or self._journal.unpublished or wall_clock() - self._committed_at > CHECKPOINT_EVERY:
                await self._commit(task)
                await self._linger(task)
            else:
                await self._rest(task)

    async def _commit(self, task: Task) -> None:
        self._busy_at = wall_clock() if task.is_dirty else self._busy_at
        batch = task.drain()
        self._committed_at = self._spoke_at = wall_clock()
        await self._on_thread(lambda: self._journal.commit(batch))
        # A batch's decisions are published by the next commit, so the offset that lag tools see follows one behind.
        self.durable, self._stored = (self._stored if batch.decisions else batch.position), batch.position

    async def _linger(self, task: Task) -> None:
        await asyncio.sleep(min(task.next_commit(self._committed_at) - wall_clock(), SECOND) / SECOND)
        while task.prefers_fuller_batch and 0 <= wall_clock() - self._committed_at < BACKLOG_LINGER:
            await asyncio.sleep(0.03)

    async def _rest(self, task: Task) -> None:
        self.durable = self._stored = task.resume_at
        self._settled.set()
        if wall_clock() - self._spoke_at >= HEARTBEAT:
            self._spoke_at = wall_clock()
            for heartbeat in task.packs():
                self._publisher.send(heartbeat)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(HEARTBEAT / SECOND):
                await self._wake.wait()

    def _report(self, task: Task) -> None:
        now = wall_clock()
        merged = task.merged_bytes
        if now - self._reported_at >= STATUS_EVERY or merged - self._reported_merged >= WINDOW // 4:
            self._reported_at, self._reported_merged = now, merged
            self._publisher.send(Outgoing(self._board.status_topic, self.name, msgspec.json.encode(task.status(now))))

    def _recover(self) -> Task:
        started, partition, cluster = wall_clock(), self._partition, self._cluster
        is_stage = partition.topic in self._plan.stages
        recovered = self._journal.open()
        first = cluster.starts([partition])[partition]
        if recovered is None:
            if cluster.has_worked_on(partition):
                raise self._journal.lost(f"{self.name} has run before, but has no checkpoint")
            start = self._start_of_group()
            # Stock is a state, which old records build up, and reading them again ships nothing twice.
            if start and not is_stage and self._plan.sources[partition.topic] is not INVENTORY:
                first = cluster.offsets_at([partition], start)[partition]
            recovered = Recovered(first, msgspec.json.encode(CheckpointMetadata(start=start)), {})
        elif recovered.position > cluster.ends([partition], committed=False)[partition]:
            raise self._journal.lost(f"{partition.topic} ends before the offset that {self.name} had reached")
        elif recovered.position < first and is_stage:
            raise self._journal.lost(f"retention has deleted records of {partition.topic} that were not yet decided")
        elif recovered.position < first:
            log.error("%s: retention deleted offsets %d to %d unread.", self.name, recovered.position, first - 1)
        self._stored = recovered.position
        task = (StageTask if is_stage else IntakeTask)(self._plan, self._board, partition, recovered)
        log.info("%s resumes at offset %d, recovered in %d ms.", self.name, task.position, wall_clock() - started)
        return task

    def _start_of_group(self) -> int:
        """The first `start` stands, so that a `--from now` left in a service file skips nothing on a new partition."""
        setting = self._cluster.settings.start
        earlier = [status.start for status in list(self._board.statuses.values()) if status.start is not None]
        return min(earlier, default=0 if setting is None else millis(setting))

    async def _on_thread(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work)
