"""What can go wrong, and when."""

import random
from collections.abc import Callable

from benchmarks.simulation.group import SESSION_TIMEOUT, Group, Server
from benchmarks.simulation.process import STEPS, CrashError, Process, Trap
from benchmarks.simulation.shop import Shop
from schemas.base import TarryError
from schemas.times import DAY, HOUR, MINUTE, SECOND

_CLOCK_ERRORS = (20 * SECOND, 2 * MINUTE, HOUR, 400 * DAY)
_MEAN_GAP = 4 * SECOND

_Fault = Callable[[], str | None]
"""Returns its name, if it was inflicted."""


class Faults:
    def __init__(self, shop: Shop, group: Group, draw: random.Random) -> None:
        self.inflicted: list[tuple[int, str]] = []
        self._shop, self._group, self._draw, self._clock = shop, group, draw, shop.clock
        on_workers: list[_Fault] = [
            self._trap,
            self._trap,
            self._kill,
            self._freeze,
            self._rebalance,
            self._slow_writes,
        ]
        on_inputs: list[_Fault] = [
            self._producer_clock,
            self._producer_clock,
            self._open_transaction,
            self._open_transaction,
        ]
        others: list[_Fault] = [self._worker_clock, self._compaction, self._kill_switch, self._release, self._poison]
        # Many runs have few kinds of fault, so that no kind is always hidden by an outage.
        kinds = draw.choice([on_workers, on_inputs, on_workers + on_inputs]) + others
        self._kinds = draw.sample(kinds, draw.randint(2, len(kinds)))
        if draw.random() < 0.3:  # a clock that has always been wrong
            self._note(self._producer_clock("web"))

    def maybe_inflict(self, duration: int) -> None:
        if self._draw.random() < duration / _MEAN_GAP:
            self._note(self._draw.choice(self._kinds)())

    def _note(self, name: str | None) -> None:
        if name:
            self.inflicted.append((self._clock.time, name))

    def _victim(self) -> tuple[Server, Process] | None:
        running = [(server, server.process) for server in self._group.servers if server.process]
        return self._draw.choice(running) if running else None

    def _trap(self) -> None:
        """A crash or a failed write at one step of a commit. It counts as a fault once it springs."""
        if victim := self._victim():
            step = self._draw.choice(STEPS)
            error = self._draw.choice([CrashError, TarryError])
            victim[1].trap = Trap(step, self._draw.randrange(30 if step == "write" else 5), error)

    def _kill(self) -> str | None:
        if victim := self._victim():
            self._group.stop(victim[0], cleanly=False)
        return victim and "kill"

    def _freeze(self) -> str | None:
        duration = self._draw.choice([self._draw.randrange(SESSION_TIMEOUT), SESSION_TIMEOUT + 3 * SECOND])
        if victim := self._victim():
            victim[1].frozen_until = self._clock.time + duration
        return victim and ("zombie" if duration > SESSION_TIMEOUT else "pause")

    def _rebalance(self) -> str | None:
        if len(self._group.servers) < 3 and self._group.has_started:
            self._group.start(1)
        elif victim := self._victim():
            self._group.stop(victim[0], cleanly=True)
        return "rebalance" if self._group.has_started else None

    def _slow_writes(self) -> str | None:
        if victim := self._victim():
            victim[1].slow_until = self._clock.time + self._draw.randrange(SECOND, 8 * SECOND)
        return victim and "slow_writes"

    def _worker_clock(self) -> str | None:
        if (victim := self._victim()) is None:
            return None
        clock = victim[0].clock
        clock.error = self._clock_error()
        self._shop.later(self._draw.randrange(15 * SECOND), lambda: setattr(clock, "error", 0))
        return "worker_clock"

    def _producer_clock(self, name: str | None = None) -> str:
        producer = self._shop.producers[name or self._draw.choice(["web", "web", "app", "clicks", "inventory"])]
        producer.clock_error, producer.sets_timestamps = self._clock_error(), self._draw.random() < 0.5
        return "fast_producer_clock" if producer.clock_error > 0 else "slow_producer_clock"

    def _clock_error(self) -> int:
        return self._draw.choice(_CLOCK_ERRORS) * self._draw.choice([1, -1])

    def _open_transaction(self) -> str:
        self._shop.open_transaction(self._draw.randrange(SECOND // 4, 25 * SECOND))
        return "open_transaction"

    def _compaction(self) -> str:
        self._shop.log.compact()
        return "compaction"

    def _kill_switch(self) -> str | None:
        if self._shop.is_kill_switch_on:
            return None
        self._shop.release_all()
        self._shop.later(self._draw.randrange(SECOND, 12 * SECOND), self._shop.resume)
        return "kill_switch"

    def _release(self) -> str | None:
        if recent := list(self._shop.orders)[-8:]:
            self._shop.release(self._draw.choice(recent))
        return "release_command" if recent else None

    def _poison(self) -> str:
        self._shop.poisonous_order()
        return "poisonous_order"
