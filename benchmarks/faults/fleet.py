"""The processes under test, started as a user would start them, and what they say of themselves on the status topic."""

import os
import shutil
import signal
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from agents.topology import topology
from infra.kafka import free_port
from schemas.status import TaskStatus
from schemas.times import MINUTE, SECOND
from streams.kafka.cluster import Cluster
from streams.kafka.log import KafkaLog
from streams.kafka.reader import Follower
from streams.runtime.clock import wall_clock
from streams.runtime.log import UnreachableError
from streams.runtime.startup import prepare
from streams.runtime.status import ClusterStatus

T = TypeVar("T")

_TIMEOUT = 300.0


def until(what: str, condition: Callable[[], T | None]) -> T:
    deadline = time.monotonic() + _TIMEOUT
    while True:
        with suppress(UnreachableError):  # leaders move all through a campaign
            if value := condition():
                return value
        if time.monotonic() > deadline:
            raise TimeoutError(f"Gave up waiting until {what}.")
        time.sleep(0.1)


@dataclass
class Host:
    """One command, with its children and a disk of its own."""

    process: subprocess.Popen[bytes]
    disk: Path
    port: int

    def signal(self, number: signal.Signals) -> None:
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, number)

    def kill(self) -> None:
        self.signal(signal.SIGKILL)
        self.process.wait()

    def is_ready(self) -> bool:
        with (
            suppress(OSError),
            urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                f"http://127.0.0.1:{self.port}/ready", timeout=5
            ),
        ):
            return True
        return False


class Fleet:
    def __init__(self, cluster: Cluster, config: Path) -> None:
        self.cluster, self.settings, self.folder = cluster, cluster.settings, config.parent
        self.workers: list[Host] = []
        self.retrainer: Host | None = None
        self.trap = self.folder / "trap"
        self.trap.mkdir()
        self.log = self.folder / "workers.log"
        self._config = config
        self._tasks = list(prepare(KafkaLog(self.settings), self.settings, topology(self.settings)).tasks.values())
        self._status = status = ClusterStatus(self.settings)
        self._follower = until("the status topic can be read", lambda: Follower(cluster, status.topics, status.add))

    def close(self) -> None:
        for host in filter(None, [*self.workers, self.retrainer]):
            host.kill()
        self._follower.close()

    def command(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self._command(*arguments), capture_output=True, text=True, check=False)

    def scale(self, count: int) -> None:
        """Start workers, or stop them cleanly, until there are so many."""
        while len(self.workers) > count:
            host = self.workers.pop()
            host.process.terminate()
            if status := host.process.wait():
                raise RuntimeError(f"A worker that was asked to stop exited with status {status}.")
        while len(self.workers) < count:
            port = free_port()
            self.workers.append(self._start(port, "run", "--health-port", str(port)))

    def start_retrainer(self) -> None:
        self.retrainer = self._start(0, "retrain")

    def kill(self, host: Host, *, wipe: bool = False) -> None:
        host.kill()
        self.workers.remove(host)
        if wipe:
            shutil.rmtree(host.disk)

    def statuses(self, stage: str | None = None) -> list[TaskStatus]:
        return [status for status in list(self._status.statuses.values()) if stage in (None, status.stage)]

    def until_moved(self, since: int) -> float:
        """Seconds from a death until every task has an owner that has recovered it and reported."""
        reported: dict[str, int] = {}

        def all_reported() -> bool:
            for status in self.statuses():
                if status.reported_at > since + SECOND // 2:
                    reported.setdefault(status.task, status.reported_at)
            return len(reported) == len(self._tasks)

        until("every task has an owner", all_reported)
        return (max(reported.values()) - since) / SECOND

    def until_well(self) -> None:
        """Wait until every worker is ready, and every task has caught up with the present."""
        until("the workers are ready", lambda: all(host.is_ready() for host in self.workers))
        now = wall_clock() - SECOND
        until("the tasks catch up", lambda: sum(status.clock > now for status in self.statuses()) == len(self._tasks))
        if ahead := [status.task for status in self.statuses() if status.clock > wall_clock() + MINUTE]:
            raise RuntimeError(f"The clocks of {ahead} have run into the future.")

    def _command(self, *arguments: str) -> list[str]:
        return [sys.executable, "-m", "tarry", *arguments, "--config", str(self._config)]

    def _start(self, port: int, *arguments: str) -> Host:
        disk = self.folder / f"disk-{arguments[0]}-{self._free_slot()}"
        disk.mkdir(exist_ok=True)
        here = Path(__file__).resolve().parent
        path = os.pathsep.join([str(here / "trap"), str(here.parents[1])])
        environment = os.environ | {"PYTHONPATH": path, "FAULT_TRAP": str(self.trap), "TMPDIR": str(disk)}
        with self.log.open("ab") as log:
            process = subprocess.Popen(
                self._command(*arguments), stdout=log, stderr=log, cwd=disk, env=environment, start_new_session=True
            )
        return Host(process, disk, port)

    def _free_slot(self) -> int:
        taken = {int(host.disk.name.rpartition("-")[2]) for host in self.workers}
        return min(set(range(len(taken) + 1)) - taken)
