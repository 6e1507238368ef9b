"""Reading a source's latest records as a worker would, to show how they map."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import Any

from schemas.events import Event, Source
from schemas.orders import TIME_FIELDS, Order
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, iso, millis
from streams.codecs import decoder
from streams.codecs.translation import Translator
from streams.kafka.cluster import Cluster
from streams.kafka.reader import BoundedReader, to_record
from streams.records import PlainRecord
from streams.runtime.dead_letters import cause_of, position
from tarry.operations.check.clock_skew import MIN_RECORDS, TOLERANCE, RecordTimes, is_history
from tarry.operations.check.findings import Finding, Level
from tarry.operations.check.statuses import StatusWord, status_words

_EXAMPLES = 2


def latest_records(cluster: Cluster, topic: str, count: int) -> list[PlainRecord]:
    """About `count` records, from the end of every partition, newest first."""
    ends = cluster.ends(cluster.partitions([topic]))
    starts = cluster.starts(ends)
    # A transactional producer may spend every other offset on a marker.
    each = 2 * -(-count // max(sum(starts[at] < end for at, end in ends.items()), 1))
    with BoundedReader(cluster.settings, {at: max(starts[at], end - each) for at, end in ends.items()}, ends) as reader:
        records = sorted(map(to_record, reader), key=lambda record: (record.timestamp, record.offset), reverse=True)
    return records[:count]


@dataclass
class Sample:
    read: int = 0
    ignored: int = 0
    unreadable: Counter[str] = field(default_factory=Counter)
    """By cause."""
    examples: dict[str, dict[str, Any]] = field(default_factory=dict)
    """A few records as Tarry reads them, by their position."""
    doubts: list[str] = field(default_factory=list)
    """Warnings about records that are valid, but suggest a mistake in the mapping."""
    times: list[RecordTimes] = field(default_factory=list)
    """Of the records that read and have a Kafka timestamp."""
    statuses: list[StatusWord] = field(default_factory=list)

    def findings(self, source: str, topic: str) -> Iterator[Finding]:
        bad = self.unreadable.total()
        total = self.read + self.ignored + bad
        text = f"Of the last {total} records of {topic}, {self.read} read, {self.ignored} are ignored and {bad} would "
        level: Level = "problem" if bad >= max(self.read, 1) else "note" if bad or not self.read else "ok"
        yield Finding(level, source, text + "be dead letters.")
        for cause, count in self.unreadable.most_common(3):
            yield Finding("note", source, f"{count} x {cause}")
        yield from (Finding("note", source, doubt) for doubt in self.doubts)


def try_out(source: Source, settings: Settings, records: Sequence[PlainRecord]) -> Sample:
    decode, translate = decoder(source, settings), Translator(source, settings).translate
    sample, orders = Sample(), []
    for record in records:
        try:
            if (event := decode(record)) is None:
                sample.ignored += 1
                continue
            if len(sample.examples) < _EXAMPLES:
                sample.examples[position(record)] = _shown(source, translate(record))
        except ValueError as error:
            sample.unreadable[cause_of(error)] += 1
        else:
            sample.read += 1
            if record.timestamp > 0 and not _is_undated_change(event):
                sample.times.append(RecordTimes(event.at, record.timestamp))
            if isinstance(event, Order):
                orders.append((event, record.timestamp))
    sample.doubts += _doubts(orders)
    sample.statuses = status_words((order for order, _ in orders), settings.statuses)
    return sample


def _is_undated_change(event: Event) -> bool:
    """Such a record may bear the time of a checkout long past, which says nothing of the producer's clock."""
    return isinstance(event, Order) and event.status not in ("placed", "waiting") and event.version <= event.ordered_at


def _shown(source: Source, fields: object) -> dict[str, Any]:
    valid: dict[str, Any] = source.adapter.validate_python(fields)
    shown = {name: iso(millis(value)) if name in TIME_FIELDS else value for name, value in valid.items()}
    return {name: value for name, value in shown.items() if value is not None}


def _doubts(written: list[tuple[Order, int]]) -> Iterator[str]:
    orders = [order for order, _ in written]
    if orders and all(order.status in ("updated", "cancelled") for order in orders):
        yield "All are edits or cancellations, and those never create an order. Check the status rule."
    if any("@" in (order.consumer or "") for order in orders):
        yield "consumer_id holds e-mail addresses, which decisions would carry. Add hash = true to its rule."
    times = [RecordTimes(order.placed, timestamp) for order, timestamp in written if order.status == "placed"]
    # A record that only changes the state needs neither a consumer nor lines.
    if times or any(order.status in ("ready", "old") for order in orders):
        if not any(order.consumer for order in orders):
            yield "No order has a consumer_id, so each would be released at once."
        if not any(order.lines for order in orders):
            yield "No order has lines, so releases would list none."
    if not times:
        return
    delay = median(each.kafka - each.event for each in times)
    # One order is enough to suspect a timezone, though too few to tell from history.
    if delay < -TOLERANCE or (25 * MINUTE < delay < DAY and (len(times) < MIN_RECORDS or not is_history(times))):
        when = f"{abs(delay) / MINUTE:,.0f} minutes {'before' if delay > 0 else 'after'}"
        yield f"Orders are dated {when} they reached Kafka. If these are local times, give the time rule a timezone."
