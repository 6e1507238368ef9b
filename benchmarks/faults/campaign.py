"""The two forms of the campaign, and one run of either."""

import json
import logging
import random
import statistics
import time
from collections import defaultdict
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.faults.faults import STEPS, Faults
from benchmarks.faults.fleet import Fleet, until
from benchmarks.faults.load import Load
from infra.kafka import QUICK_RESTART, LocalKafka
from streams.kafka.cluster import Cluster
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from tarry.config import load_settings

log = logging.getLogger(__name__)

LIGHT = ("dated_2099", "corrupt_model", "dead_retrainer")
"""Faults that stop no worker. They are dealt out among the heavy ones, which they overlap."""

_CONFIG = """
broker = "{broker}"
topics = {{ partitions = {partitions} }}
hold = "4s"
max_hold = "10s"
dwell = {{ period = "1s", periods = 8, history = "5m" }}
retrain = {{ every = "2m", max_records = 5000 }}
accept = {{ enabled = {accept}, assign = false, pick_within = "1m", cycle = "1m" }}
"""


@dataclass(frozen=True)
class Form:
    nodes: int
    workers: int
    orders: int
    """At least so many."""
    rate: float
    heavy: tuple[str, ...]
    """Each a method of `Faults`, with its arguments."""
    light: int
    """How many of each."""
    accept: bool = False
    partitions: int = 4
    send_every: float = 0.02
    """Seconds between bursts of orders. Each burst costs a commit in every task, however few orders it has."""


def short_form() -> Form:
    """The faults that most depend on a real broker. `benchmarks.simulation` has freezes and lost disks."""
    heavy = ("crash dwell checkpoint_written", "crash order-table checkpoint_written", "broker_restart")
    return Form(1, 1, 2000, 100, heavy, 1, partitions=2, send_every=0.5)


def long_form(accept: bool) -> Form:
    roles = ["dwell", "orders", "order-table", *["accept"] * accept]
    crashes = [f"crash {role} {step}" for role in roles for step in STEPS]
    crashes.remove("crash orders state_written")
    counts = {"kill": 6, "freeze": 5, "wiped_disk": 2, "scale": 1, "broker_restart": 2, "leader_loss": 3}
    counts |= {"compacted_changelog": 2, "emptied_changelog": 1, "crash dwell checkpoint_written": 1 + 6 * (not accept)}
    heavy = (*crashes, *(name for name, count in counts.items() for _ in range(count)))
    return Form(3, 3, 1_000_000, 1000, heavy, 20, accept)


def schedule(form: Form, seed: int) -> list[list[str]]:
    """Rounds, each of some light faults and then one heavy one."""
    draw = random.Random(seed)
    rounds = [[fault] for fault in draw.sample(form.heavy, len(form.heavy))]
    for fault in LIGHT:
        for chosen in draw.sample(rounds, form.light):
            chosen.insert(0, fault)
    return rounds


def run(form: Form, seed: int, folder: Path) -> dict[str, Any]:
    """Raises if a fault does not end as it should. `folder` gets the settings and the workers' log."""
    started = time.monotonic()
    properties = {"log.cleaner.backoff.ms": "1000"} | (QUICK_RESTART if form.nodes == 1 else {})
    with LocalKafka(form.nodes, properties) as kafka:
        config = folder / "tarry.toml"
        accept = json.dumps(form.accept)
        config.write_text(_CONFIG.format(broker=kafka.address, accept=accept, partitions=form.partitions))
        cluster = Cluster(load_settings(config))
        sources = ["orders", *["inventory"] * form.accept]
        ensure_topics(cluster, [TopicSpec(source, form.partitions) for source in sources])
        load = Load(cluster.settings, form.rate, seed, form.send_every)
        with closing(Fleet(cluster, config)) as fleet:
            fleet.scale(form.workers)
            fleet.until_well()
            load.start()
            try:
                until("parcels leave", lambda: all(each.counts.get("parcels") for each in fleet.statuses("dwell")))
                moves = _inflict(form, seed, Faults(kafka, fleet, load, form.workers, seed), fleet, load)
                load.rate = 3 * form.rate
                until("enough orders are sent", lambda: load.sent["orders"] >= form.orders)
            finally:
                load.stop()
            load.confirm()
            verdict = _drain_and_verify(fleet)
    return _result(load, moves, verdict) | {"seed": seed, "seconds": round(time.monotonic() - started)}


def _inflict(form: Form, seed: int, faults: Faults, fleet: Fleet, load: Load) -> dict[str, list[float | None]]:
    moves: dict[str, list[float | None]] = defaultdict(list)
    rounds, began = schedule(form, seed), time.monotonic()
    for number, planned in enumerate(rounds, 1):
        started = time.monotonic()
        if fleet.retrainer is None:
            fleet.start_retrainer()
        for fault in planned:
            name, *arguments = fault.split()
            moves[name].append(moved := getattr(faults, name)(*arguments))
        fleet.until_well()
        took = f"{time.monotonic() - started:.0f} s" + (f", moved in {moved:.1f} s" if moved else "")
        log.info("%d of %d: %s: %s; %d orders.", number, len(rounds), ", ".join(planned), took, load.sent["orders"])
        # Spread the orders that are left over the rounds that are left, so that a slow machine is not swamped.
        left = (time.monotonic() - began) / number * max(len(rounds) - number, 1)
        load.rate = min(max((form.orders - load.sent["orders"]) / left, form.rate / 4), 1.5 * form.rate)
    return moves


def _drain_and_verify(fleet: Fleet) -> dict[str, Any]:
    time.sleep(1)  # `until_well` looks back this far
    fleet.until_well()
    until("every hold is released", lambda: not any(each.gauges["open_holds"] for each in fleet.statuses("dwell")))
    fleet.scale(0)
    if not (done := fleet.command("verify", "--drained", "--json")).stdout:
        raise RuntimeError(f"The verifier failed: {done.stderr}")
    verdict: dict[str, Any] = json.loads(done.stdout)
    return verdict


def _result(load: Load, moves: dict[str, list[float | None]], verdict: dict[str, Any]) -> dict[str, Any]:
    seconds = sorted(moved for each in moves.values() for moved in each if moved is not None)
    # The verifier can only judge what it finds, so it must have found all that was sent.
    found = verdict["counts"]["orders"], verdict["counts"]["dead_letters"]
    return {
        "ok": verdict["ok"] and found == (load.sent["orders"], load.sent["broken"]),
        "faults": sum(map(len, moves.values())),
        "by_kind": {name: len(each) for name, each in sorted(moves.items())},
        "seconds_to_move": seconds
        and {"deaths": len(seconds), "median": statistics.median(seconds), "most": seconds[-1]},
        "sent": dict(load.sent),
        "verifier": verdict,
    }
