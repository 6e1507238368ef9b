"""What only a real broker shows of changing topics. tests/streams/runtime/test_topics.py has the rest."""

import json

from confluent_kafka import TopicPartition

from streams.kafka.lag import LagMeter
from tarry.operations.check import check
from tarry.operations.verify import verify
from tests.bus import order


def lag(bus):
    with LagMeter(bus.cluster, bus.name, window=0) as meter:
        report = meter.measure()
    return report.status, [(each.lost, each.note) for each in report.partitions if each.status == "ERR"]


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
