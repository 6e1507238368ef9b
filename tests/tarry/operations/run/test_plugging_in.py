"""Other people's topics, through a real worker: any key, codec or spelling of time; a shadow; dead letters."""

import json

import orjson
import pytest
from confluent_kafka import Producer

from schemas.times import MINUTE, from_iso, iso
from streams.kafka.reader import read_all
from tests.bus import now, order
from tests.mocks import MockRegistry
from tests.records import TEN

CODECS = ("none", "gzip", "snappy", "lz4", "zstd")


def produce(bus, source, pairs, **options):
    producer = Producer({"bootstrap.servers": bus.settings.broker, "sticky.partitioning.linger.ms": 0} | options)
    for key, value in pairs:
        producer.produce(bus.settings.source_topic(source), orjson.dumps(value), key)
    assert producer.flush(60) == 0


@pytest.mark.long(10)
def test_any_key_codec_and_spelling_of_time_merge_in_a_shadow_that_leaves_the_real_topics_alone(bus):
    bus.configure(hold="30m", topics={"prefix": bus.name, "partitions": 2, "holds": f"{bus.name}-to-warehouse"})
    bus.create("orders", 5)
    bus.create("clicks", 3)
    consumers = [f"c{n}" for n in range(6)]
    spellings = [TEN // 1000, TEN, TEN * 1000, "2026-03-02T11:00:00+01:00", str(TEN), iso(TEN)]
    padding = "compressible " * 100  # else the producer would not bother
    # Each consumer orders five times, each time through another kind of client. The last order sets the deadline.
    clients = [
        ("order_id", "murmur2_random"),
        ("consumer_id", "consistent_random"),  # CRC32
        ("consumer_id", "murmur2_random"),
        (None, "random"),
        ("order_id", "consistent_random"),
    ]
    for step, (codec, (key, partitioner)) in enumerate(zip(CODECS, clients, strict=True)):
        times = spellings if step == 4 else [TEN - (4 - step) * MINUTE] * 6
        orders = [order(f"{c}-{codec}", c, time, note=padding) for c, time in zip(consumers, times, strict=True)]
        pairs = [(each.get(key), each) for each in orders]
        produce(bus, "orders", pairs, partitioner=partitioner, **{"compression.type": codec})
    produce(bus, "clicks", [(c, {"consumer_id": c, "time": TEN}) for c in consumers])

    real = bus.settings
    bus.start("run", "--shadow")
    bus.settings = real.but(shadow=True)
    bus.until(lambda: len(bus.released()) == 30)
    releases = bus.decided("release")
    assert sorted(r["order_ids"] for r in releases) == [[f"{c}-{codec}" for codec in CODECS] for c in consumers]
    assert {from_iso(release["time"]) for release in releases} == {TEN + 30 * MINUTE}
    made = {topic.removeprefix(bus.name) for topic in bus.cluster.topics() if topic.startswith(bus.name)}
    assert {topic for topic in made if not topic.startswith((".shadow.", "-shadow."))} == {"-orders", "-clicks"}
    assert real.group_id not in [group.group_id for group in bus.cluster.admin.list_consumer_groups().result().valid]


@pytest.mark.long(12)
def test_a_registry_outage_loses_nothing_and_dead_letters_are_sent_again_once(bus, tmp_path):
    def framed(schema_id, order_id):
        return b"\0" + schema_id.to_bytes(4) + orjson.dumps(order(order_id, order_id, now(-5)))

    with MockRegistry() as registry:
        topics = {"prefix": bus.name, "partitions": 1}
        bus.configure(policy="immediate", topics=topics, security={"registry": {"url": registry.url}})
        registry.add("orders-value", {"schemaType": "JSON", "schema": "{}"})
        registry.status = 503
        bus.create("orders", 1)
        bus.send("orders", framed(1, "known"), framed(2, "early"), b'\x1b[2J{"order_id": "broken')
        bus.start()
        bus.until(lambda: f"Schema Registry at {registry.url}: HTTP 503" in bus.log())
        registry.status = None
        bus.until(lambda: bus.released() and len(bus.read("dead-letters")) == 2)

        listing = bus.tarry("dead-letters", "list").stdout
        assert "schema 2: the registry does not know it" in listing
        assert r'\x1b[2J{"order_id": "broken' in listing
        early, broken = (f"{bus.name}-orders/0/{offset}" for offset in (1, 2))

        registry.add("orders-value", {"schemaType": "JSON", "schema": '{"type": "object"}'})
        outcome = json.loads(bus.tarry("dead-letters", "resend", "--all", "--json", check=False).stdout)
        assert (outcome["resent"], list(outcome["left"])) == ([early], [broken])
        assert "sent again already" in bus.tarry("dead-letters", "resend", early, check=False).stdout
        (tmp_path / "fixed.json").write_bytes(orjson.dumps(order("broken")))
        bus.tarry("dead-letters", "resend", broken, "--value", tmp_path / "fixed.json")
        assert json.loads(bus.tarry("dead-letters", "list", "--json").stdout) == []
        bus.until(lambda: "broken" in bus.released())
        assert len(list(read_all(bus.cluster, [bus.settings.source_topic("orders")]))) == 5
