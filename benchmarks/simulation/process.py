"""One worker process: the production `Worker`, with its threads and its writes under the simulation's control."""

import random
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, cast

from schemas.base import TarryError
from streams.memory.clock import ManualClock, SkewedClock
from streams.memory.host import MemoryHost
from streams.memory.log import MemoryLog, WouldBlockError
from streams.runtime.log import Log, TransactionalWriter
from streams.runtime.plan import Plan
from streams.runtime.status import ClusterStatus
from streams.runtime.task import Environment

STEPS = ("begin", "write", "commit", "committed")
"""Of a transaction. A trap springs just before one of the first three, or just after the commit."""


class CrashError(BaseException):
    """As `kill -9`, it cannot be caught by the code under test."""


@dataclass
class Trap:
    step: str
    passes: int
    """How many times the step goes well first."""
    error: type[BaseException]


@dataclass
class _Job:
    due: int
    work: Callable[[], Any]
    future: Future[Any]
    result: Any = None
    uncommitted: TransactionalWriter | None = None


class Process:
    def __init__(
        self, name: str, plan: Plan, log: MemoryLog, clock: SkewedClock, true: ManualClock, draw: random.Random
    ):
        self.clock, self.trap = clock, cast(Trap | None, None)
        self.frozen_until = self.slow_until = 0
        self.last_seen = true.time
        self.generation = -2
        """That of the last rebalance which it took part in."""
        self._true, self._draw, self._log = true, draw, log
        self._jobs: list[_Job] = []
        self._committing: TransactionalWriter | None = None
        environment = Environment(plan, cast(Log, self), clock, ClusterStatus(plan.settings, log))
        self.host = MemoryHost(name, log, environment, self._submit)
        self.worker = self.host.worker

    def __getattr__(self, name: str) -> Any:
        """It stands in for the log, so that it can wrap the writers."""
        return getattr(self._log, name)

    def writer(self, name: str, timeout: float) -> TransactionalWriter:
        return _Writer(self, self._log.writer(name, timeout))

    @property
    def is_frozen(self) -> bool:
        return self._true.time < self.frozen_until

    @property
    def is_slow(self) -> bool:
        return self._true.time < self.slow_until

    def turn(self, *, is_fetching: bool) -> None:
        """Raises `CrashError`, or whatever would make a real worker exit."""
        for job in [job for job in self._jobs if job.due <= self._true.time]:
            self._advance(job)
        self.host.follow()
        if is_fetching:
            self.host.fetch_round(self._draw.choice([2, 1000, 1000]))
        self.worker.poll(hurry=not is_fetching)
        self._log.group_offsets |= self.worker.offsets()

    def reach(self, step: str) -> None:
        if (trap := self.trap) and trap.step == step:
            trap.passes -= 1
            if trap.passes < 0:
                raise trap.error(step)

    def commit_later(self, writer: TransactionalWriter) -> None:
        self._committing = writer

    def _submit(self, work: Callable[[], Any]) -> Future[Any]:
        self._jobs.append(job := _Job(0, work, Future()))
        return job.future

    def _advance(self, job: _Job) -> None:
        """A job that writes a transaction leaves it open for a while, and only then learns the outcome."""
        try:
            if job.uncommitted is None:
                self._committing = None
                job.result, job.uncommitted = job.work(), self._committing
                if job.uncommitted and (self.is_slow or self._draw.random() < 0.3):
                    job.due = self._true.time + (
                        self._draw.randrange(self.slow_until - self._true.time) if self.is_slow else 1
                    )
                    return
            if job.uncommitted:
                self.reach("commit")
                job.uncommitted.commit()
                self.reach("committed")
            job.future.set_result(job.result)
        except WouldBlockError:
            return
        except TarryError as error:
            job.future.set_exception(error)
        self._jobs.remove(job)


class _Writer:
    def __init__(self, process: Process, real: TransactionalWriter) -> None:
        self._process, self._real = process, real
        self.flush, self.abort = real.flush, real.abort

    def begin(self) -> None:
        self._process.reach("begin")
        self._real.begin()

    def write(self, topic: str, value: bytes | None, key: bytes | str | None, partition: int = -1, /) -> None:
        self._process.reach("write")
        self._real.write(topic, value, key, partition)

    def commit(self) -> None:
        self._process.commit_later(self._real)
