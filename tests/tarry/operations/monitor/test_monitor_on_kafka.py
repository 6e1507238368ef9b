"""The monitor, `tarry lag` and `tarry explain` beside real workers, and after their death."""

import json
import urllib.request
from contextlib import suppress
from urllib.error import URLError
from urllib.parse import quote

import msgspec
import pytest
from confluent_kafka import Consumer, TopicPartition
from markupsafe import escape

from infra.kafka import QUICK_RESTART, free_port
from schemas.times import HOUR, iso
from streams.kafka.embedded import embedded_broker
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from tarry.operations.explain import explain_from_topics
from tarry.operations.monitor.watch import lag_meter
from tests.bus import Bus, now, order, real_kafka
from tests.monitoring import MARKUP, NOW, promtool, samples, task


def monitor(bus):
    port = free_port()
    process = bus.start("monitor", "--port", port, "--every", "1s", "--overdue-after", "0")

    def get(route):
        with suppress(URLError), urllib.request.urlopen(f"http://127.0.0.1:{port}{route}") as reply:
            return reply.read().decode()
        return ""

    return process, get


@pytest.mark.long(25)
def test_a_backlog_is_watched_to_its_end_and_holds_fall_overdue_when_every_worker_dies(bus):
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 2)
    backlog = [order(f"o{n}", f"c{n // 2}", iso(NOW - 24 * HOUR + n * 100)) for n in range(2000)]
    bus.send("orders", *backlog, b'{"order_id": "broken", "time": "soon"}')
    watcher, get = monitor(bus)
    worker = bus.start()

    def metric(name):
        return samples(get("/metrics")).get(f"tarry_{name}")

    # Every order of the backlog is in an open hold when the last is read, so a zero that came early would show.
    with lag_meter(bus.cluster, window=10_000) as meter:
        bus.until(lambda: meter.measure().total_lag == 0)
        assert len(bus.released()) == 2000
        steady = [bus.until(meter.measure) for _ in range(10)]
        assert {(report.status, report.total_lag) for report in steady} == {("OK", 0)}
    bus.until(lambda: (metric("parcels_saved_total"), metric("dead_letters_total")) == (1000, 1))
    assert "in one parcel with o6" in bus.tarry("explain", "o7").stdout
    assert explain_from_topics(bus.cluster, "broken").state == "unreadable"

    soon = now(12)
    bus.send("orders", order("gone", "g", promised_by=soon), order(MARKUP, "m", promised_by=soon), order("late", "l"))
    bus.send("orders", order("gone", "g", status="cancelled", updated_at=now()))
    bus.until(lambda: bus.read("notices"))
    bus.until(lambda: {MARKUP, "gone"} <= {hold["order_ids"][0] for hold in bus.decided("hold")})
    bus.kill(worker)
    assert MARKUP not in bus.released(), "the kill must come during the hold"
    bus.send("orders", order("unread"))

    # A monitor that starts after the death sees the same as one that ran through it.
    _, get_later = monitor(bus)
    bus.until(lambda: metric("overdue_holds"))
    for read in (get, get_later):
        bus.until(lambda read=read: samples(read("/metrics")).get("tarry_overdue_holds"))
        status = json.loads(read("/status.json"))
        assert (status["overdue_holds"], status["parcels_saved"]) == (1, 1000)
        assert status["lag"]["total_lag"] >= 1
    promtool("check", "metrics", text=get("/metrics"))
    assert escape(MARKUP) in get("/")
    assert "Placed by consumer m" in get(f"/order?id={quote(MARKUP)}")
    assert explain_from_topics(bus.cluster, "gone").state == "cancelled"
    assert explain_from_topics(bus.cluster, "unread").state == "undecided"
    assert bus.stop(watcher) == 0


@pytest.mark.long(15)
def test_a_monitor_that_starts_before_the_notices_topic_follows_whole_lives(bus):
    bus.configure(policy="fixed", hold="2s", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 2)
    _, get = monitor(bus)
    bus.until(lambda: samples(get("/metrics")).get("tarry_notices_total") == 0)
    bus.start()
    bus.until_live()

    checkout = now()
    bus.send("orders", order("unpaid", status="awaiting_payment"), order("A", "guest", checkout))
    bus.send("orders", order("A", "member", checkout, status="updated", updated_at=now()))
    bus.until(bus.released)
    bus.send("orders", {"order_id": "A", "time": checkout, "status": "refunded"})
    bus.until(lambda: 'href="order?id=A"' in get("/"))
    bus.until(lambda: [samples(get("/metrics"))[f"tarry_{n}"] for n in ("waiting_orders", "notices_total")] == [1, 1])
    bus.until(lambda: json.loads(get("/status.json"))["lag"]["total_lag"] == 0)
    lag = json.loads(get("/status.json"))["lag"]["partitions"]
    assert [row["status"] for row in lag if row["topic"].endswith(".internal.order-table")] == ["OK", "OK"]

    story = explain_from_topics(bus.cluster, "A")
    assert [step.kind for step in story.steps][-3:] == ["release", "cancel", "notice"]
    assert story.should_be_stopped
    assert explain_from_topics(bus.cluster, "unpaid").state == "waiting"


@pytest.mark.kafka
@pytest.mark.long(30)
def test_the_monitor_outlives_its_broker_says_so_and_carries_on_when_it_is_back(tmp_path):
    with real_kafka(properties=QUICK_RESTART) as kafka, Bus(kafka.address, tmp_path) as bus:
        topic = bus.settings.internal_topic("status")
        ensure_topics(bus.cluster, [TopicSpec(topic, 1)])
        _, get = monitor(bus)

        def report(parcels):
            bus.write(topic, [("dwell-0", msgspec.json.encode(task("dwell-0", {"parcels": parcels})))])

        def shown():
            values = samples(get("/metrics"))
            return values.get("tarry_kafka_up"), values.get("tarry_parcels_total")

        report(5)
        bus.until(lambda: shown() == (1, 5))
        kafka.kill()
        bus.until(lambda: shown() == (0, 5))
        assert "Needs attention" in get("/")
        kafka.start(0)
        report(6)
        bus.until(lambda: shown() == (1, 6))


def test_lag_can_be_measured_on_the_embedded_broker(tmp_path):
    with embedded_broker() as address, Bus(address, tmp_path) as bus:
        bus.send("orders", order("A"), order("B"), order("C"), partition=0)
        consumer = Consumer({"bootstrap.servers": address, "group.id": bus.name})
        consumer.commit(offsets=[TopicPartition(bus.settings.source_topic("orders"), 0, 1)], asynchronous=False)
        consumer.close()
        with lag_meter(bus.cluster, window=0) as meter:
            assert meter.measure().total_lag == 2
