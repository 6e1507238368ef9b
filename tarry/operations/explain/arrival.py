"""Where an order's records and decisions belong in its story, when their own dates would mislead.

Many shops date a cancellation or an edit at the checkout, and a copy bears the date of its original. The decisions that
such a record causes can be dated as early. Kafka timestamps put these right, except in history published later.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from schemas.orders import Order
from streams.runtime.watermarks import MAX_SKEW


class Arrival(NamedTuple):
    written: int
    record: Order

    @property
    def is_live(self) -> bool:
        return self.written - self.record.at <= MAX_SKEW


def date_records(arrivals: Iterable[Arrival]) -> None:
    """Set each record's `at`, given the records in the order of the log. The times never run backwards."""
    last: Arrival | None = None
    for arrival in arrivals:
        written, record = arrival
        record.at = min(record.version, written) if written > 0 else record.version
        if last is not None:
            if record.at <= last.record.at:
                is_same_upload = not last.is_live and written - last.written <= MAX_SKEW
                record.at = last.record.at if is_same_upload else max(written, last.record.at)
            elif last.is_live and not arrival.is_live:
                record.at = written
        last = arrival


def not_before(written: int, arrivals: Sequence[Arrival], *, is_notice: bool) -> int:
    """The time of the last record that can have caused a decision, or 0.

    Workers that catch up publish holds and releases long after records which did not cause them.
    """
    since = 0 if is_notice else written - MAX_SKEW
    return max((each.record.at for each in arrivals if each.is_live and since <= each.written <= written), default=0)
