"""One task's life on a worker: recover it, feed it, and commit what it has done while it does more."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import msgspec

from schemas.base import TarryError
from schemas.times import MINUTE, SECOND
from streams.records import Fetch, Outgoing, Partition
from streams.runtime.changelog import TransactionalChangelog
from streams.runtime.intake import IntakeTask
from streams.runtime.log import RecordTooLargeError, UnreachableError
from streams.runtime.recovery import recover
from streams.runtime.size_limits import SizeLimits
from streams.runtime.status import Progress
from streams.runtime.task import MAX_INFLIGHT_BYTES, Environment, Task
from streams.runtime.upgrade import NotUpgradedError

logger = logging.getLogger(__name__)

Submit = Callable[[Callable[[], Any]], Future[Any]]
"""Starts work that may block, on a thread or in a simulation."""

MAX_STEP_TIME = 5 * MINUTE
"""After this, a slow stage's step is taken to hang."""
CHECKPOINT_EVERY = 30 * SECOND

_BACKLOG_PAUSE = 400
_QUIET_AFTER = 700
_UNANSWERED_AFTER = 2 * SECOND


@dataclass(frozen=True)
class _Job:
    future: Future[Any]
    then: Callable[[Any], None]
    started_at: int


class TaskRunner:
    """It never blocks: whatever may is submitted as a job, one at a time, and `poll` picks up the result."""

    def __init__(self, environment: Environment, submit: Submit, partition: Partition) -> None:
        self.name = environment.plan.task(partition)
        self.task: Task | None = None
        """None while it recovers."""
        self.durable: int | None = None
        """The input offset before which nothing would be lost or left unpublished by a crash."""
        self.is_stopping = False
        self.checkpointed = 0
        """The input offset in its last checkpoint."""
        self._environment, self._submit, self._partition = environment, submit, partition
        self._elapsed = environment.clock.elapsed
        self.fed_at = self._committed_at = self._busy_at = self._elapsed()
        self._progress: Progress | None = None
        self._changelog: TransactionalChangelog | None = None
        self._limits = SizeLimits(environment.log, environment.plan.settings)
        self._job: _Job | None = None
        self._fetch: Fetch | None = None
        """For a slow task, whose steps are jobs."""
        self._is_stepping = False
        self._reported_at: int | None = None
        self._retry_at: int | None = None
        self._reported_merged = self._stored = self._pause = 0
        self._start(self._recover, self._after_recovery)

    @property
    def wanted(self) -> int | None:
        """The offset to fetch from, unless the task cannot take more now."""
        if self.task is not None and self._fetch is None and self.task.wants_input:
            return self.task.position
        self.fed_at = self._elapsed()
        return None

    @property
    def progress(self) -> Progress | None:
        """What is committed. A task whose partition does not answer says nothing, so that it can be passed over."""
        return self._progress if self._elapsed() - self.fed_at < _UNANSWERED_AFTER else None

    @property
    def is_idle(self) -> bool:
        """Whether all that the task has done is committed and published."""
        return self.task is not None and self._job is None and self._fetch is None and not self._must_commit(self.task)

    @property
    def is_quiet(self) -> bool:
        """Whether it has had nothing to commit for long enough that no event is on its way from it."""
        return self._elapsed() - self._busy_at > _QUIET_AFTER

    def feed(self, fetch: Fetch) -> None:
        task = self.task
        if task is None or self._fetch is not None or fetch.start != task.position:
            return  # the task will ask for these offsets again
        if fetch.end < fetch.start or (fetch.records and fetch.records[0].offset < fetch.start):
            raise UnreachableError(f"{fetch.partition.topic} has gone back from offset {fetch.start}.")
        self.fed_at = self._elapsed()
        if task.slow:
            self._fetch = fetch
        else:
            task.step(fetch)

    def poll(self, *, hurry: bool = False) -> int:
        """Do what is due, and return the milliseconds until more may be. Raises whatever a job has raised.

        In a `hurry`, it commits without the usual pauses.
        """
        if (job := self._job) is not None and job.future.done():
            self._job = None
            self._finish(job)
        elif job is not None and self._is_stepping and self._elapsed() - job.started_at > MAX_STEP_TIME:
            raise TarryError(f"A step of {self.name} has taken over {MAX_STEP_TIME // MINUTE} minutes.")
        if self._retry_at is not None and (hurry or self._elapsed() >= self._retry_at):
            self._retry_at = None
            self._start(self._recover, self._after_recovery)
        if (task := self.task) is None or self._is_stepping:
            return SECOND
        if not task.slow and task.has_work:
            task.step(None)
        self.report()
        wait = SECOND if self._job else self._start_next_job(task, hurry)
        return 0 if not task.slow and task.has_work else wait

    def report(self, *, at_once: bool = False) -> None:
        if (task := self.task) is None:
            return
        elapsed, merged, environment = self._elapsed(), task.merged_bytes, self._environment
        every = 2 * SECOND if isinstance(task, IntakeTask) else SECOND
        is_due = at_once or self._reported_at is None or elapsed - self._reported_at >= every
        if is_due or merged - self._reported_merged >= MAX_INFLIGHT_BYTES // 4:
            self._reported_at, self._reported_merged = elapsed, merged
            status = msgspec.json.encode(task.status(environment.clock.now()))
            environment.log.send(Outgoing(environment.status.status_topic, self.name, status))

    def _must_commit(self, task: Task) -> bool:
        if self.is_stopping and task.resume_at != self.checkpointed:
            return True  # or retention could later seem to have deleted the empty batches that it has passed
        return task.is_dirty or bool(self._changelog and self._changelog.unpublished)

    def _start_next_job(self, task: Task, hurry: bool) -> int:
        since, wait = self._elapsed() - self._committed_at, SECOND
        # Records that keep coming keep a task dirty, so a preview cannot wait for an idle moment.
        if isinstance(task, IntakeTask) and (span := task.preview_wanted):
            log, partition = self._environment.log, self._partition
            self._start(
                lambda: list(log.read(partition, span.start, span.stop, committed=False)),
                lambda records: task.preview(span, records),
            )
            return wait
        if self._must_commit(task) or (since > CHECKPOINT_EVERY and not hurry):
            wait = 0 if hurry else (_BACKLOG_PAUSE if task.prefers_fuller_commit else self._pause) - since
            if wait <= 0:
                self._commit(task)
                return SECOND
        else:
            self.durable = self._stored = task.resume_at
            self._progress = task.progress()
        if task.slow and (self._fetch is not None or task.has_work):
            fetch, self._is_stepping = self._fetch, True
            self._start(lambda: task.step(fetch), lambda _: self._after_step(fetch))
        return wait

    def _start(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        self._job = _Job(self._submit(work), then, self._elapsed())

    def _finish(self, job: _Job) -> None:
        try:
            result = job.future.result()
        except RecordTooLargeError as error:
            # The writer is spent, and a new one may only go on from what the changelog holds.
            self._limits.learn(error)
            self.task = self._changelog = self._fetch = self._progress = None
            self._start(self._recover, self._after_recovery)
        except NotUpgradedError as error:
            logger.info("%s waits: %s", self.name, error)
            self._retry_at = self._elapsed() + SECOND
        else:
            job.then(result)

    def _recover(self) -> Task:
        plan = self._environment.plan
        self._changelog = self._changelog or TransactionalChangelog(
            self._environment.log,
            self.name,
            plan.changelog(self._partition),
            self._limits,
        )
        return recover(self._environment, self._partition, self._changelog)

    def _after_recovery(self, task: Task) -> None:
        took, self._stored = self._elapsed() - self._committed_at, task.position
        logger.info("%s resumes at offset %d, recovered in %d ms.", self.name, task.position, took)
        self._commit(task)  # so that a checkpoint exists before any group offset does

    def _after_step(self, fetch: Fetch | None) -> None:
        # A step for a heartbeat alone lets a fetch come meanwhile, or heartbeats could keep fetches out for ever.
        self._is_stepping, self._fetch = False, None if fetch else self._fetch

    def _commit(self, task: Task) -> None:
        changelog, self._committed_at = self._changelog, self._elapsed()
        assert changelog is not None
        self._busy_at = self._committed_at if task.is_dirty else self._busy_at
        self._pause = task.pause_after(self._environment.clock.now())
        commit, progress = task.drain(), task.progress()

        def committed(_: None) -> None:
            if self.task is None:
                self.task, self.fed_at = task, self._elapsed()
            if changelog.refused:
                task.counts["dead_letters"] += changelog.refused
                changelog.refused = 0
            # The next commit publishes this one's decisions, so the offset that lag tools see follows one behind.
            self.durable, self._stored = (self._stored if commit.decisions else commit.position), commit.position
            self._progress, self.checkpointed = progress, commit.position

        self._start(lambda: changelog.commit(commit), committed)
