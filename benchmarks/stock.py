"""What a stock record costs each stage with 1,000 stores against 5, and what a shelf costs in memory and recovery.

Both shops have the same number of shelves, and send a night's snapshot store by store. Times are process time.
"""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

from agents.topology import topology
from schemas.events import Event
from schemas.inventory import Stock
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.machine import Context, Driver
from streams.runtime.tables import State

SHELVES = 60_000
FEW, MANY = 5, 1000
RUN, COMMIT = 100, 6000
"""The events between two savepoints, and between two commits, as in a backlog."""
START = 20_000 * DAY + 1


def _settings(stage: str, stores: list[str]) -> Settings:
    shops: dict[str, dict[str, Any]] = {
        "accept": {"accept": {"enabled": True}},
        "replenish": {"replenish": {"enabled": True}},
        "slack": {"policy": "slack", "slack": {"rates": [{"name": name, "fixed_cost": [5]} for name in stores]}},
    }
    return Settings.model_validate(shops[stage])


def _timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _drain(driver: Driver, events: list[Event], written: list[int]) -> None:
    """Run events as a worker does, and note the changelog's bytes for each commit."""
    state = driver.context.state
    for start in range(0, len(events), RUN):
        driver.run(events[start : start + RUN], 0)
        state.savepoint()
        if (start + RUN) % COMMIT == 0:
            written.append(sum(len(key) + len(row or b"") for key, row in state.flush()))


def measure(name: str, store_count: int) -> dict[str, float]:
    """For each record, or each shelf."""
    stores = [f"store-{number:04}" for number in range(store_count)]
    shelves = [(f"sku-{sku:05}", store) for store in stores for sku in range(SHELVES // store_count)]
    settings = _settings(name, stores)
    (stage,) = (node.stage for node in topology(settings) if node.stage.name == name)
    driver, figures = Driver(stage, Context(settings)), {}
    _drain(driver, [Stock(START, *shelf, START, 20) for shelf in shelves], [])
    for hour, (kind, on_hand, delta) in enumerate([("snapshot", 30, None), ("sale", None, -1)]):
        runs, written = [], list[int]()
        for at in range(START + 10 * hour + 1, START + 10 * hour + 4):
            events: list[Event] = [Stock(at, *shelf, at, on_hand, delta) for shelf in shelves]
            runs.append(_timed(partial(_drain, driver, events, written)))
        figures[f"us a {kind}"], figures[f"bytes a {kind}"] = min(runs) * 1e6, sum(written) / len(runs)
    _drain(driver, [Stock(START + 99, *shelf, START + 99, 20) for shelf in shelves], [])

    def recover() -> Driver:
        stored = driver.context.state.rows.items()
        rows = {
            table: {key.encode().decode(): bytes(bytearray(row)) for key, row in each.items()} for table, each in stored
        }
        return Driver(stage, Context(settings, State(rows)))

    figures["us to recover"] = min(_timed(recover) for _ in range(3)) * 1e6
    tracemalloc.start()
    recovered = recover()
    figures["bytes of memory"] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    del recovered
    return {what: total / len(shelves) for what, total in figures.items()}


def main() -> None:
    for stage in ("accept", "replenish", "slack"):
        few, many = measure(stage, FEW), measure(stage, MANY)
        print(f"{stage:<20}{FEW:>4} stores{MANY:>8,} stores   ratio")
        for what in few:
            print(f"  {what:<18}{few[what]:>11.1f}{many[what]:>15.1f}{many[what] / few[what]:>8.2f}")


if __name__ == "__main__":
    main()
