"""Lag on real Kafka, for any consumer group and for the workers' own."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition

from infra.kafka import java
from schemas.orders import Order
from streams.kafka.cluster import OWN_COMMIT, Cluster, is_own_commit
from streams.kafka.groups import describe_group
from streams.kafka.lag import LagMeter
from streams.kafka.topics import ensure_topics
from streams.runtime.batches import Destination, Sender
from streams.runtime.clock import wall_clock
from streams.runtime.log import TopicSpec
from streams.runtime.watermarks import Watermark
from tests.bus import Bus, real_kafka


@pytest.fixture
def topic(bus):
    bus.create("orders", partitions=3)
    return bus.settings.source_topic("orders")


def commit(bus, group, topic, offsets, metadata=""):
    consumer = Consumer({"bootstrap.servers": bus.settings.broker, "group.id": group})
    places = [TopicPartition(topic, partition, offset, metadata) for partition, offset in offsets.items()]
    consumer.commit(offsets=places, asynchronous=False)
    consumer.close()


def measure(bus, group):
    with LagMeter(bus.cluster, group, window=0) as meter:
        return meter.measure()


def test_lag_agrees_with_kafkas_own_tool_for_somebody_elses_group(bus, topic):
    group = f"billing: {bus.name}"
    producer = Producer({"bootstrap.servers": bus.settings.broker})
    an_hour_ago = wall_clock() - 3_600_000
    for partition, count in enumerate([10, 7, 4]):
        for _ in range(count):
            producer.produce(topic, b"{}", partition=partition, timestamp=an_hour_ago)
    assert producer.flush(60) == 0
    commit(bus, group, topic, {0: 3, 1: 7, 2: 0})

    tool = "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand"
    command = java(tool, "--bootstrap-server", bus.settings.broker, "--describe", "--group", group, "--timeout=60000")
    table = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    theirs = sorted(tuple(map(int, line.split(topic)[1].split()[:4])) for line in table.splitlines() if topic in line)
    done = bus.tarry("lag", "--group", group, "--json", "--window", "500ms", check=False)
    report = json.loads(done.stdout)

    assert [(p["partition"], p["committed"], p["end"], p["lag"]) for p in report["partitions"]] == theirs
    assert [p["status"] for p in report["partitions"]] == ["STOP", "OK", "STOP"]
    assert (report["total_lag"], report["status"], done.returncode) == (11, "ERR", 4)
    assert 3600 < report["max_seconds"] < (wall_clock() - an_hour_ago) / 1000

    done = bus.tarry("lag", "--group", group, "--window", "0", "--max-lag", 10, check=False)
    assert done.returncode == 3
    assert "total lag 11" in done.stdout


def test_no_commit_reads_as_unknown(bus, topic):
    bus.write(topic, [(None, b"{}")], partition=1)
    done = bus.tarry("lag", "--json", check=False)
    report = json.loads(done.stdout)
    assert (report["status"], report["total_lag"], done.returncode) == ("NOTFOUND", None, 5)
    assert [(p["topic"], p["lag"], p["status"]) for p in report["partitions"]] == [(topic, None, "UNKNOWN")] * 3

    commit(bus, bus.name, topic, {0: 0})
    assert (measure(bus, bus.name).status, measure(bus, bus.name).total_lag) == ("WARN", None)
    commit(bus, bus.name, topic, {1: 1})
    assert (measure(bus, bus.name).status, measure(bus, bus.name).total_lag) == ("OK", 0), "partition 2 is empty"


def test_a_drained_transactional_topic_reads_zero(bus, topic):
    producer = Producer({"bootstrap.servers": bus.settings.broker, "transactional.id": bus.name})
    producer.init_transactions(60)
    for finish in (producer.commit_transaction, producer.abort_transaction):
        producer.begin_transaction()
        producer.produce(topic, b"{}", partition=0)
        producer.flush(60)
        finish(60)
    commit(bus, bus.name, topic, {0: 1})
    bus.until(lambda: measure(bus, bus.name).partitions[0].end == 4)
    report = measure(bus, bus.name)
    assert (report.total_lag, report.max_seconds, report.status) == (0, 0, "OK")


def test_a_commit_below_the_log_start_is_flagged(bus, topic):
    bus.write(topic, [(None, b"{}")] * 10, partition=0)
    commit(bus, bus.name, topic, {0: 2})
    for deletion in bus.cluster.admin.delete_records([TopicPartition(topic, 0, 6)]).values():
        deletion.result()
    report = measure(bus, bus.name)
    assert (report.status, report.partitions[0].lost, report.total_lag) == ("ERR", 4, 8)
    assert "below the log start" in report.partitions[0].note


def test_a_queue_lags_until_its_stage_has_reached_the_present_and_never_for_empty_batches(bus):
    queue = bus.settings.internal_topic("dwell")
    ensure_topics(bus.cluster, [TopicSpec(queue, 1)])
    sender = Sender("orders-0", Destination("dwell", queue, 1, lambda event: event.id))
    sender.add([Order(5, "A", "c1", 5, 5)])
    past, present = Watermark(5), Watermark(10**12, caught_up=True)
    batches = sender.drain(past)
    for watermark in (past, present, present, present):  # as senders that start, or catch up, announce themselves
        batches += Sender("orders-0", sender.destination).drain(watermark)
    bus.write(queue, [(None, batch.value) for batch in batches])

    def after_commit_at(offset):
        commit(bus, bus.name, queue, {0: offset}, OWN_COMMIT)
        (row,) = measure(bus, bus.name).partitions
        return row.lag, row.note, row.status

    assert after_commit_at(0) == (5, None, "STOP")
    assert after_commit_at(2) == (3, "catching up", "STOP")
    assert after_commit_at(3) == (0, None, "OK")

    with LagMeter(bus.cluster, bus.name, window=60_000) as meter:
        meter.measure()
        commit(bus, bus.name, queue, {0: 0})
        assert meter.measure().status == "OK", "a busy stage's commit steps back, and that is no rewind"


@pytest.mark.kafka
@pytest.mark.long(10)
def test_groups_can_be_described_while_their_coordinator_is_still_being_chosen(tmp_path):
    # One broker cannot make an offsets topic with two replicas, so there is no coordinator until the test makes it.
    with real_kafka(properties={"offsets.topic.replication.factor": "2"}) as kafka, Bus(kafka.address, tmp_path) as bus:
        bus.create("orders")

        def describe(number):
            time.sleep(number * 0.15)
            return describe_group(Cluster(bus.settings), f"group-{number}")

        with ThreadPoolExecutor(9) as threads:
            lag, groups = threads.submit(measure, bus, "billing"), threads.map(describe, range(8))
            time.sleep(0.8)  # longer than the admin client goes on looking
            ensure_topics(bus.cluster, [TopicSpec("__consumer_offsets", 4, {"cleanup.policy": "compact"})])
            assert [(group.members, group.commits) for group in groups] == [(0, {})] * 8
            assert (lag.result().members, lag.result().status) == (0, "NOTFOUND")


@pytest.mark.parametrize("stray", [b"", b"V", b"\xf0"])
def test_a_workers_commit_is_known_whatever_the_client_reads_after_its_metadata(stray):
    class Commit:
        metadata = property(lambda _: (OWN_COMMIT.encode() + stray).decode())

    assert is_own_commit(Commit())
    assert not is_own_commit(TopicPartition("orders", 0, 1))


@pytest.mark.parametrize(
    "code", [KafkaError.UNKNOWN_LEADER_EPOCH, KafkaError.FENCED_LEADER_EPOCH, KafkaError._TRANSPORT]
)
def test_offsets_are_asked_for_again_after_a_new_leader_or_a_dropped_connection(bus, topic, monkeypatch, code):
    cluster, refusals = Cluster(bus.settings), [KafkaException(KafkaError(code))]
    list_offsets = cluster.admin.list_offsets

    def refuse_once(*arguments, **options):
        if refusals:
            raise refusals.pop()
        return list_offsets(*arguments, **options)

    monkeypatch.setattr(cluster.admin, "list_offsets", refuse_once)
    assert list(cluster.ends(cluster.partitions([topic])).values()) == [0, 0, 0]
