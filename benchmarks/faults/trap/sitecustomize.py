"""Kills a worker at a chosen step of a commit. Python loads this file by itself when its folder is on PYTHONPATH.

To set the trap, create the file `$FAULT_TRAP/ROLE`, such as `dwell`, holding the name of a step. The first task of that
role to reach the step with real work in hand renames the file to `sprung`, and its process dies by SIGKILL.
"""

import os
import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any

import confluent_kafka

_FOLDER = Path(os.environ.get("FAULT_TRAP", os.devnull))
_DECIDING_ROLES = ("accept", "dwell")
"""Their real work is a decision. A commit of theirs may hold only a batch for another stage, which no user reads."""


class TrappedProducer(confluent_kafka.Producer):
    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        task = config.get("transactional.id", "").rpartition(".")[2]
        self._trap = _FOLDER / (task.rpartition("-")[0] or "nobody")
        self._step: str | None = None
        self._outputs = self._rows = 0

    def begin_transaction(self) -> None:
        super().begin_transaction()
        self._outputs = self._rows = 0
        try:
            self._step = self._trap.read_text()
        except OSError:
            self._step = None
        self._reach("begun")

    def produce(self, topic: str, value: Any = None, key: Any = None, *more: Any, **named: Any) -> None:
        if self._step is not None:
            if not topic.endswith("-changelog"):
                self._outputs += ".internal." not in topic or self._trap.name not in _DECIDING_ROLES
            else:
                if self._outputs:
                    self._reach("output_written")
                if key.startswith("!checkpoint") and self._rows:
                    self._reach("state_written")
                self._rows += 1
        super().produce(topic, value, key, *more, **named)

    def commit_transaction(self, *timeout: Any) -> None:
        if self._outputs:
            self._reach("checkpoint_written")
            if self._step == "committing":
                self.flush(10)
                threading.Timer(0.001, self._spring).start()
        super().commit_transaction(*timeout)
        if self._outputs:
            self._reach("committed")

    def _reach(self, step: str) -> None:
        if step == self._step:
            self.flush(10)  # the worst case: the broker has it all, and readers of uncommitted data see it
            self._spring()

    def _spring(self) -> None:
        with suppress(FileNotFoundError):  # another task was first
            self._trap.rename(sprung := _FOLDER / "sprung")
            sprung.touch()
            os.kill(os.getpid(), signal.SIGKILL)


if "FAULT_TRAP" in os.environ:
    confluent_kafka.Producer = TrappedProducer  # type: ignore[assignment, misc]
