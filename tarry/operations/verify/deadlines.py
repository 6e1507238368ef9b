"""The latest time at which an order may leave."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS, Warehouse
from tarry.operations.verify.orders import Arrival, OrderRecord


def deadline(settings: Settings, ready_at: int, start: OrderRecord, history: Sequence[Arrival]) -> int:
    """By `max_hold`, the promise and the cut-off. If edits differ, the most lenient of them counts.

    `start` is the record that made the order ready.
    """
    latest = 0
    for record in (start, *(each.record for each in history if each.record.state not in ("withdrawn", "done"))):
        due = ready_at + settings.max_hold
        if (promised_by := record.promised_by or start.promised_by) is not None:
            due = min(due, promised_by - settings.promise_margin)
        name = record.warehouse or start.warehouse or ""
        warehouse = settings.warehouses.get(name) or settings.warehouses.get("default")
        if warehouse and warehouse.cutoffs:
            due = min(due, _next_cutoff(warehouse, -(-ready_at // 1000)) * 1000)
        latest = max(latest, due)
    return latest


@lru_cache(maxsize=1024)
def _next_cutoff(warehouse: Warehouse, second: int) -> int:
    zone = ZoneInfo(warehouse.timezone)
    today = datetime.fromtimestamp(second, zone).date()
    days = (today, today + timedelta(days=1))
    clocks = ((day, clock) for day in days for clock in warehouse.cutoffs_on(WEEKDAYS[day.weekday()]))
    cutoffs = (datetime.combine(day, clock, zone).timestamp() for day, clock in clocks)
    return int(min(cutoff for cutoff in cutoffs if cutoff >= second))
