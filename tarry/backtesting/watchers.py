"""Watchers of a back-test: a progress bar, and a log of its decisions."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import BinaryIO

import orjson
from rich.console import Console
from rich.progress import Progress

from schemas.events import Event
from schemas.orders import Order
from streams.runtime.machine import Published
from tarry.backtesting.study import Watcher

_OUTPUTS = {
    "": ("holds", "notices"),
    "accept": ("acceptances", "assignments", "notices"),
    "offers": ("offers", "notices"),
    "replenish": ("reorders",),
}
"""By the start of a run's label, the outputs of the stage that it compares. The other stages' are not logged."""


class ProgressBar(Watcher):
    """The bar shows no percentage until `expect` gives the number of orders."""

    reads_decisions = False

    def __init__(self, progress: Progress) -> None:
        self._progress, self._task = progress, progress.add_task("Reading", total=None)

    def expect(self, orders: int) -> None:
        self._progress.update(self._task, total=orders)

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        orders = sum(isinstance(event, Order) for event in events)
        self._progress.update(self._task, advance=orders, description="Deciding" if scored else "Learning")


@contextmanager
def progress_bar(*, wanted: bool) -> Iterator[ProgressBar]:
    """Drawn on standard error if that is a terminal, and wiped at the end."""
    console = Console(stderr=True)
    shown = wanted and console.is_terminal
    with Progress(console=console, transient=True, refresh_per_second=4, disable=not shown) as progress:
        yield ProgressBar(progress)


class DecisionLog(Watcher):
    def __init__(self, file: BinaryIO, policies: Sequence[str]) -> None:
        self._file, self._has_immediate = file, "immediate" in policies

    def on_decisions(self, label: str, decisions: Sequence[Published]) -> None:
        """`immediate` always runs, as the baseline, and is written only if it was asked for."""
        outputs = _OUTPUTS[label.rpartition(":")[0]]
        for output, _, decision in decisions if label != "immediate" or self._has_immediate else ():
            if output in outputs:
                line = orjson.dumps({**decision, "backtest_policy": label}, option=orjson.OPT_APPEND_NEWLINE)
                self._file.write(line)
