"""What a stock record costs each stage with 1,000 stores against 5, and what a shelf costs in memory and recovery.

Both shops have the same number of shelves. They send a snapshot of them all, store by store, and then the same sales.
Each time is the least process time of several rounds, in which the two shops take turns.
"""

import time
import tracemalloc
from collections.abc import Iterator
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
ROUNDS = 5
RUN, COMMIT = 100, 6000
"""The events between two savepoints, and between two commits, as in a backlog."""


class Shop:
    def __init__(self, name: str, store_count: int) -> None:
        self._stores = [f"store-{number:04}" for number in range(store_count)]
        self._skus = [f"sku-{number:05}" for number in range(SHELVES // store_count)]
        rates = [{"name": store, "fixed_cost": [5]} for store in self._stores]
        chosen: Any = {"policy": name, name: {"rates": rates}} if name == "slack" else {name: {"enabled": True}}
        self._settings = Settings.model_validate(chosen)
        (self._stage,) = (node.stage for node in topology(self._settings) if node.stage.name == name)
        self._driver, self._now = Driver(self._stage, Context(self._settings)), 20_000 * DAY
        self.snapshot()

    def snapshot(self) -> tuple[float, float]:
        at = self._now = self._now + 1
        return self._drain([Stock(at, sku, store, at, 50) for store in self._stores for sku in self._skus], COMMIT)

    def sales(self) -> tuple[float, float]:
        """Twenty commits, each with one sale from every shelf that the two shops have in common."""
        shelves = [(sku, store) for store in self._stores[:FEW] for sku in self._skus[: SHELVES // MANY]]
        times, self._now = range(self._now + 1, self._now + 21), self._now + 20
        return self._drain([Stock(at, *shelf, at, None, -1) for at in times for shelf in shelves], len(shelves))

    def recovery(self) -> float:
        """Microseconds a shelf to build the machine, once its changelog has been read."""
        rows, start = self._driver.context.state.rows, time.process_time()
        Driver(self._stage, Context(self._settings, State(rows)))
        return (time.process_time() - start) * 1e6 / SHELVES

    def memory(self) -> float:
        """Bytes a shelf, in a machine that has just recovered."""
        tracemalloc.start()
        rows = {
            table: {key.encode().decode(): bytes(bytearray(row)) for key, row in stored.items()}
            for table, stored in self._driver.context.state.rows.items()
        }
        _recovered = Driver(self._stage, Context(self._settings, State(rows)))
        size, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return size / SHELVES

    def _drain(self, events: list[Event], commit: int) -> tuple[float, float]:
        """Run events as a worker does. Returns the microseconds and the changelog's bytes for each."""
        state, changes, start = self._driver.context.state, [], time.process_time()
        for first in range(0, len(events), RUN):
            self._driver.run(events[first : first + RUN], 0)
            state.savepoint()
            if (first + RUN) % commit == 0:
                changes += state.flush()
        took, written = time.process_time() - start, sum(len(key) + len(row or b"") for key, row in changes)
        return took * 1e6 / len(events), written / len(events)


def figures(shop: Shop) -> Iterator[tuple[str, float]]:
    yield from zip(("us a sale", "bytes a sale"), shop.sales(), strict=True)
    yield from zip(("us a snapshot", "bytes a snapshot"), shop.snapshot(), strict=True)
    yield "us to recover", shop.recovery()


def main() -> None:
    for stage in ("accept", "replenish", "slack"):
        shops = Shop(stage, FEW), Shop(stage, MANY)
        rounds = [[dict(figures(shop)) for shop in shops] for _ in range(ROUNDS)]
        least = {what: [min(each[side][what] for each in rounds) for side in (0, 1)] for what in rounds[0][0]}
        print(f"{stage:<22}{FEW} stores{MANY:>8,} stores   ratio")
        for what, (few, many) in (least | {"bytes of memory": [shop.memory() for shop in shops]}).items():
            print(f"  {what:<18}{few:>10.1f}{many:>15.1f}{many / few:>8.2f}")


if __name__ == "__main__":
    main()
