"""One window of time for sources that are read together.

Retention and `retrain.max_records` cut each source at a time of its own. An order from before the oldest click, pick
or stock record that is kept would be learned as one that had none.
"""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass
from operator import attrgetter

from schemas.clicks import CLICKS
from schemas.events import Event, Source, in_time_order
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS
from schemas.settings import RetrainSettings

_ENOUGH = 10
"""Times `retrain.min_orders`: the orders that a source must cover to be worth the loss of most of the others."""


@dataclass(frozen=True)
class Kept:
    """What is left of one source."""

    events: list[Event]
    """In time order."""
    complete_from: int = 0
    """Before this time, some or all of its events are gone. 0 if none is."""


def shared_window(kept: Mapping[Source, Kept], bounds: RetrainSettings) -> list[Event]:
    """The events, in time order, from when every source is complete. Stock records that still stand come first.

    The window ends at the latest event and not at the wall clock, so that published history can be learned from.
    Clicks or fulfilments that cover too few of the orders are left out, as in a shop that has none.
    """
    kept = {source: each for source, each in kept.items() if each.events}
    if not kept:
        return []
    start = max(each.events[-1].at for each in kept.values()) - bounds.window
    if len(kept) == 1:
        return _since(next(iter(kept.values())).events, start)
    if ORDERS in kept:
        start, kept = _align_with_orders(kept, max(start, kept[ORDERS].complete_from), bounds.min_orders)
    events = [event for each in kept.values() for event in _since(each.events, start)]
    if INVENTORY in kept:
        events += _opening_stock(kept[INVENTORY].events, start)
    return sorted(events, key=in_time_order)


def _align_with_orders(kept: dict[Source, Kept], start: int, min_orders: int) -> tuple[int, dict[Source, Kept]]:
    """A start that may be later, and the sources that are complete from then."""
    orders, usable = _since(kept[ORDERS].events, start), {}
    for source, each in kept.items():
        complete_from = each.complete_from
        if source is CLICKS and _count_before(orders, each.events[0].at) > min_orders:
            complete_from = max(complete_from, each.events[0].at)  # the feed began later than the orders
        covered = len(orders) - _count_before(orders, complete_from)
        if source is INVENTORY or covered >= min(_ENOUGH * min_orders, len(orders) / 2):
            usable[source], start = each, max(start, complete_from)
    return start, usable


def _opening_stock(events: list[Event], start: int) -> list[Event]:
    """Of the records before `start`, the last snapshot of each SKU at each location and the changes after it."""
    standing: dict[tuple[str, str], list[Event]] = {}
    for record in events[: _count_before(events, start)]:
        if isinstance(record, Stock):
            records = standing.setdefault((record.id, record.location), [])
            if record.on_hand is not None:
                records.clear()
            records.append(record)
    return [record for records in standing.values() for record in records]


def _count_before(events: list[Event], time: int) -> int:
    return bisect_left(events, time, key=attrgetter("at"))


def _since(events: list[Event], time: int) -> list[Event]:
    return events[_count_before(events, time) :]
