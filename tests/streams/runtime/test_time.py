"""Promise 8: no one source, record or clock delays other decisions. Each story runs whole workers in memory."""

from itertools import count

import orjson
import pytest

from schemas.clicks import Click
from schemas.times import DAY, HOUR, SECOND
from streams.memory.clock import ManualClock
from streams.records import Partition
from streams.runtime.clock import GroupClock
from streams.runtime.watermarks import SourceClock, Watermark
from tests.live import Live
from tests.mocks import MockRegistry

TWO_HOURS = 7200


def trade(shop, seconds, name="o", every=4, **dating):
    """Two orders a second, each consumer ordering twice running. Returns when each was sent."""
    ticks, sent = count(), {}

    def each_tick():
        if (tick := next(ticks)) % every == 0:
            sent[order := f"{name}{tick // every}"] = shop.elapsed
            shop.order(order, f"{name}-consumer{tick // every // 2}", **dating)

    shop.run(seconds, each_tick)
    return sent


def waits(shop, sent):
    released = shop.published_at()
    return [released[order] - time for order, time in sent.items()]


def open_transaction(shop, source="orders", partition=0, name="upstream"):
    writer = shop.log.writer(name, 900)
    writer.begin()
    writer.write(shop.settings.source_topic(source), b"{}", None, partition)
    return writer


@pytest.mark.parametrize("with_timestamps", [False, True], ids=["event time", "event time and timestamp"])
@pytest.mark.parametrize("ahead", [0, 20, 120, 3600, 3e8, -120, -TWO_HOURS, -3e7])
def test_a_live_feed_with_a_wrong_clock_is_decided_as_with_a_true_one(ahead, with_timestamps):
    shop, dating = Live(hold="6s", max_hold="30s").start(), {"ahead": ahead, "stamped": ahead * with_timestamps}
    first = trade(shop, 8, "first", **dating)  # a slow clock is recognised only after a few orders
    sent = trade(shop, 6, **dating)
    shop.run(8)
    assert max(waits(shop, first)) < 8
    assert 6 <= min(waits(shop, sent)) <= max(waits(shop, sent)) < 8
    assert [parcel for parcel in shop.parcels() if parcel[0] in sent and len(parcel) != 2] == []
    for status in shop.statuses("orders"):
        assert status.gauges["clock_skew_seconds"] == pytest.approx(ahead, abs=1)

    held = trade(shop, 2, "held", **dating)
    shop.command("release_all")
    assert shop.run(1).released().keys() >= held.keys()
    if ahead >= 0 or not with_timestamps:
        assert shop.run(2).verify(drained=True).examples == {}


@pytest.mark.parametrize("ahead", [120, -TWO_HOURS])
@pytest.mark.parametrize("source", ["clicks", "inventory"])
def test_another_sources_wrong_clock_delays_no_order(source, ahead):
    shop = Live(policy="auto", hold="3s", accept={"enabled": True, "assign": False})
    fields = {"clicks": {"consumer_id": "c"}, "inventory": {"sku": "pen", "location": "north", "on_hand": 1}}[source]
    shop.create("clicks")
    shop.send("inventory", {"sku": "mug", "location": "north", "on_hand": 100, "time": shop.now()}, partition=1)
    shop.start().run(2)
    shop.order("A")
    shop.run(6, lambda: shop.send(source, fields | {"time": shop.now(ahead)}, partition=0))
    assert 5 <= shop.published_at()["A"] < 7.5


def test_a_late_order_from_a_true_clock_is_held_only_for_what_is_left_of_its_hold():
    shop = Live(hold="10m").start()
    trade(shop, 2)
    shop.order("late", ahead=-595)
    assert 7 <= shop.run(7).published_at()["late"] < 8.5


@pytest.mark.parametrize("fast", [0, 45, 3600, 3e8])
@pytest.mark.parametrize("with_timestamp", [False, True])
def test_one_fast_record_in_a_backlog_ends_no_hold(fast, with_timestamp):
    shop = Live(partitions=1, hold="10m")
    story = [("B", "b", 0), ("F", "f", 30), ("-B", "b", 60), ("C1", "c", 70), ("C2", "c", 80), ("D", "d", 90)]
    for name, consumer, at in [*story, ("-D", "d", 100)]:
        error, status = fast * (name == "F"), "cancelled" if name[0] == "-" else None
        dating = {"ahead": at - TWO_HOURS + error, "stamped": at - TWO_HOURS + error * with_timestamp}
        shop.order(name.lstrip("-"), consumer, status=status, **dating)
    assert shop.start().run(4).parcels() == [["C1", "C2"], ["F"]]


@pytest.mark.parametrize(("before", "fast"), [(998, 1), (996, 3), (0, 5)], ids=["ends a fetch", "three do", "five"])
def test_records_with_fast_timestamps_end_no_hold_wherever_they_fall(before, fast):
    shop = Live(partitions=1, hold="10m")
    story = [*((f"x{n}", 0) for n in range(before)), ("B", 1), *((f"F{n}", 3630) for n in range(fast)), ("-B", 60)]
    for name, at in [*story, *((f"y{n}", 70 + n) for n in range(6))]:
        status = "cancelled" if name[0] == "-" else None
        shop.order(name.lstrip("-"), status=status, ahead=at - TWO_HOURS, stamped=at - TWO_HOURS)
    released = shop.start().run(4).released()
    assert (len(released), "B" in released) == (before + fast + 6, False)


def test_a_backlog_from_a_fast_clock_merges_by_its_timestamps():
    shop = Live(partitions=1, hold="10m")
    for name, at in [("A", 0), ("B", 300), ("C", 1500)]:
        shop.order(name, "c", ahead=at - TWO_HOURS + 3600, stamped=at - TWO_HOURS)
    assert shop.start().run(4).parcels() == [["A", "B"], ["C"]]


def test_history_that_is_published_to_idle_workers_merges_by_its_own_time():
    shop = Live(hold="10m").start().run(2)
    for number in range(40):  # two orders five minutes apart, to two partitions, and then the next hour's
        for partition in (0, 1):
            shop.order(f"{number}-{partition}", "c", -3e6 + number * 3600 + partition * 300, partition)
        shop.run(0.125)
    assert shop.run(3).parcels() == sorted([f"{number}-0", f"{number}-1"] for number in range(40))


def test_history_that_arrives_in_a_live_shop_does_not_delay_its_orders():
    shop, hours = Live(hold="3s").start().run(1), count()
    shop.order("A", partition=0)
    shop.run(10, lambda: shop.order(f"old{(hour := next(hours))}", ahead=-3e6 + hour * 3600, partition=1))
    assert 4 <= shop.published_at()["A"] < 5.5


def test_a_flood_of_clicks_that_intake_cannot_keep_up_with_delays_orders_by_a_few_seconds():
    shop = Live(policy="auto", hold="1s")
    shop.create("clicks", 1)
    shop.start().run(1)
    shop.send("clicks", *[{"consumer_id": "c", "time": shop.now()}] * 400)
    shop.order("A")
    for _ in range(48):
        shop.clock.time += 125
        shop.hosts[0].follow()
        shop.hosts[0].fetch_round(max_records=1)
        shop.hosts[0].worker.poll()
    assert shop.published_at()["A"] < 6.5


@pytest.mark.parametrize("policy", ["fixed", "pool"])
@pytest.mark.parametrize("accept", [False, True])
def test_only_an_order_whose_cancellation_is_behind_an_open_transaction_waits_for_it(policy, accept):
    shop = Live(policy=policy, hold="4s", accept={"enabled": accept, "assign": False})
    shop.send("inventory", {"sku": "mug", "location": "north", "on_hand": 100, "time": shop.now()})
    shop.start().run(1)
    for name, partition in [("A", 0), ("B", 1), ("same", 0), ("other", 1)]:
        shop.order(name, partition=partition)
    upstream = open_transaction(shop.run(0.5))
    for name in "AB":
        shop.order(name, status="cancelled", partition=0)
    shop.run(7).start().run(7)
    assert max(shop.published_at().values()) < 7.5
    upstream.abort()
    assert shop.run(4).parcels() == [["other"], ["same"]]


@pytest.mark.parametrize("policy", ["fixed", "slack", "pool"])
def test_no_order_waits_for_an_open_transaction_past_max_hold(policy):
    shop = Live(policy=policy, hold="3s", max_hold="8s").start().run(1)
    shop.order("A", partition=0)
    open_transaction(shop.run(0.5))
    shop.order("A", status="cancelled", partition=0)
    assert 9 <= shop.run(11).published_at()["A"] < 11.5


def test_transactions_that_overlap_without_end_delay_no_other_order():
    shop, writers, ticks = Live(hold="2s").start().run(1), [], count()

    def each_tick():
        if (tick := next(ticks)) % 2 == 0:
            writers.append(open_transaction(shop, name=f"upstream-{tick}"))
            if len(writers) > 30:
                writers.pop(0).abort()

    shop.run(9, each_tick).order("A", partition=1)
    assert shop.run(5, each_tick).published_at()["A"] < 14.5


def test_a_cancellation_that_waits_for_a_dead_worker_still_beats_its_timer():
    shop = Live(hold="6s", topics={"partitions": 1}).start().run(1)
    shop.order("A", partition=1)
    worker = shop.run(4).hosts[0].worker
    worker.assign(worker.runners.keys() - {Partition("orders", 1)}, unbroken=True)
    shop.run(0.125).order("A", status="cancelled", partition=1)
    shop.run(2.125).order("B", partition=0)
    assert shop.run(10).start().run(2).parcels() == [["B"]]


def test_an_open_transaction_on_clicks_delays_orders_by_a_few_seconds():
    shop = Live(policy="auto", hold="1s")
    shop.create("clicks")
    open_transaction(shop.start().run(1), "clicks")
    shop.order("A")
    assert shop.run(6).published_at()["A"] < 6.5


def test_commands_overtake_a_merge_that_waits_for_a_dead_worker():
    shop = Live(hold="1h").start().run(1)
    for name in "AB":
        shop.order(name, partition=0)
    worker = shop.run(1).hosts[0].worker
    worker.assign(worker.runners.keys() - {Partition("orders", 1)}, unbroken=True)
    shop.run(5).order("in the merge", partition=0)
    shop.run(1).command("release", order_id="A")
    assert shop.run(2.5).released() == {"A": 1}
    shop.command("release_all")
    assert shop.run(2.5).released() == {"A": 1, "B": 1}
    assert shop.start().run(2).released() == {"A": 1, "B": 1, "in the merge": 1}


def test_a_command_in_a_backlog_keeps_its_place():
    shop = Live(hold="1h")
    shop.order("A")
    shop.run(1).order("A", status="cancelled")
    shop.run(1).command("release_all")
    worker = shop.run(1).start().hosts[0].worker
    everything = set(worker.runners)
    worker.assign({at for at in everything if at.topic != "orders"}, unbroken=True)
    shop.run(4)
    worker.assign(everything, unbroken=True)
    assert (shop.run(3).released(), shop.count("cancelled_in_hold")) == ({}, 1)


def test_heartbeats_that_an_outage_has_delayed_do_not_set_the_clock_back():
    own = ManualClock(1000 * DAY)
    clock = GroupClock(own)
    for age in range(40 * SECOND, 0, -300):
        own.time += 5
        for worker in "ab":
            clock.note(worker, own.time - age)
        assert clock.now() == own.time


def test_a_slow_clock_stays_corrected_while_heartbeats_fail_for_a_time():
    own = ManualClock(1000 * DAY)
    clock = GroupClock(own)
    clock.note("other", own.time + HOUR)
    own.time += 20 * SECOND
    assert clock.now() == own.time + HOUR


def test_verify_finds_workers_that_run_but_fall_behind(monkeypatch):
    monkeypatch.setattr(SourceClock, "watermark", lambda *_, **__: Watermark(1))
    assert Live().start().run(8).verify(grace=3 * SECOND).violations == {"stalled": 2}


@pytest.mark.parametrize(("workers", "error"), [(2, -HOUR), (3, -HOUR), (3, HOUR)])
def test_one_workers_wrong_clock_changes_nothing(workers, error):
    shop = Live(hold="4s").start(workers).run(1)
    shop.hosts[0].environment.clock.error = error
    sent = trade(shop, 6)
    shop.run(6)
    assert 4 <= min(waits(shop, sent)) <= max(waits(shop, sent)) < 6.5


def test_holds_outlast_the_end_of_the_worker_whose_clock_the_others_followed():
    shop = Live(hold="30m").start(2)
    shop.hosts[1].environment.clock.error = 12 * SECOND
    trade(shop.run(1), 3)
    assert shop.run(1).start().run(3).released() == {}


def test_a_clock_that_is_set_back_releases_what_it_had_dated_and_holds_go_on():
    shop = Live(hold="4s").start().run(1)
    shop.order("before")
    shop.run(1).hosts[0].environment.clock.error = -HOUR
    sent = trade(shop.run(2), 3)
    assert shop.run(6).published_at()["before"] < 4
    assert 4 <= min(waits(shop, sent)) <= max(waits(shop, sent)) < 6


def test_late_events_move_up_and_future_ones_do_not_advance_the_clock_of_published_history():
    now = 1000 * DAY
    events = [Click(time, "c") for time in (9 * now, 100, 50, 9 * now, 200, now + SECOND)]
    SourceClock().stamp(events, [now] * 6, now)
    assert [event.at for event in events] == [100, 100, 100, 100, 200, now]


@pytest.mark.parametrize("partitions", [4, 64])
def test_an_idle_shop_writes_at_most_ten_records_a_second_for_each_partition(partitions):
    shop = Live(partitions=partitions, policy="auto", topics={"partitions": partitions})
    shop.create("clicks")
    shop.start(workers=4).run(1)

    def written():
        every = [Partition(topic, n) for topic, count in shop.log.topics().items() for n in range(count)]
        return sum(shop.log.ends(every).values())

    before = written()
    shop.run(4)
    assert (written() - before) / 4 / partitions <= 10
    assert all(status.clock > shop.clock.time - 2 * SECOND for status in shop.statuses("dwell"))


def test_a_schema_registry_that_is_down_stops_only_the_records_that_need_it():
    with MockRegistry() as registry:
        registry.add("orders-value", {"schemaType": "JSON", "schema": "{}"})
        registry.status = 503
        shop = Live(hold="2s", security={"registry": {"url": registry.url}}).start().run(1)
        shop.order("plain", partition=0)
        framed = b"\0\0\0\0\1" + orjson.dumps({"order_id": "framed", "consumer_id": "c", "time": shop.now()})
        shop.send("orders", b"unreadable", framed, partition=1)
        assert shop.run(35).released() == {"plain": 1}
        registry.status = None
        assert shop.run(4).released() == {"plain": 1, "framed": 1}
    assert len(shop.read("dead-letters")) == shop.count("dead_letters") == 1
