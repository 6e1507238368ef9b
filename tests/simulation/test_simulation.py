"""A few dozen of the simulator's seeds, and proof that it finds the bugs that it is there to find."""

import os
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from benchmarks.simulation import simulate
from schemas.times import HOUR, SECOND
from streams.memory.log import MemoryLog
from streams.runtime import intake
from streams.runtime.watermarks import MAX_SKEW, SourceClock, Watermark


@pytest.mark.parametrize("seed", range(36))
def test_no_promise_is_broken(seed):
    assert simulate(seed).violations == []


def test_a_seed_replays_exactly_in_another_process():
    command = [sys.executable, "-m", "benchmarks.simulation", "--seed", "3"]
    root, environment = Path(__file__).parents[2], os.environ | {"PYTHONHASHSEED": "7"}
    replay = subprocess.run(command, capture_output=True, text=True, check=True, cwd=root, env=environment)
    assert f"Digest: {simulate(3).digest:08x}" in replay.stdout
    assert simulate(3).digest != simulate(4).digest


def first_violation(start, *kinds):
    """The search starts at a seed that shows the bug today, only to save time."""
    found = (each for seed in range(start, 300) for each in simulate(seed).violations if each.startswith(kinds))
    return next(found, None)


class FreezingClock(SourceClock):
    """An event dated in the future leaves the clock old, and an old clock with new records means history."""

    read_at = 0

    def stamp(self, events, timestamps, now):
        self.read_at, before, is_fast = now, self.latest, events[0].at > now + MAX_SKEW
        redated = super().stamp(events, timestamps, now)
        self.latest = before if is_fast else self.latest
        return redated

    def watermark(self, fetch, previewed=0):
        watermark, now = super().watermark(fetch, previewed), fetch.at
        return Watermark(self.latest) if self.latest < now - HOUR and now - self.read_at < SECOND else watermark


def test_it_finds_a_fast_clock_that_freezes_the_merge(monkeypatch):
    monkeypatch.setattr(intake, "SourceClock", FreezingClock)
    assert first_violation(24, "delayed")


def test_it_finds_a_new_owner_that_does_not_fence_the_old_one(monkeypatch):
    real, numbers = MemoryLog.writer, count()
    monkeypatch.setattr(MemoryLog, "writer", lambda log, name, timeout: real(log, f"{name}.{next(numbers)}", timeout))
    assert first_violation(37, "released_twice", "repeated_decision", "changed_decision")
