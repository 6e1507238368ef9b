"""Keeps worker processes running. A worker that meets any error exits, and starts again from the changelog."""

import logging
import subprocess
import sys
import threading
import time
from dataclasses import dataclass

import orjson

from agents.topology import topology
from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.log import KafkaLog
from streams.runtime.startup import end_offsets, prepare
from tarry.operations.run.drain_check import refuse_undrained_stages

log = logging.getLogger(__name__)

NEEDS_OPERATOR = 3
"""The exit status of a worker that a restart would not help."""

_STOP_WITHIN = 15.0
_STEADY_AFTER = 30.0
_MAX_PAUSE = 5.0


@dataclass
class _Slot:
    name: str
    health: tuple[str, int] | None
    process: subprocess.Popen[bytes] | None = None
    started_at: float = 0.0
    due_at: float = 0.0
    pause: float = 0.0


def supervise(
    settings: Settings,
    stop: threading.Event,
    workers: int = 1,
    health: tuple[str, int] | None = None,
    *,
    from_end: bool = False,
) -> None:
    """Run workers until `stop` is set, then let them finish. Worker n serves its health routes on the port plus n.

    With `from_end`, a new group starts at the sources' end offsets. Raises `TarryError` if the cluster is not usable at
    the start, or if a worker needs an operator.
    """
    cluster, nodes = KafkaLog(settings), topology(settings)
    plan = prepare(cluster, settings, nodes, end_offsets(cluster, settings, nodes) if from_end else None)
    refuse_undrained_stages(cluster, plan)
    for source in ("orders", "inventory") if settings.accept.enabled else ("orders",):
        if (topic := settings.source_topic(source)) not in plan.partitions:
            log.warning("The topic %s does not exist yet. Workers will read it once it does.", topic)
    slots = [_Slot(f"worker-{n}", health and (health[0], health[1] + n)) for n in range(workers)]
    try:
        while not stop.is_set():
            for slot in slots:
                _keep_running(slot, settings)
            stop.wait(0.1)
    finally:
        _stop([slot.process for slot in slots if slot.process])


def _keep_running(slot: _Slot, settings: Settings) -> None:
    now = time.monotonic()
    if slot.process is None:
        if now >= slot.due_at:
            slot.process, slot.started_at = _start(slot, settings), now
    elif (status := slot.process.poll()) is not None:
        _stop([slot.process])
        if status == NEEDS_OPERATOR:
            raise TarryError(f"{slot.name} cannot go on, for the reason logged above.")
        steady = status == 0 or now - slot.started_at > _STEADY_AFTER
        slot.pause = 0.0 if steady else min(2 * slot.pause + 0.25, _MAX_PAUSE)
        slot.process, slot.due_at = None, now + slot.pause
        log.log(logging.WARNING if status else logging.INFO, "%s exited with status %d. Restarting.", slot.name, status)


def _start(slot: _Slot, settings: Settings) -> subprocess.Popen[bytes]:
    # -P keeps a folder called `agents` or `schemas` in the working directory from shadowing ours.
    process = subprocess.Popen([sys.executable, "-P", "-m", "tarry.operations.run.process"], stdin=subprocess.PIPE)
    assert process.stdin is not None
    # By a pipe, since settings hold secrets, and arguments and the environment are visible to other processes.
    job = {"name": slot.name, "health": slot.health, "log_level": log.getEffectiveLevel()}
    process.stdin.write(orjson.dumps(job | {"settings": settings.plain()}) + b"\n")
    process.stdin.flush()
    log.info("%s started as process %d.", slot.name, process.pid)
    return process


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + _STOP_WITHIN
    for process in processes:
        try:
            process.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        if process.stdin:
            process.stdin.close()
