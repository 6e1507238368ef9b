"""Packs from several senders, merged by event time."""

from hypothesis import given
from hypothesis import strategies as st

from schemas.clicks import Click
from schemas.events import in_time_order
from schemas.orders import Order
from schemas.times import DAY, SECOND
from streams.records import Fetch, Partition, PlainRecord
from streams.runtime.batches import Destination, Sender
from streams.runtime.clock import PartitionClock
from streams.runtime.merger import MAX_TIES, STALL, EventTimeMerger
from streams.runtime.watermarks import Watermark

T = 1000 * DAY


class Topic:
    """One partition of a stage's topic, with the senders `a` and `b`."""

    def __init__(self):
        self.log = []
        self.senders = {name: Sender(name, Destination("stage", "topic", 1, lambda event: event.id)) for name in "ab"}
        self.inbox, self.position = EventTimeMerger("ab", [Click], {}), 0

    def send(self, sender, times, watermark=None, caught_up=False):
        self.senders[sender].add([Click(time, f"{sender}{len(self.log)}-{n}") for n, time in enumerate(times)])
        for pack in self.senders[sender].drain(Watermark(times[-1] if watermark is None else watermark, caught_up)):
            self.log.append(PlainRecord("topic", 0, len(self.log), 0, None, pack.value))

    def take(self, now=T):
        self.inbox.add(Fetch(Partition("topic", 0), self.position, len(self.log), self.log[self.position :], now, True))
        self.position = len(self.log)
        events, self.progress = self.inbox.take()
        return events

    def times(self, now=T):
        return [event.at for event in self.take(now)]

    def crash(self):
        self.position = self.inbox.resume_at(self.position)
        self.inbox = EventTimeMerger("ab", [Click], self.inbox.marks())


def test_a_backlog_waits_for_the_slowest_sender():
    topic = Topic()
    topic.send("a", [10, 20, 30])
    assert topic.times() == []
    topic.send("b", [15, 25])
    assert (topic.times(), topic.progress) == ([10, 15, 20], Watermark(25, caught_up=False))


def test_a_sender_that_is_caught_up_delays_no_live_event_but_timers_wait_for_its_word():
    topic = Topic()
    topic.send("b", [], T, caught_up=True)
    topic.send("a", [T + 300], caught_up=True)
    assert (topic.times(), topic.progress) == ([T + 300], Watermark(T, caught_up=True))


def test_a_sender_that_falls_silent_is_waited_for_but_not_for_ever():
    topic = Topic()
    topic.send("b", [], T, caught_up=True)
    topic.send("a", [T + 10 * SECOND], caught_up=True)
    assert topic.times() == topic.times(T + 10 * STALL) == [], "a pause of our own proves nothing"
    taken = []
    for second in range(STALL // SECOND):
        topic.send("a", [], T + 10 * SECOND, caught_up=True)
        taken += topic.times(T + 10 * STALL + second * SECOND)
    assert taken == [T + 10 * SECOND]


def test_only_the_sender_that_runs_ahead_is_denied_credit():
    topic = Topic()
    topic.send("a", [100, 200])
    topic.send("b", [10, 20])
    topic.take()
    assert topic.inbox.merged() == {"a": 0, "b": topic.senders["b"].sent}


def test_a_flood_at_one_instant_does_not_pile_up():
    topic = Topic()
    topic.send("b", [], T)
    topic.send("a", [5] * (3 * MAX_TIES))
    assert len(topic.log) > 2, "the flood is split to fit Kafka's records"
    assert len(topic.take()) == 3 * MAX_TIES
    topic.send("a", [5])
    assert len(topic.take()) == 1, "the rest of that instant is not gathered again"
    topic.send("a", [6])
    assert not topic.take()


@given(st.lists(st.tuples(st.sampled_from("ab"), st.lists(st.integers(0, 3), min_size=1, max_size=4), st.booleans())))
def test_every_event_is_taken_once_and_in_order_through_crashes(steps):
    topic, clocks, taken, sent = Topic(), {"a": 1, "b": 1}, [], 0
    for sender, pauses, crash in steps:
        times = [clocks[sender] + sum(pauses[: n + 1]) for n in range(len(pauses))]
        clocks[sender], sent = times[-1], sent + len(times)
        topic.send(sender, times)
        taken += topic.take()
        if crash:
            topic.crash()
    for sender in "ab":
        topic.send(sender, [], T, caught_up=True)
    taken += topic.take()
    assert len({event.id for event in taken}) == len(taken) == sent
    assert taken == sorted(taken, key=in_time_order)


def test_late_events_move_up_and_future_ones_do_not_advance_the_clock():
    clock, events = PartitionClock(), [Click(time, "c") for time in (9 * T, 100, 50, 9 * T, 200, T + SECOND)]
    clock.stamp(events, now=T)
    assert [event.at for event in events] == [50, 100, 100, 100, 200, T]


def test_packs_of_a_source_that_the_stage_has_stopped_reading_are_dropped():
    topic = Topic()
    topic.inbox = EventTimeMerger("a", [Order], {})
    topic.send("b", [10])
    topic.send("a", [], T, caught_up=True)
    assert topic.take() == []
    assert topic.inbox.resume_at(2) == 2
