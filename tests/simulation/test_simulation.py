"""A few dozen of the simulator's seeds, and proof that it finds the bugs that it is there to find."""

import ast
import os
import subprocess
import sys
from dataclasses import replace
from itertools import count
from pathlib import Path

import pytest

from agents import topology
from agents.holding.routing import by_consumer
from agents.orders.life import OrderLife
from benchmarks.simulation import reference, simulate
from benchmarks.simulation.combinations import COMBINATIONS, POLICIES, combination_of
from benchmarks.simulation.coverage import coverage
from schemas import statuses
from schemas.orders import Order
from schemas.times import HOUR, SECOND
from streams.memory.log import MemoryLog
from streams.runtime import intake
from streams.runtime.watermarks import MAX_SKEW, SourceClock, Watermark
from tests.simulation.search import first_violation


@pytest.mark.long(30)
def test_no_promise_is_broken_in_a_sample_that_exercises_every_policy_and_every_outcome():
    results = [simulate(seed) for seed in range(32)]
    assert {result.seed: result.violations for result in results if result.violations} == {}
    assert {result.combination.holding for result in results} == {"off", "slack_by_region", *POLICIES}
    assert [name for name, times in coverage(results).items() if not times] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(488, id="a count is followed by records from a slow clock"),
        pytest.param(701, id="an order changes consumer after a fast clock had it forgotten"),
        pytest.param(722, id="a copy dates an order that changes consumer"),
    ],
)
def test_no_promise_is_broken_in_a_rare_case(seed):
    assert simulate(seed).violations == []


def test_consecutive_seeds_take_every_combination():
    stages = 2 * 5 * (len(POLICIES) + 2) * 2
    assert len({combination_of(seed) for seed in range(500, 500 + len(COMBINATIONS))}) == stages - 1, "one has no stage"


def test_a_seed_replays_exactly_in_another_process():
    command = [sys.executable, "-m", "benchmarks.simulation", "--seed", "3"]
    root, environment = Path(__file__).parents[2], os.environ | {"PYTHONHASHSEED": "7"}
    replay = subprocess.run(command, capture_output=True, text=True, check=True, cwd=root, env=environment)
    assert f"Digest: {simulate(3).digest:08x}" in replay.stdout
    assert simulate(3).digest != simulate(4).digest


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
    assert first_violation(17, "delayed")


def test_it_finds_a_new_owner_that_does_not_fence_the_old_one(monkeypatch):
    real, numbers = MemoryLog.writer, count()
    monkeypatch.setattr(MemoryLog, "writer", lambda log, name, timeout: real(log, f"{name}.{next(numbers)}", timeout))
    assert first_violation(23, "released_twice", "repeated_decision", "changed_decision")


def test_it_finds_records_that_are_routed_by_consumer(monkeypatch):
    stage = replace(
        topology.ORDER_STAGE, key=lambda event: by_consumer(event) if isinstance(event, Order) else event.id
    )
    monkeypatch.setattr(topology, "ORDER_STAGE", stage)
    assert first_violation(0, "should_not_ship")


def test_it_finds_an_order_that_comes_back_without_waiting_for_the_reply(monkeypatch):
    def ask_back(life, status):
        life.send(status, consumer=life.sent.consumer)
        life.row.place = "moving" if status == "leaving" else "outside"
        life.follow_state()

    monkeypatch.setattr(OrderLife, "_ask_back", ask_back)
    assert first_violation(0, "released_twice")
    assert first_violation(0, "notice_missed")


def test_the_reference_model_finds_a_wrong_word_that_the_workers_and_the_verifier_share(monkeypatch):
    monkeypatch.delitem(statuses._STATES, "refunded")
    assert first_violation(0, "should_not_ship")


def test_the_reference_model_imports_nothing_of_tarry_s():
    nodes = ast.walk(ast.parse(Path(reference.__file__).read_text()))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert modules == {"collections.abc", "itertools", "typing", "benchmarks.simulation.lives"}
