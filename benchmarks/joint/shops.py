"""The histories, prices and opening hours on which policies are compared."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from agents.topology import topology
from schemas.clicks import CLICKS
from schemas.events import Event, in_time_order
from schemas.models import Model
from schemas.orders import ORDERS, Line, Order
from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS
from schemas.settings.slack import EXAMPLE_RATES
from schemas.times import DAY, HOUR, MINUTE
from streams.runtime.machine import Proposal
from tarry.backtesting.past import FilePast
from tarry.simulate.shop import START, simulate_shop

CARD: dict[str, Any] = {"rates": [EXAMPLE_RATES.model_dump()]}
HOURS: dict[str, Any] = {"default": {"hours": ["08:00", "18:00"], "working_days": WEEKDAYS[:5]}}

_DAYS = 60
_BY_HOUR = np.array([2, 1, 1, 1, 1, 2, 3, 5, 8, 10, 11, 11, 11, 10, 10, 10, 10, 10, 11, 12, 12, 10, 7, 4])
_ORDERS_A_DAY = {"regulars": 0.04, "trade": 0.3}
"""Of the average consumer."""
SIMULATED = ("one-off", *_ORDERS_A_DAY)


def simulated(shop: str, orders: int, seed: int = 0) -> list[Event]:
    """`one-off` is the shop of the dwell paper, with clicks, in which nobody comes back after a visit."""
    if shop == "one-off":
        jd = simulate_shop(orders, _DAYS, seed)
        return sorted([*map(ORDERS.parse, jd.orders()), *map(CLICKS.parse, jd.clicks())], key=in_time_order)
    random = np.random.default_rng(seed)
    keenness = random.gamma(0.7, size=round(orders / _DAYS / _ORDERS_A_DAY[shop]))
    forgets = random.beta(0.7, 9, len(keenness))
    consumers = random.choice(len(keenness), orders, p=keenness / keenness.sum())
    hours = 24 * random.integers(0, _DAYS, orders) + random.choice(24, orders, p=_BY_HOUR / _BY_HOUR.sum())
    times = START + hours * HOUR + random.integers(0, HOUR, orders)
    again = random.random(orders) < forgets[consumers]
    times = np.append(times, times[again] + random.exponential(6 * MINUTE, again.sum()).astype(np.int64))
    placed = sorted(zip(times.tolist(), np.append(consumers, consumers[again]).tolist(), strict=True))[:orders]
    lines = [Line("sku", 1, 20.0)]
    return [Order(at, f"o{n}", f"c{who}", at, at, lines=lines, ordered_at=at) for n, (at, who) in enumerate(placed)]


def from_file(path: Path) -> list[Event]:
    return list(FilePast([path], Settings()).events([ORDERS]))


def with_promises(events: list[Event]) -> list[Event]:
    """Promises each order for 3 to 8 days after it was placed."""
    for event, days in zip(events, np.random.default_rng(0).uniform(3, 8, len(events)), strict=True):
        if isinstance(event, Order):
            event.promised_by = event.placed + round(days * DAY)
    return events


def fitted(settings: Settings, events: Sequence[Event]) -> Model:
    """The holding stage's model."""
    stage, history = topology(settings)[-1].stage, MemoryHistory(settings.retrain)
    assert stage.learner is not None
    history.add(events)
    return to_model(stage.name, 1, Proposal(stage.learner(settings).fit(history) or {}, 0, "For a benchmark."), 0)
