"""The workers' supervisors, and the coordinator of their group."""

import random
from collections import Counter
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from agents.topology import topology
from benchmarks.simulation.process import CrashError, Process
from benchmarks.simulation.shop import POISON
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import SECOND
from streams.memory.clock import ManualClock, SkewedClock
from streams.memory.log import MemoryLog
from streams.records import Partition
from streams.runtime.log import NeedsOperatorError
from streams.runtime.machine import Context, Machine, Stage
from streams.runtime.plan import Node
from streams.runtime.startup import prepare

SESSION_TIMEOUT = 10 * SECOND


@dataclass
class Server:
    clock: SkewedClock
    process: Process | None = None
    starts_at: int = 0


class Group:
    def __init__(self, settings: Settings, log: MemoryLog, clock: ManualClock, draw: random.Random) -> None:
        self.servers: list[Server] = []
        self.has_started = False
        self.refusals: list[str] = []
        self.sprung: Counter[str] = Counter()
        """The traps that have sprung, by kind and step."""
        self.all_settings = [settings]
        """Those that it has run under, in order."""
        self.restarted_at: list[int] = []
        self._log, self._clock, self._draw = log, clock, draw
        self._is_halted = False
        self._members: list[Process] = []
        self._owners: dict[Partition, Process] = {}
        self._rebalancing_since: int | None = None
        self._generation, self._names = 0, count()

    @property
    def settings(self) -> Settings:
        return self.all_settings[-1]

    @property
    def running(self) -> list[Process]:
        return [server.process for server in self.servers if server.process]

    @property
    def is_healthy(self) -> bool:
        """Whether every task has a worker that is running at full speed."""
        running = self.running
        if self._is_halted or not self._members or self._rebalancing_since is not None:
            return False
        is_well = (each in running and each.worker.is_ready for each in self._members)
        return all(is_well) and not any(each.is_frozen or each.is_slow for each in running)

    def start(self, servers: int) -> None:
        self.has_started = True
        self.servers += [Server(SkewedClock(self._clock)) for _ in range(servers)]

    def stop(self, server: Server, *, cleanly: bool) -> None:
        """A worker that stops cleanly leaves the group. One that dies is missed only when its session times out."""
        process, server.process = server.process, None
        server.starts_at = self._clock.time + self._draw.randrange(3 * SECOND)
        if process and cleanly and process in self._members:
            self._members.remove(process)
            self._begin_rebalance()

    def halt(self) -> None:
        """Each worker commits the work in hand and stops, and none is started."""
        self._is_halted = True
        for process in self.running:
            process.worker.begin_stopping()

    def restart(self, settings: Settings) -> None:
        self._is_halted = False
        self.all_settings.append(settings)
        self.restarted_at.append(self._clock.time)

    def tick(self) -> None:
        now = self._clock.time
        self._log.expire_transactions()
        for server in self.servers:
            if server.process is None and now >= server.starts_at and not self._is_halted:
                nodes = [_poisoned(node) for node in topology(self.settings)]
                plan, name = prepare(self._log, self.settings, nodes), f"worker-{next(self._names)}"
                server.process = Process(name, plan, self._log, server.clock, self._clock, self._draw)
            if (process := server.process) and not process.is_frozen:
                self._turn(server, process)
        if silent := [each for each in self._members if now - each.last_seen > SESSION_TIMEOUT]:
            self._members = [each for each in self._members if each not in silent]
            self._begin_rebalance()
        self._maybe_end_rebalance()

    def _turn(self, server: Server, process: Process) -> None:
        is_member = process in self._members
        try:
            # One that was dropped while it was frozen goes on as a zombie, until it next hears from the group.
            process.turn(is_fetching=(self._rebalancing_since is None or not is_member) and not self._is_halted)
        except NeedsOperatorError as error:
            self.refusals.append(str(error))
            self.stop(server, cleanly=True)
        except (CrashError, TarryError) as error:
            if process.trap and process.trap.passes < 0:
                self.sprung[f"{'crash' if isinstance(error, CrashError) else 'failure'}_at_{process.trap.step}"] += 1
            self.stop(server, cleanly=not isinstance(error, CrashError))
        else:
            process.last_seen = self._clock.time
            if self._is_halted:
                if process.worker.is_idle:
                    process.worker.report_idle_tasks()
                    self.stop(server, cleanly=True)
            elif not is_member and (process.generation < 0 or self._draw.random() < 0.1):
                self._members.append(process)
                self._begin_rebalance()

    def _begin_rebalance(self) -> None:
        if self._rebalancing_since is None:
            self._rebalancing_since = self._clock.time
            for process in self._members:
                process.worker.begin_rebalance()

    def _maybe_end_rebalance(self) -> None:
        now, members = self._clock.time, self._members
        if self._rebalancing_since is None or self._is_halted:
            return
        if not members or any(each.last_seen < now for each in members):
            return
        if now - self._rebalancing_since < SESSION_TIMEOUT // 2 and not all(each.worker.is_idle for each in members):
            return
        self._rebalancing_since, self._generation = None, self._generation + 1
        for at in members[0].host.environment.plan.tasks:
            if self._owners.get(at) not in members or self._draw.random() < 0.4:
                self._owners[at] = self._draw.choice(members)
        for process in members:
            share = {at for at, owner in self._owners.items() if owner is process}
            process.worker.assign(share, unbroken=process.generation == self._generation - 1)
            process.generation = self._generation


class _Poisoned:
    """A machine with a bug, which shows only after it has changed its state."""

    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.on_timer, self.use, self.gauges = machine.on_timer, machine.use, machine.gauges

    def on_event(self, event: Any) -> None:
        self._machine.on_event(event)
        if event.id.startswith(POISON):
            raise RuntimeError("a planted bug")


def _poisoned(node: Node) -> Node:
    stage: Stage = node.stage

    def machine(context: Context) -> Machine:
        return _Poisoned(stage.machine(context))

    return replace(node, stage=replace(stage, machine=machine))
