"""What an order costs in memory, through the order table and the holding stage, with its decisions written out."""

import gc
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agents.pipeline import Pipeline, chunks
from benchmarks.joint.shops import CARD, HOURS, fitted, simulated
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings

ORDERS = 10_000
_LONG = {"max_hold": "3d", "minute_cost": 0.00002}
CASES: dict[str, Mapping[str, Any]] = {
    "default settings": {},
    "3 days, cheap minutes": _LONG,
    "the same, opening hours": _LONG | {"warehouses": HOURS},
    "the same, rate card": _LONG | {"warehouses": HOURS, "slack": CARD},
}


def microseconds(pipelines: Sequence[Pipeline], orders: Sequence[Event]) -> list[float]:
    """The pipelines take turns every 100 orders, so a machine whose speed drifts slows them alike."""
    spent = [0.0] * len(pipelines)
    gc.collect()
    gc.freeze()
    for events in chunks(orders, 100):
        for index, pipeline in enumerate(pipelines):
            began = time.process_time()
            pipeline.step(events, events[-1].at)
            for driver in pipeline.drivers.values():
                driver.context.state.flush()
            spent[index] += 1e6 * (time.process_time() - began) / len(orders)
    return spent


def rows() -> Iterator[tuple[str, str, float, float]]:
    """For each shop and case, the microseconds under a fixed hold of 5 minutes, and under `joint`."""
    for shop in ("one-off", "regulars"):
        events = simulated(shop, 3 * ORDERS)
        model, orders = fitted(Settings(policy="joint"), events), [each for each in events if isinstance(each, Order)]
        for name, given in CASES.items():
            pipelines = [Pipeline(Settings().but(**given, policy=each, hold="5m")) for each in ("fixed", "joint")]
            pipelines[1].use(model)
            fixed, joint = microseconds(pipelines, orders[-ORDERS:])
            yield shop, name, fixed, joint
