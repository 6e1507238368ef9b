"""What an order costs in memory, through the order table and the holding stage, with its decisions written out."""

import gc
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from agents.pipeline import Pipeline, chunks
from benchmarks.joint.shops import CARD, HOURS, fitted, simulated
from schemas.events import Event
from schemas.models import Model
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


def microseconds(settings: Settings, model: Model | None, orders: Sequence[Event]) -> float:
    pipeline = Pipeline(settings)
    if model:
        pipeline.use(model)
    gc.collect()
    gc.freeze()
    began = time.process_time()
    for events in chunks(orders, 100):
        pipeline.step(events, events[-1].at)
        for driver in pipeline.drivers.values():
            driver.context.state.flush()
    return 1e6 * (time.process_time() - began) / len(orders)


def rows(rounds: int = 3) -> Iterator[tuple[str, float, float]]:
    """For each case, the least time of several turns under a fixed hold of 5 minutes, and under `joint`."""
    events = simulated("regulars", 3 * ORDERS)
    model, orders = fitted(Settings(policy="joint"), events), [each for each in events if isinstance(each, Order)]
    for name, given in CASES.items():
        fixed, joint = (Settings.model_validate({**given, "policy": p, "hold": "5m"}) for p in ("fixed", "joint"))
        turns = [
            (microseconds(fixed, None, orders[-ORDERS:]), microseconds(joint, model, orders[-ORDERS:]))
            for _ in range(rounds)
        ]
        yield name, min(turn[0] for turn in turns), min(turn[1] for turn in turns)
