"""A worker: the tasks of the partitions that the group gives it. `agents.app` hosts one on Kafka."""

import logging
from dataclasses import replace

import msgspec

from schemas.times import SECOND
from streams.records import Fetch, Outgoing, Partition
from streams.runtime.clock import GroupClock
from streams.runtime.log import UnreachableError
from streams.runtime.runner import Submit, TaskRunner
from streams.runtime.status import HEARTBEAT_KEY, Heartbeat
from streams.runtime.task import Environment

logger = logging.getLogger(__name__)

HEARTBEAT_EVERY = 300

STARVED_AFTER = 45 * SECOND
"""A worker that gets no assignment, or a task that gets no answer from the broker, for this long starts again."""


class Worker:
    """It never blocks or sleeps. Its host fetches what is `wanted`, passes that to `feed`, and calls `poll` often.

    After any exception, discard it: memory that may be ahead of the changelog is never used again.
    """

    def __init__(self, name: str, environment: Environment, submit: Submit) -> None:
        self.runners: dict[Partition, TaskRunner] = {}
        self.is_outdated = False
        """Whether it was given a partition that its plan does not know, so that it must start again."""
        self._name, self._submit, self.clock = name, submit, GroupClock(environment.clock)
        self._environment = replace(environment, clock=self.clock)
        environment.status.tell_time_to(name, self.clock)
        self._unassigned_since: int | None = self.clock.elapsed()
        self._last_heartbeat_at = self.clock.elapsed() - HEARTBEAT_EVERY

    @property
    def is_ready(self) -> bool:
        return self._unassigned_since is None and all(runner.task for runner in self.runners.values())

    @property
    def is_idle(self) -> bool:
        return all(runner.is_idle for runner in self.runners.values())

    def begin_rebalance(self) -> None:
        self._unassigned_since = self.clock.elapsed()

    def assign(self, partitions: set[Partition], *, unbroken: bool) -> None:
        """`unbroken` says that this worker missed no rebalance, so nobody else has had the partitions that it keeps.

        A dropped task's commit that is under way either completes or is fenced by the next owner.
        """
        self._unassigned_since = None
        tasks, kept = self._environment.plan.tasks, self.runners if unbroken else {}
        self.is_outdated |= bool(partitions - tasks.keys())
        self.runners = {
            at: kept.get(at) or TaskRunner(self._environment, self._submit, at) for at in tasks if at in partitions
        }
        logger.info("Assigned %s.", ", ".join(sorted(runner.name for runner in self.runners.values())) or "nothing")

    def wanted(self) -> dict[Partition, int]:
        """The partitions to fetch now, and from which offsets."""
        return {at: offset for at, runner in self.runners.items() if (offset := runner.wanted) is not None}

    def feed(self, fetch: Fetch) -> None:
        if runner := self.runners.get(fetch.partition):
            error = self.clock.now() - self.clock.own.now()
            runner.feed(replace(fetch, at=fetch.at + error) if abs(error) > SECOND else fetch)

    def offsets(self) -> dict[Partition, int]:
        """To report to the group, for lag tools."""
        return {at: runner.durable for at, runner in self.runners.items() if runner.durable is not None}

    def poll(self, *, hurry: bool = False) -> int:
        """Do what is due, and return the milliseconds until more may be, unless a fetch or a job ends sooner."""
        wait = min([runner.poll(hurry=hurry) for runner in self.runners.values()], default=SECOND)
        elapsed = self.clock.elapsed()
        if elapsed - self._last_heartbeat_at >= HEARTBEAT_EVERY:
            self.send_heartbeat()
            fed = (runner.fed_at for runner in self.runners.values() if runner.wanted is not None)
            since = min(fed, default=elapsed) if self._unassigned_since is None else self._unassigned_since
            if elapsed - since > STARVED_AFTER:
                raise UnreachableError(f"Kafka has given no work and no answer for {STARVED_AFTER // SECOND} s.")
        return min(wait, self._last_heartbeat_at + HEARTBEAT_EVERY - elapsed)

    def send_heartbeat(self) -> None:
        self._last_heartbeat_at = self.clock.elapsed()
        tasks = {runner.name: progress for runner in self.runners.values() if (progress := runner.progress)}
        heartbeat = msgspec.json.encode(Heartbeat(self._name, tasks, reported_at=self.clock.own.now()))
        self._environment.log.send(Outgoing(self._environment.status.status_topic, HEARTBEAT_KEY, heartbeat))

    def begin_stopping(self) -> None:
        """From now on, a task is idle only once its checkpoint has its very last position."""
        for runner in self.runners.values():
            runner.is_stopping = True

    def report_idle_tasks(self) -> None:
        """Before it stops, so that the last statuses tell what is left."""
        for runner in self.runners.values():
            if runner.is_idle:
                runner.report(at_once=True)
