"""What the Faust app does for a worker on Kafka, done on the log in memory: fetching, and following the status."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from schemas.base import TarryError
from streams.memory.log import MemoryLog
from streams.records import QUIET_FETCH_EVERY, Partition
from streams.runtime.runner import Submit, TaskRunner
from streams.runtime.task import Environment
from streams.runtime.worker import Worker


def run_at_once(work: Callable[[], Any]) -> Future[Any]:
    future: Future[Any] = Future()
    try:
        future.set_result(work())
    except TarryError as error:
        future.set_exception(error)
    return future


class MemoryHost:
    """It reads `log`. The worker writes by its environment's, which in a simulation adds faults to the same one."""

    def __init__(self, name: str, log: MemoryLog, environment: Environment, submit: Submit = run_at_once) -> None:
        self.environment, self._log = environment, log
        self._followed = log.starts(Partition(topic, 0) for topic in environment.status.topics)
        self._fetched_at: dict[Partition, int] = {}
        self.follow()
        self.worker = Worker(name, environment, submit)

    def follow(self) -> None:
        for at, end in self._log.ends(self._followed).items():
            for record in self._log.read(at, self._followed[at], end):
                self.environment.status.add(record)
            self._followed[at] = end

    def fetch_round(self, max_records: int = 1000) -> None:
        """As on Kafka, a partition with nothing new is in only a few rounds a second."""
        now = self.environment.clock.now()
        for partition, offset in self.worker.wanted().items():
            fetch = self._log.fetch(partition, offset, now, max_records)
            if fetch.end > offset or abs(now - self._fetched_at.get(partition, 0)) >= QUIET_FETCH_EVERY:
                self._fetched_at[partition] = now
                self.worker.feed(fetch)

    def finish(self) -> None:
        """Work until nothing is left to do at this instant. Every job must run at once, and on this one worker."""
        worker, stages, is_stuck = self.worker, self.environment.plan.stages, True
        while not worker.is_ready:  # in an upgrade, one task waits for the others
            worker.poll(hurry=True)
        while is_stuck:
            is_stuck, topic = False, None
            for partition, runner in worker.runners.items():  # each comes after those that send to it
                if partition.topic != topic and (topic := partition.topic) in stages:
                    worker.send_heartbeat()
                    self.follow()
                is_stuck |= not self._finish(partition, runner)
            ends = self._log.ends(at for at in worker.runners if at.topic in stages)  # which replies may have moved
            is_stuck |= any((task := worker.runners[at].task) and task.position < end for at, end in ends.items())

    def _finish(self, partition: Partition, runner: TaskRunner) -> bool:
        """Returns False if back-pressure stopped the task before the end of its input."""
        while True:
            if (offset := runner.wanted) is not None:
                self.worker.feed(self._log.fetch(partition, offset, self.environment.clock.now()))
            while not (runner.poll(hurry=True) and runner.is_idle and runner.task and not runner.task.has_work):
                pass
            if runner.task.position == self._log.ends([partition])[partition] and offset is not None:
                return True
            if runner.wanted is None:
                return False
