"""The latest time at which an order may leave."""

from datetime import datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import Warehouse
from tarry.operations.verify.inputs import Heard


def deadline(settings: Settings, placement: Heard, history: list[Heard]) -> int:
    """By `max_hold`, the promise and the cut-off. If edits differ, the most lenient of them counts."""
    placed = placement.arrived if placement.effective is None else placement.word.placed
    latest = 0
    for word in (heard.word for heard in history if heard.word.status != "cancelled"):
        due = placed + settings.max_hold
        if (promised_by := word.promised_by or placement.word.promised_by) is not None:
            due = min(due, promised_by - settings.promise_margin)
        name = word.warehouse or placement.word.warehouse or ""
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
