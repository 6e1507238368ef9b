"""Batches from several senders, merged by event time."""

from hypothesis import given
from hypothesis import strategies as st

from schemas.clicks import Click
from schemas.events import in_time_order
from schemas.orders import Order
from schemas.times import DAY, SECOND
from streams.records import Fetch, Partition, PlainRecord
from streams.runtime.batches import Destination, Sender
from streams.runtime.merger import IDLE_TIMEOUT, MAX_TIES, EventTimeMerger, SenderKind
from streams.runtime.watermarks import Watermark

T = 1000 * DAY


class Topic:
    """One partition of a stage's topic, with the senders `a` and `b`."""

    def __init__(self, awaited="ab", event=Click):
        self.log, self.position = [], 0
        self.senders = {name: Sender(name, Destination("stage", "topic", 1, lambda event: event.id)) for name in "ab"}
        self._input = dict.fromkeys(awaited, SenderKind.ESSENTIAL), [event]
        self.merger, self.heartbeats = EventTimeMerger(*self._input, {}, {}, live_span=0), {}

    def send(self, name, times, time=None, caught_up=False):
        """What no batch tells goes by heartbeat."""
        sender, watermark = self.senders[name], Watermark(times[-1] if time is None else time, caught_up)
        sender.add([Click(at, f"{name}{len(self.log)}-{n}") for n, at in enumerate(times)])
        for batch in sender.drain(watermark):
            self.log.append(PlainRecord("topic", 0, len(self.log), 0, None, batch.value))
        self.heartbeats[name] = watermark, sender.sent

    def take(self, now=T):
        end, events, has_more = len(self.log), [], True
        self.merger.add(Fetch(Partition("topic", 0), self.position, end, self.log[self.position :], now, True, end))
        for name, heartbeat in self.heartbeats.items():
            self.merger.add_heartbeat(name, *heartbeat)
        self.position, self.heartbeats = end, {}
        while has_more:
            some, self.watermark, has_more = self.merger.take()
            events += some
        return events

    def times(self, now=T):
        return [event.at for event in self.take(now)]

    def crash(self):
        self.position = self.merger.resume_at(self.position)
        self.merger = EventTimeMerger(*self._input, self.merger.marks(), self.merger.received(), live_span=0)


def test_a_backlog_waits_for_the_slowest_sender():
    topic = Topic()
    topic.send("a", [10, 20, 30])
    assert topic.times() == []
    topic.send("b", [15, 25])
    assert (topic.times(), topic.watermark) == ([10, 15, 20], Watermark(25, caught_up=False))


def test_a_sender_that_is_caught_up_delays_no_live_event_but_timers_wait_for_its_watermark():
    topic = Topic()
    topic.send("b", [], T, caught_up=True)
    topic.send("a", [T + 300], caught_up=True)
    assert (topic.times(), topic.watermark) == ([T + 300], Watermark(T, caught_up=True))


def test_a_heartbeat_that_overtakes_a_batch_does_not_count():
    topic = Topic(awaited="a")
    topic.send("a", [10])
    topic.take()
    topic.send("a", [20], T, caught_up=True)
    delayed = topic.log.pop()
    topic.take()
    assert topic.watermark == Watermark(10)
    topic.log.append(delayed)
    assert topic.times() == [10, 20]


def test_a_sender_that_falls_silent_is_waited_for_but_not_for_ever():
    topic = Topic()
    topic.send("b", [], T, caught_up=True)
    topic.send("a", [T + 5 * SECOND], caught_up=True)
    assert topic.times() == topic.times(T + 10 * IDLE_TIMEOUT) == [], "a pause of our own proves nothing"
    taken = []
    for second in range(IDLE_TIMEOUT // SECOND + 1):
        topic.send("a", [], T + 5 * SECOND, caught_up=True)
        taken += topic.times(T + 10 * IDLE_TIMEOUT + second * SECOND)
    assert taken == [T + 5 * SECOND]


def test_only_the_sender_that_runs_ahead_is_denied_credit():
    topic = Topic()
    topic.send("a", [100, 200])
    topic.send("b", [10, 20])
    topic.take()
    assert topic.merger.merged() == {"a": 0, "b": topic.senders["b"].sent}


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


def test_batches_of_a_source_that_the_stage_has_stopped_reading_are_dropped():
    topic = Topic(awaited="a", event=Order)
    topic.send("b", [10])
    topic.send("a", [], T, caught_up=True)
    assert topic.take() == []
    assert topic.merger.resume_at(2) == 2
