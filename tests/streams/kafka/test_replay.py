"""Replaying topics, on real Kafka."""

import json
import tracemalloc
from collections import Counter

import orjson
import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from schemas.base import TarryError
from schemas.clicks import CLICKS
from schemas.orders import ORDERS
from streams.kafka import replay as replaying
from streams.kafka.connection import producer_options
from streams.kafka.groups import describe_group
from streams.kafka.replay import replay
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from tarry import backtest, backtest_topics
from tarry.backtesting.past import TopicPast
from tests.histories import at, order, simulated


def ids(events):
    return [event.id for event in events]


def test_a_replay_equals_the_back_test_of_the_same_files_and_leaves_no_trace(bus, tmp_path):
    files = simulated(tmp_path, 4000)
    bus.create("clicks", partitions=3)
    bus.tarry("publish", *files)
    replayed = json.loads(bus.tarry("backtest", "--json", "--decisions", tmp_path / "topics").stdout)
    from_files = backtest(files, decisions=tmp_path / "files")
    fields = {"order": ["order_id"], "consumer": ["consumer_id"], "time": ["time"], "address": ["address_id"]}
    assert replayed["read"].pop("columns") == {bus.settings.source_topic("orders"): fields}
    del from_files["read"]["columns"]
    assert replayed == from_files | {"notes": replayed["notes"]}
    assert (tmp_path / "topics").read_text() == (tmp_path / "files").read_text()
    assert b'"reason":"click"' in (tmp_path / "topics").read_bytes()

    assert describe_group(bus.cluster, bus.name).commits == {}
    assert {topic for topic in bus.cluster.topics() if bus.name in topic} == {
        f"{bus.name}-{s}" for s in ("orders", "clicks")
    }


def test_partitions_merge_by_time_though_some_are_empty_and_a_topic_is_missing(bus):
    bus.send("orders", order("A", "c", 0), b"{broken", None, order("C", "c", 2), partition=0)
    bus.send("orders", order("B", "c", 1), order("D", "c", 3), partition=3)
    skipped = Counter()
    assert ids(replay(bus.cluster, [ORDERS, CLICKS], skipped)) == ["A", "B", "C", "D"]
    assert skipped.total() == 2


def test_from_is_included_and_to_is_not(bus):
    bus.send("orders", *(order(f"o{minute}", "c", minute) for minute in range(10)))
    assert ids(TopicPast(bus.settings, at(3), at(6)).events([ORDERS])) == ["o3", "o4", "o5"]
    done = bus.tarry("backtest", "--from", at(3), "--to", at(6), "--train-share", 0, "--policy", "immediate", "--json")
    assert json.loads(done.stdout)["orders"] == 3
    with pytest.raises(TarryError, match="no orders"):
        backtest_topics(bus.settings, since=at(20))
    with pytest.raises(TarryError, match="--from must be before --to"):
        backtest_topics(bus.settings, since=at(6), until=at(3))


def test_a_missing_topic_or_one_without_orders_is_named(bus):
    with pytest.raises(TarryError, match=f"no topic {bus.name}-orders"):
        backtest_topics(bus.settings)
    bus.send("orders", b"{broken")
    with pytest.raises(TarryError, match="no orders"):
        backtest_topics(bus.settings)


def test_it_reads_what_was_committed_and_does_not_wait_for_an_open_transaction(bus):
    bus.create("orders")
    producer = Producer(producer_options(bus.settings) | {"transactional.id": bus.name})
    producer.init_transactions(60)

    def begin(order_id, *partitions):
        producer.begin_transaction()
        for partition in partitions:
            value = orjson.dumps(order(f"{order_id}-{partition}", "c", 0))
            producer.produce(bus.settings.source_topic("orders"), value, partition=partition)
        producer.flush()

    begin("committed", 0, 1)
    producer.commit_transaction(60)
    begin("aborted", 1, 2)
    producer.abort_transaction(60)
    begin("open", 0, 3)
    bus.until(lambda: ids(replay(bus.cluster, [ORDERS], Counter())) == ["committed-0", "committed-1"])
    past = TopicPast(bus.settings)
    assert past.order_records() == 2
    assert "an open transaction hides" in past.notes[0]

    producer.commit_transaction(60)
    bus.until(lambda: len(ids(replay(bus.cluster, [ORDERS], Counter()))) == 4)
    assert ids(past.events([ORDERS])) == ["committed-0", "committed-1"]


def test_it_ends_though_compaction_has_removed_the_last_record_that_it_was_to_read(bus):
    eager = ConfigEntry("log.cleaner.backoff.ms", "200", incremental_operation=AlterConfigOpType.SET)
    for done in bus.cluster.admin.incremental_alter_configs(
        [ConfigResource("broker", "0", incremental_configs=[eager])]
    ).values():
        done.result()
    compact = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    ensure_topics(bus.cluster, [TopicSpec(bus.settings.source_topic("orders"), 1, compact)])
    bus.send("orders", *(order(name, "c", minute) for minute, name in enumerate("AZBZZ")))
    past = TopicPast(bus.settings)
    assert past.order_records() >= 3

    def compacted():
        bus.send("orders", order("Z", "c", 9))
        return ids(past.events([ORDERS])) == ["A", "B"]

    bus.until(compacted)


@pytest.mark.long(10)
def test_partitions_that_must_wait_their_turn_are_not_held_in_memory(bus, monkeypatch):
    count, padding = 24_000, "x" * 3000
    for partition in range(4):
        minutes = range(count // 4 * partition, count // 4 * (partition + 1))
        bus.send("orders", *(order(str(n), "c", n, note=padding) for n in minutes), partition=partition)
    monkeypatch.setattr(replaying, "BUFFER_BYTES", 1 << 20)
    tracemalloc.start()
    try:
        in_order = sum(int(event.id) == n for n, event in enumerate(replay(bus.cluster, [ORDERS], Counter())))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert in_order == count
    assert peak < count * len(padding) / 2
