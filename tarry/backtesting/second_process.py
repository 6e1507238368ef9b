"""A second process for a long back-test, which runs some of the dwell policies while the first runs the rest."""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import msgspec

from agents.pipeline import Pipeline
from schemas.base import TarryError
from schemas.clicks import Click
from schemas.commands import Command
from schemas.events import Event
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings

_Setup = list[tuple[dict[str, Any], str | None]]
_Step = tuple[list[Order], list[Order | Click | Command], int]
_FAILED = "The back-test's second process has stopped. It may have run out of memory."


class BacktestSubprocess:
    """Runs pipelines that have not yet started, and returns their totals. Sending blocks while the pipe is full."""

    def __init__(self, process: subprocess.Popen[bytes]) -> None:
        self.pipelines: list[Pipeline] = []
        self._process = process

    def take(self, pipelines: list[Pipeline]) -> None:
        self.pipelines = pipelines
        models = [pipeline.drivers["dwell"].model for pipeline in pipelines]
        self._send([(p.settings.plain(), m and m.model_dump_json()) for p, m in zip(pipelines, models, strict=True)])

    def step(self, recalled: list[Event], events: list[Event], until: int) -> None:
        self._send((recalled, events, until))

    def finish(self) -> None:
        """Put the totals into the pipelines, as if they had run here."""
        printed, _ = self._process.communicate()
        if self._process.returncode:
            raise TarryError(_FAILED)
        for pipeline, counts in zip(self.pipelines, msgspec.msgpack.decode(printed), strict=True):
            pipeline.drivers["dwell"].context.counts.update(counts)

    def _send(self, message: object) -> None:
        assert self._process.stdin is not None
        body = msgspec.msgpack.encode(message)
        try:
            self._process.stdin.write(len(body).to_bytes(8) + body)
        except BrokenPipeError:
            raise TarryError(_FAILED) from None


@contextmanager
def start_subprocess() -> Iterator[BacktestSubprocess]:
    # In a session of its own, so that Ctrl-C reaches only this process, which then ends it.
    command, pipe = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"], subprocess.PIPE
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, start_new_session=True, pipesize=1 << 20)
    try:
        yield BacktestSubprocess(process)
    finally:
        if process.returncode is None:
            process.kill()
            process.communicate()


def _messages(pipe: IO[bytes]) -> Iterator[bytes]:
    while size := pipe.read(8):
        yield pipe.read(int.from_bytes(size))


def serve() -> None:
    pipelines, messages = [], _messages(sys.stdin.buffer)
    for settings, model in msgspec.msgpack.decode(next(messages), type=_Setup):
        pipelines.append(pipeline := Pipeline(Settings.model_validate(settings), totals_only=True))
        if model:
            pipeline.use(Model.model_validate_json(model))
    gc.disable()  # events and rows form no cycles
    for recalled, events, until in map(msgspec.msgpack.Decoder(_Step).decode, messages):
        for pipeline in pipelines:
            pipeline.recall(recalled)
            pipeline.step(events, until)
    sys.stdout.buffer.write(msgspec.msgpack.encode([pipeline.counts() for pipeline in pipelines]))
    sys.stdout.flush()
    os._exit(0)  # freeing a million objects one by one would only keep the back-test waiting
