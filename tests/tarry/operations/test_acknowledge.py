"""What only a real broker shows of changing topics. tests/streams/runtime/test_topics.py has the rest."""

import json

import orjson
import pytest
from confluent_kafka import TopicPartition

from agents.topology import topology
from streams.kafka.lag import LagMeter
from streams.records import Partition
from streams.runtime.changelog import TransactionalChangelog
from streams.runtime.clock import wall_clock
from streams.runtime.size_limits import SizeLimits
from streams.runtime.startup import end_offsets, prepare
from tarry.operations.check import check
from tarry.operations.reset import reset
from tarry.operations.verify import verify
from tests.bus import now, order


def lag(bus):
    with LagMeter(bus.cluster, bus.name, window=0) as meter:
        report = meter.measure()
    return report.status, [(each.lost, each.note) for each in report.partitions if each.status == "ERR"]


@pytest.mark.long(15)
def test_a_topic_that_is_deleted_under_a_worker_and_then_loses_records_to_retention(bus):
    bus.configure(policy="immediate", topics={"prefix": bus.name, "partitions": 1})
    topic, admin = bus.settings.source_topic("orders"), bus.cluster.admin
    bus.create("orders", 1)
    bus.send("orders", order("old"))
    worker = bus.start()
    bus.until(bus.released)

    admin.delete_topics([topic])[topic].result()
    assert worker.wait(120) == 1
    assert f"{topic} has been deleted" in bus.log()
    assert "`tarry acknowledge`" in bus.log()
    assert topic not in bus.cluster.topics(), "no client of the worker's has had it created again"

    bus.create("orders", 1)
    bus.send("orders", *(order(f"new{n}") for n in range(4)))
    assert lag(bus) == ("ERR", [(0, "the topic was created again: see `tarry acknowledge`")])
    assert [each.level for each in check(bus.settings).findings if each.subject == "group"] == ["problem"]
    asked = bus.tarry("acknowledge", check=False)
    assert (asked.returncode, "Add --yes" in asked.stderr, f"{topic}: 4" in asked.stdout) == (1, True, True)
    bus.tarry("acknowledge", "--yes")

    for deletion in admin.delete_records([TopicPartition(topic, 0, 3)]).values():
        deletion.result()
    bus.start()
    bus.until(lambda: "new3" in bus.released() and any(status.lost_at for status in bus.statuses("orders")))
    assert lag(bus) == ("ERR", [(3, "retention deleted 3 unread: see `tarry acknowledge`")])
    assert verify(bus.settings).violations == {"lost_input": 1}
    assert json.loads(bus.tarry("acknowledge", "--yes", "--json").stdout)["lost"] == {"orders-0": 3}
    assert (lag(bus)[1], verify(bus.settings).ok) == ([], True)


@pytest.mark.parametrize("from_end", [True, False], ids=["from now", "from a time"])
def test_a_reset_skips_what_the_group_skipped_when_it_began(bus, from_end):
    bus.configure(start=now(), topics={"prefix": bus.name, "partitions": 1})
    bus.create("orders", 1)
    log, nodes, at = bus.cluster, topology(bus.settings), Partition(bus.settings.source_topic("orders"), 0)
    for seconds in (1800, -500):
        log.publisher._producer.produce(at.topic, orjson.dumps(order("old")), timestamp=wall_clock() + 1000 * seconds)
    log.flush()
    plan = prepare(log, bus.settings, nodes, end_offsets(log, bus.settings, nodes) if from_end else None)
    reset(bus.settings.but(start=None), confirmed=True)
    stored = TransactionalChangelog(log, "orders-0", plan.changelog(at), SizeLimits(log, bus.settings)).recover()
    skips = json.loads(stored.metadata).get("history_end", 0)
    assert (stored.position, skips) == ((2, 0) if from_end else (0, 2))
