"""How far a source's clock is off, by its latest records. Positive means that the producer's clock is ahead."""

from collections.abc import Iterator, Sequence
from statistics import median
from typing import NamedTuple

from schemas.times import DAY, MINUTE, SECOND
from tarry.operations.check.findings import Finding

TOLERANCE = MINUTE

MIN_RECORDS = 3
"""With fewer, a slow clock cannot be told from records that were published later."""
_JITTER = 2 * SECOND


class RecordTimes(NamedTuple):
    event: int
    kafka: int
    """The record's timestamp, which is the producer's clock unless the topic uses LogAppendTime."""


def is_history(times: Sequence[RecordTimes]) -> bool:
    """Whether the records were published well after their events. A slow clock, in contrast, keeps a steady offset."""
    delay = median(each.kafka - each.event for each in times)
    event_span, kafka_span = (_span(column) for column in zip(*times, strict=True))
    return delay > TOLERANCE and (len(times) < MIN_RECORDS or delay >= DAY or event_span > 2 * kafka_span + _JITTER)


def skew_of(times: Sequence[RecordTimes], now: int) -> int | None:
    """Event time against the Kafka timestamps, plus their own lead on `now`. None if history hides it."""
    if not times or is_history(times):
        return None
    return round(median(each.event - each.kafka for each in times)) + _lead(times, now)


def skew_findings(source: str, times: Sequence[RecordTimes], now: int) -> Iterator[Finding]:
    if not times:
        return
    offsets = [each.event - each.kafka for each in times]
    typical, ahead = median(offsets), sum(offset > TOLERANCE for offset in offsets)
    fix = "Check the producer's clock, and the timezone of the time rule."
    if is_history(times):
        text = f"Clock skew is unknown: the records look like history, published {_duration(-typical)} later."
        yield Finding("ok", source, text)
    elif abs(typical) > TOLERANCE:
        side = "ahead of" if typical > 0 else "behind"
        text = f"Clock skew: event times are {_duration(abs(typical))} {side} their Kafka timestamps. {fix}"
        yield Finding("note", source, text)
    elif ahead:
        text = f"Clock skew: {ahead} of {len(times)} event times are up to {_duration(max(offsets))} ahead"
        yield Finding("note", source, f"{text} of their Kafka timestamps. {fix}")
    elif _lead(times, now) <= TOLERANCE:
        yield Finding("ok", source, f"Clock skew is {(skew_of(times, now) or 0) / SECOND:+.1f} s.")
    if (lead := _lead(times, now)) > TOLERANCE:
        text = f"Clock skew: Kafka timestamps are up to {_duration(lead)} ahead of this machine's clock."
        yield Finding("note", source, f"{text} Check the clocks of the producer, the brokers and this machine.")


def _lead(times: Sequence[RecordTimes], now: int) -> int:
    return max(max(each.kafka for each in times) - now, 0)


def _span(values: Sequence[int]) -> int:
    """Of the middle half, so that a few late or resent records do not count."""
    ordered, quarter = sorted(values), len(values) // 4
    return ordered[-1 - quarter] - ordered[quarter]


def _duration(length: float) -> str:
    if length < 10 * MINUTE:
        return f"{length / SECOND:.0f} s"
    return f"{length / MINUTE:,.0f} min" if length < 2 * DAY else f"{length / DAY:,.0f} days"
