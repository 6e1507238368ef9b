"""A second process for a long back-test, which runs some of the dwell policies while the first runs the rest."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import msgspec

from schemas.base import TarryError
from schemas.clicks import Click
from schemas.commands import Command
from schemas.events import Event
from schemas.inventory import Stock
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from tarry.backtesting.runs import Run
from tarry.backtesting.shipping import prices_by_card
from tarry.backtesting.study import Study

MIN_ORDERS = 30_000
"""With at least this many scored orders, a second process saves more time than it takes to start."""
POLICIES = ("personal", "hazard", "auto")
"""The policies that score each order. They take about as long as reading the events and running all the others."""

_Setup = list[tuple[dict[str, Any], str | None]]
_Step = tuple[list[Order], list[Order | Click | Command | Stock] | None, int]
"""The orders to recall, the events, and the time to reach. With no events, it is the time of the very last one."""
_FAILED = "The back-test's second process has stopped. It may have run out of memory."


class SecondProcess:
    """With no process it takes no runs, and does nothing. Sending blocks while the pipe is full."""

    def __init__(self, process: subprocess.Popen[bytes] | None) -> None:
        self._process, self._runs = process, list[Run]()

    def take(self, runs: list[Run]) -> list[Run]:
        """Of runs that have not yet started, return those that are left for this process."""
        self._runs = [run for run in runs if self._process and run.settings.policy in POLICIES]
        self._send([(r.settings.plain(), r.holder.model and r.holder.model.model_dump_json()) for r in self._runs])
        return [run for run in runs if run not in self._runs]

    def step(self, recalled: list[Event], events: list[Event], until: int) -> None:
        self._send((recalled, events, until))

    def finish(self, last_event: int) -> None:
        self._send(([], None, last_event))

    def collect(self) -> None:
        """Put the totals into the runs, as if they had run here."""
        if self._process is None:
            return
        printed, _ = self._process.communicate()
        if self._process.returncode:
            raise TarryError(_FAILED)
        for run, (counts, *totals) in zip(self._runs, msgspec.msgpack.decode(printed), strict=True):
            run.holder.context.counts.update(counts)
            run.tally.shipping, run.tally.minutes, run.tally.longest_hold = totals

    def _send(self, message: object) -> None:
        if self._process and self._process.stdin:
            body = msgspec.msgpack.encode(message)
            try:
                self._process.stdin.write(len(body).to_bytes(8) + body)
            except BrokenPipeError:
                raise TarryError(_FAILED) from None


@contextmanager
def second_process(study: Study, scored_orders: float) -> Iterator[SecondProcess]:
    """It is started only for a back-test of holding alone, in which only totals matter."""
    settings = study.settings
    has_more = settings.accept.enabled or settings.offers.enabled or settings.replenish.enabled
    is_plain = study.totals_only and not (has_more or study.retrain_every or prices_by_card(settings))
    if scored_orders < MIN_ORDERS or not is_plain or not set(study.policies) & set(POLICIES):
        yield SecondProcess(None)
        return
    # In a session of its own, so that Ctrl-C reaches only this process, which then ends it.
    command, pipe = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True, pipesize=1 << 20)
    try:
        yield SecondProcess(process)
    finally:
        if process.returncode is None:
            process.kill()
            process.communicate()


def _messages(pipe: IO[bytes]) -> Iterator[bytes]:
    while size := pipe.read(8):
        yield pipe.read(int.from_bytes(size))


def serve() -> None:
    runs, messages = [], _messages(sys.stdin.buffer)
    for settings, model in msgspec.msgpack.decode(next(messages), type=_Setup):
        runs.append(run := Run(Settings.model_validate(settings), totals_only=True))
        if model:
            run.pipeline.use(Model.model_validate_json(model))
    gc.disable()  # events and rows form no cycles
    for recalled, events, until in map(msgspec.msgpack.Decoder(_Step).decode, messages):
        for run in runs:
            run.recall(recalled)
            if events is None:
                run.finish(until)
            else:
                run.step(events, until)
    totals = [(r.holder.context.counts, r.tally.shipping, r.tally.minutes, r.tally.longest_hold) for r in runs]
    sys.stdout.buffer.write(msgspec.msgpack.encode(totals))
    sys.stdout.flush()
    os._exit(0)  # freeing a million objects one by one would only keep the back-test waiting
