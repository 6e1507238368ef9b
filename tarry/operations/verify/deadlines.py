"""The latest time at which an order may leave."""

from collections.abc import Sequence

from schemas.settings import Settings
from tarry.operations.verify.calendar import Calendar
from tarry.operations.verify.orders import Arrival, OrderRecord
from tarry.operations.verify.values import NEVER


def allowed_until(settings: Settings, ready_at: int, start: OrderRecord, history: Sequence[Arrival]) -> int:
    """By `max_hold`, `promised_by` and `ship_by`. If edits differ, the most lenient of them counts.

    `start` is the record that made the order ready.
    """
    promise = max(
        min(record.promised_by or start.promised_by or NEVER, record.ship_by or start.ship_by or NEVER)
        for record in _versions(start, history)
    )
    return min(ready_at + settings.max_hold, promise - settings.promise_margin)


def deadline(calendar: Calendar, ready_at: int, until: int) -> int:
    """In time for the next carrier, and while the place is open. If it is shut all that time, at its opening."""
    return calendar.last_open(ready_at, min(until, calendar.next_cutoff(ready_at)))


def named_places(start: OrderRecord, history: Sequence[Arrival]) -> set[str | None]:
    """The warehouses that the shop has named for an order. None stands for no name."""
    return {record.warehouse or start.warehouse for record in _versions(start, history)}


def _versions(start: OrderRecord, history: Sequence[Arrival]) -> tuple[OrderRecord, ...]:
    return start, *(each.record for each in history if each.record.state not in ("withdrawn", "done"))
