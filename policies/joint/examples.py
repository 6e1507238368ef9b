"""History as waits to learn from: how long each order went without a next one, up to days later."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, log

import numpy as np

from policies.arrays import BoolArray, FloatArray, IntArray
from policies.dwell.examples import Example, Timescale, collect
from policies.dwell.features import merge_key
from schemas.clicks import Click
from schemas.events import Event
from schemas.joint import QUICK_MINUTES
from schemas.orders import Order
from schemas.times import DAY, MINUTE, NEVER

VISIT = QUICK_MINUTES * MINUTE
HORIZON = 7 * DAY
"""The longest wait that is learned from. The rate of its last period is taken to go on."""

_VISIT_MEMORY = 60 * DAY


def add_visit(recent_visits: float, gap: int | None) -> float:
    """A consumer's visits with the older ones counting less, after an order that came `gap` after their last."""
    return 1.0 if gap is None else recent_visits * exp(-gap / _VISIT_MEMORY) + (gap > VISIT)


@dataclass(frozen=True)
class Waits:
    """One entry for each order that could have been held, in time order."""

    scale: Timescale
    examples: list[Example]
    """With the follow-ups and clicks of the first band."""
    log_visits: FloatArray
    placed: IntArray
    lengths: IntArray
    """Until the next order that could share its parcel, or else until the history ends."""
    ordered: BoolArray
    late_clicks: IntArray
    """For each click after the first band: the time to the next order, click or end, and whether it was an order."""
    end: int


def collect_waits(events: Sequence[Event], history: int, start: int = 0) -> Waits:
    """Orders before `start` only add to their consumers' histories, which last for `history`."""
    scale, end = Timescale(MINUTE, QUICK_MINUTES, history), events[-1].at
    seen: set[str] = set()
    visits: dict[str, tuple[int, float]] = {}
    row_of: dict[tuple[str | None, ...], int] = {}
    log_visits, next_orders = list[float](), list[int]()
    clicked: dict[str, int] = {}
    late_clicks: list[tuple[int, bool]] = []
    for event in events:
        if isinstance(event, Click) and event.id in visits and VISIT <= event.at - visits[event.id][0] < HORIZON:
            if event.id in clicked:
                late_clicks.append((event.at - clicked[event.id], False))
            clicked[event.id] = event.at
        elif isinstance(event, Order) and event.status == "placed" and event.id not in seen:
            if (consumer := event.consumer) is None or event.do_not_merge:
                continue
            seen.add(event.id)
            placed = min(event.placed, event.at)
            last, count = visits.get(consumer, (-NEVER, 0.0))
            count = add_visit(count, max(placed - last, 0) if placed - last <= history else None)
            visits[consumer] = max(placed, last), count
            if consumer in clicked:
                late_clicks.append((event.at - clicked.pop(consumer), True))
            if event.at >= start:
                if (row := row_of.get(key := merge_key(event))) is not None:
                    next_orders[row] = placed
                row_of[key] = len(next_orders)
                next_orders.append(NEVER)
                log_visits.append(log(count))
    late_clicks += [(end - time, False) for time in clicked.values()]
    examples = collect(events, scale, NEVER + VISIT, start)
    times, following = np.array([each.placed for each in examples], np.int64), np.array(next_orders, np.int64)
    lengths, clicks = np.maximum(np.minimum(following, end) - times, 0), np.array(late_clicks, np.int64).reshape(-1, 2)
    return Waits(scale, examples, np.array(log_visits), times, lengths, following < NEVER, clicks, end)
