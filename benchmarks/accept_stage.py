"""What the accept stage's one partition can take: CPU per order, and the time that a cycle's end takes.

Holding is off, so every order is assigned at the cycle's end.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import orjson

from agents.accept import stages
from schemas.events import Event
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.machine import Context, Driver

BATCH = 2000


def _timed(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _commit(driver: Driver, events: list[Event], until: int) -> None:
    """Run events as a worker does, with the encoding of what it would write."""
    context = driver.context
    driver.run(events, until)
    context.state.flush()
    for _, _, decision in context.take_decisions():
        orjson.dumps(decision)
    context.forwarded = []


def one_day(orders: int, skus: int, stores: int, *, units: float, most_lines: int, spread_out: bool) -> None:
    random, names = np.random.default_rng(0), [f"store-{number}" for number in range(stores)]
    places = dict(zip(names, random.uniform((30, -120), (47, -75), (stores, 2)).tolist(), strict=True))
    accept = {"enabled": True, "shipping": {"coordinates": places if spread_out else {}}}
    settings = Settings.model_validate({"accept": accept, "dwell": {"enabled": False}})
    driver = Driver(stages(settings)[0], Context(settings))
    stock: list[Event] = [
        Stock(DAY + 1, f"s{sku}", store, DAY + 1, int(random.poisson(units))) for sku in range(skus) for store in names
    ]
    per_record = _timed(partial(_commit, driver, stock, DAY + 1)) / len(stock)
    day: list[Event] = []
    for number in range(orders):
        lines = [Line(f"s{sku}", 1, 30.0) for sku in random.integers(skus, size=random.integers(most_lines) + 1)]
        at = DAY + 2 + number * 100
        day.append(Order(at, f"o{number}", "c", at, at, lines=lines, region=names[random.integers(stores)]))
    batches = (day[start : start + BATCH] for start in range(0, orders, BATCH))
    per_order = sum(_timed(partial(_commit, driver, batch, batch[-1].at)) for batch in batches) / orders
    cycle_end, counts = _timed(partial(_commit, driver, [], 2 * DAY + 1)), driver.context.counts
    print(
        f"{orders:,} orders of up to {most_lines} lines, {skus:,} SKUs, {stores} stores: "
        f"{per_order * 1e6:.0f} us an order ({1 / per_order:,.0f} a second), {per_record * 1e6:.0f} us a stock record; "
        f"cycle's end {cycle_end:.1f} s, {counts['greedy_assignments']:,.0f} of {counts['assignments']:,.0f} greedy"
    )


if __name__ == "__main__":
    one_day(50_000, 1000, 3, units=50, most_lines=1, spread_out=False)
    one_day(20_000, 500, 40, units=20, most_lines=3, spread_out=True)
    one_day(2000, 500, 40, units=0.4, most_lines=3, spread_out=True)
