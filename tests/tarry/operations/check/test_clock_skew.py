"""`tarry check` on a source whose clock is wrong."""

import pytest

from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, SECOND
from tarry.operations.check import check
from tarry.operations.check.clock_skew import RecordTimes, skew_findings, skew_of
from tarry.operations.check.samples import try_out
from tests.bus import now, order
from tests.records import WRITTEN, record

NOW = WRITTEN


def feed(event=0, kafka=0, every=SECOND):
    return [RecordTimes(NOW - n * every + event, NOW - n * every + kafka) for n in range(100)]


HISTORY = [RecordTimes(NOW - HOUR - n * MINUTE, NOW - n) for n in range(100)]
CASES = {
    "true clocks": (feed(-200), -0.2, "ok", "Clock skew is -0.2 s"),
    "within a minute": (feed(59 * SECOND), 59, "ok", "+59.0 s"),
    "fast events": (feed(2 * MINUTE), 120, "note", "120 s ahead of their Kafka timestamps"),
    "slow events": (feed(-2 * HOUR), -7200, "note", "120 min behind their Kafka timestamps"),
    "slow and busy": (feed(-5 * MINUTE, every=1), -300, "note", "300 s behind"),
    "slow, with a resent record": ([*feed(-5 * MINUTE), RecordTimes(NOW - DAY, NOW)], -300, "note", "300 s behind"),
    "a fast producer sets both": (feed(2 * MINUTE, 2 * MINUTE), 120, "note", "120 s ahead of this machine's clock"),
    "one fast till": ([*feed(), RecordTimes(NOW + HOUR, NOW)], 0, "note", "1 of 101 event times are up to 60 min"),
    "quiet for a week": (feed(-7 * DAY, -7 * DAY), 0, "ok", "+0.0 s"),
    "history": (HISTORY, None, "ok", "look like history"),
    "a busy shop's history": (feed(-30 * DAY, every=1), None, "ok", "30 days later"),
    "one old record": (feed(-HOUR)[:1], None, "ok", "look like history"),
}


@pytest.mark.parametrize(("times", "seconds", "level", "words"), CASES.values(), ids=CASES)
def test_a_wrong_clock_is_noted_and_history_is_not(times, seconds, level, words):
    (finding,) = skew_findings("orders", times, NOW)
    assert (finding.level, skew_of(times, NOW)) == (level, seconds and seconds * SECOND)
    assert words in finding.text


def test_history_is_not_taken_for_a_wrong_timezone():
    records = [record(order(f"o{n}", time=times.event)) for n, times in enumerate(HISTORY)]
    assert try_out(ORDERS, Settings(), records).doubts == []


def test_every_source_is_measured(bus):
    bus.send("orders", order("A"))
    bus.send("clicks", {"consumer_id": "c1", "time": now(600)})
    bus.send("commands", {"action": "resume", "time": now(1200)})
    report = check(bus.settings)
    assert report.clock_skew_seconds == pytest.approx({"orders": 0, "clicks": 600, "commands": 1200}, abs=59)
    noted = {finding.subject for finding in report.findings if finding.level == "note" and "skew" in finding.text}
    assert noted == {"clicks", "commands"}
