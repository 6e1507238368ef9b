"""Spreading the work of one instant over several timers. A worker can commit between timers, but not within one."""

from collections.abc import Callable, Iterator

from schemas.events import MAX_LINES
from streams.runtime.machine import Context

MAX_STEPS = 250
"""The most decisions that one timer makes, or rows that it clears."""

Steps = Iterator[int]
"""A generator that does a timer's work. After each step it yields the number of order lines that the step handled."""

_RESUME = "+"
"""Begins the key of a timer that resumes work. It sorts before letters, so the instant's other timers fire after it."""


class Bursts:
    """Runs a machine's timers, and pauses any that reaches `MAX_STEPS` steps or `MAX_LINES` lines.

    A paused generator is not stored. If the machine is rebuilt or `interrupt` is called, `work` starts again with the
    same time and key. So each step must leave the tables showing what remains, and `work` must do only that.
    """

    def __init__(self, context: Context, work: Callable[[int, str], Steps]) -> None:
        self._context, self._work = context, work
        self._paused: tuple[int, str, Steps] | None = None

    def run(self, now: int, key: str) -> None:
        key, paused, self._paused = key.removeprefix(_RESUME), self._paused, None
        steps = paused[2] if paused and paused[:2] == (now, key) else self._work(now, key)
        lines = 0
        for count, size in enumerate(steps, 1):
            lines += size
            if count >= MAX_STEPS or lines >= MAX_LINES:
                self._paused = now, key, steps
                self._context.wake_at(now, _RESUME + key)
                return

    def interrupt(self) -> None:
        """Call this on every event and change of model, which may make what a paused generator has read out of date."""
        self._paused = None
