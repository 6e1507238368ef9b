"""The latest time at which an order may leave."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import Warehouse
from tarry.operations.verify.inputs import Arrival


def deadline(settings: Settings, placement: Arrival, history: list[Arrival]) -> int:
    """By `max_hold`, the promise and the cut-off. If edits differ, the most lenient of them counts."""
    placed = placement.arrived if placement.effective is None else placement.record.placed
    latest = 0
    for record in (arrival.record for arrival in history if arrival.record.status != "cancelled"):
        due = placed + settings.max_hold
        if (promised_by := record.promised_by or placement.record.promised_by) is not None:
            due = min(due, promised_by - settings.promise_margin)
        name = record.warehouse or placement.record.warehouse or ""
        warehouse = settings.warehouses.get(name) or settings.warehouses.get("default")
        if warehouse and warehouse.cutoffs:
            due = min(due, _next_cutoff(warehouse, -(-placed // 1000)) * 1000)
        latest = max(latest, due)
    return latest


@lru_cache(maxsize=1024)
def _next_cutoff(warehouse: Warehouse, second: int) -> int:
    zone = ZoneInfo(warehouse.timezone)
    today = datetime.fromtimestamp(second, zone).date()
    days = (today, today + timedelta(days=1))
    cutoffs = (datetime.combine(day, clock, zone).timestamp() for day in days for clock in warehouse.cutoffs)
    return int(min(cutoff for cutoff in cutoffs if cutoff >= second))
