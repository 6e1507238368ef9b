"""`tarry reset` on real Kafka."""

import json

import orjson
import pytest
from confluent_kafka import OFFSET_END, Producer, TopicPartition
from confluent_kafka.admin import NewPartitions

from schemas.base import TarryError
from streams.kafka.groups import describe_group
from streams.runtime.clock import wall_clock
from streams.runtime.topics import changelog_topic
from tarry.operations.reset import reset
from tarry.operations.verify import verify
from tests.agents.offers.network import offers
from tests.bus import now, order

PEN = [{"sku": "pen", "quantity": 2, "unit_price": 1}]


def held(bus):
    return {name for hold in bus.decided("hold") for name in hold["order_ids"]}


def stop(bus, worker):
    bus.stop(worker)
    bus.until(lambda: not describe_group(bus.cluster, bus.name).members)


def drop_checkpoints(bus, stage):
    for _, number in bus.cluster.partitions([topic := changelog_topic(bus.settings, stage)]):
        bus.write(topic, [(f"!checkpoint/{stage}-{number}", None)], number)


def die_while_publishing(bus, release):
    """Leave the release in an open transaction, where readers of uncommitted data see it."""
    producer = Producer({"bootstrap.servers": bus.settings.broker, "transactional.id": f"{bus.name}.dwell-0"})
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(bus.settings.output_topic("holds"), orjson.dumps(release))
    assert producer.flush(60) == 0


@pytest.mark.long(20)
def test_a_group_whose_queue_has_grown_is_rebuilt_and_contradicts_nothing_that_it_had_said(bus):
    bus.configure(policy="fixed", hold="1h", remember_orders="1m", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 2)
    history = [order(f"old{day}", "c0", now((day - 20) * 86_400)) for day in range(10)]
    changes = [order("cancelled", "c1", status="cancelled"), order("edited", "c2", status="updated", lines=PEN)]
    recent = [order(name, f"c{n}", now(-60)) for n, name in enumerate(["cancelled", "edited", "shown", "open"], 1)]
    bus.send("orders", *history, *recent, *changes, partition=0)
    worker = bus.start()
    bus.until(lambda: [hold for hold in bus.decided("hold") if hold["reason"] == "edited"])
    with pytest.raises(TarryError, match="has running workers"):
        reset(bus.settings, confirmed=True)
    stop(bus, worker)
    assert bus.released().keys() == {each["order_id"] for each in history}

    lines = [{"order_id": "shown", "sku": "mug", "quantity": 1}]
    release = {"decision_id": "shown", "action": "release", "consumer_id": "c3", "order_ids": ["shown"], "lines": lines}
    die_while_publishing(bus, release | {"time": now()})
    queue = bus.settings.internal_topic("dwell")
    bus.cluster.admin.create_partitions([NewPartitions(queue, 3)])[queue].result()
    bus.until(lambda: bus.cluster.topics()[queue] == 3)
    with pytest.raises(TarryError, match="tarry reset"):
        bus.prepare()

    assert reset(bus.settings, since=wall_clock()).stranded == ["edited", "open"]
    asked = bus.tarry("reset", check=False)
    assert (asked.returncode, "Add --yes" in asked.stderr, "shown" in bus.released()) == (1, True, False)
    outcome = json.loads(bus.tarry("reset", "--yes", "--json").stdout)
    assert (outcome["settled"], outcome["waiting"], outcome["republished"], outcome["stranded"]) == (12, 2, 1, [])
    assert reset(bus.settings, confirmed=True).republished == 0

    # Under this hold, the replay would ship two orders before it reaches their cancellation and edit.
    bus.configure(hold="1s")
    bus.start()
    bus.until(lambda: {"edited", "open"} <= bus.released().keys())
    assert bus.released() == dict.fromkeys([*(each["order_id"] for each in history), "edited", "shown", "open"], 1)
    (edited,) = [each for each in bus.decided("release") if each["order_ids"] == ["edited"]]
    assert [line["sku"] for line in edited["lines"]] == ["pen"]
    assert verify(bus.settings, drained=True).examples == {}


@pytest.mark.long(25)
def test_behind_the_accept_stage_only_holding_is_rebuilt(bus):
    bus.configure(policy="fixed", hold="1h", accept={"enabled": True}, topics={"prefix": bus.name, "partitions": 1})
    for source in ("orders", "inventory"):
        bus.create(source, 1)
    bus.send("inventory", {"sku": "mug", "location": "depot", "time": now(-9000), "on_hand": 2}, key="sku")
    bus.send("orders", order("gone", "c1", now(-8000)), order("open", "c2", now(-60)), order("refused", "c3", now(-50)))
    worker = bus.start()
    bus.until(lambda: "open" in held(bus) and bus.decided("reject", "acceptances"))
    bus.send("orders", order("open", "member", status="updated"))
    bus.until(lambda: [hold for hold in bus.decided("hold") if hold["consumer_id"] == "member"])
    stop(bus, worker)
    verdicts = bus.read("acceptances")

    drop_checkpoints(bus, "dwell")
    assert bus.start().wait(120) == 1
    assert "tarry reset" in bus.log()
    bus.until(lambda: not describe_group(bus.cluster, bus.name).members)
    with pytest.raises(TarryError, match="has run accept"):
        reset(bus.settings.but(accept={}), confirmed=True)
    outcome = reset(bus.settings, confirmed=True)
    assert (outcome.kept, outcome.rebuilt) == (["order-table", "accept"], ["dwell"])
    assert (outcome.waiting, outcome.stranded) == (1, [])

    bus.configure(hold="1s")
    worker = bus.start()
    bus.until(lambda: "open" in bus.released())
    stop(bus, worker)
    assert bus.released() == {"gone": 1, "open": 1}
    assert (bus.decided("release")[1]["consumer_id"], bus.read("acceptances")) == ("member", verdicts)

    drop_checkpoints(bus, "accept")
    with pytest.raises(TarryError, match="accept-0 has lost its state"):
        reset(bus.settings, confirmed=True)

    # The way out that docs/failures.md gives.
    for deletion in bus.cluster.admin.delete_topics([changelog := changelog_topic(bus.settings, "accept")]).values():
        deletion.result()
    bus.until(lambda: changelog not in bus.cluster.topics())
    bus.configure(accept={})
    reset(bus.settings, confirmed=True)
    bus.send("orders", order("last"))
    bus.start()
    bus.until(lambda: "last" in bus.released())
    assert bus.released() == {"gone": 1, "open": 1, "last": 1}


@pytest.mark.long(15)
def test_a_rebuilt_order_table_goes_on_with_each_orders_life(bus):
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 1)
    placed, long_ago = now(-60), now(-9000)

    def record(name, status, seconds_ago, time=placed, consumer=None):
        return order(name, consumer or f"c-{name}", time, status=status, updated_at=now(-seconds_ago))

    gone = [order(name, f"c-{name}", long_ago) for name in ("told", "untold")]
    lives = [record("unpaid", "awaiting_payment", 60), record("again", "paid", 60), record("moved", "paid", 60)]
    lives += [record("again", "failed", 50), record("again", "paid", 40), record("moved", "paid", 30, consumer="c9")]
    bus.send("orders", *gone, record("told", "refunded", 70, long_ago), *lives)
    worker = bus.start()
    bus.until(lambda: len(bus.read("notices")) == 2 and len(bus.decided("hold")) == 6)
    stop(bus, worker)
    bus.send("orders", record("untold", "refunded", 0, long_ago))

    reset(bus.settings, confirmed=True)
    bus.configure(hold="1s")
    bus.start()
    bus.until(lambda: len(bus.released()) == 4 and len(bus.read("notices")) == 3)
    bus.send("orders", record("unpaid", "paid", 0))
    bus.until(lambda: "unpaid" in bus.released())
    assert bus.released() == dict.fromkeys(["told", "untold", "again", "moved", "unpaid"], 1)
    assert [each["consumer_id"] for each in bus.decided("release") if each["order_ids"] == ["moved"]] == ["c9"]
    assert sorted(each["order_id"] for each in bus.read("notices")) == ["again", "told", "untold"]


def test_orders_whose_releases_may_have_been_deleted_are_not_read_again(bus):
    with pytest.raises(TarryError, match="has never run"):
        reset(bus.settings)
    bus.prepare()
    bus.send("orders", order("A"))
    bus.write(holds := bus.settings.output_topic("holds"), [("c1", b"{}")], 0)
    for deletion in bus.cluster.admin.delete_records([TopicPartition(holds, 0, OFFSET_END)]).values():
        deletion.result()
    with pytest.raises(TarryError, match="Pass --from"):
        reset(bus.settings, confirmed=True)
    assert reset(bus.settings, since=wall_clock(), confirmed=True).done


@pytest.mark.long(25)
def test_between_the_other_stages_only_holding_is_rebuilt_and_each_parcel_has_one_dispatch(bus):
    stages = {"accept": {"enabled": True}, "replenish": {"enabled": True}, "offers": offers(cycle="5s")}
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 1}, **stages)
    for source in ("orders", "inventory"):
        bus.create(source, 1)
    bus.send("inventory", {"sku": "mug", "location": "depot", "time": now(-9000), "on_hand": 2}, key="sku")
    bus.send("orders", order("gone", "c1", now(-8000)), order("open", "c2", now(-60)), order("refused", "c3", now(-50)))
    worker = bus.start()
    bus.until(lambda: "open" in held(bus) and bus.decided("dispatch", "offers"))
    stop(bus, worker)

    drop_checkpoints(bus, "dwell")
    outcome = reset(bus.settings, confirmed=True)
    assert (outcome.kept, outcome.rebuilt) == (["order-table", "offers", "accept", "replenish", "dispatch"], ["dwell"])
    bus.configure(hold="1s")
    bus.start()
    bus.until(lambda: len(bus.decided("dispatch", "offers")) > 1)
    assert bus.released() == {"gone": 1, "open": 1}
    places = {each["order_ids"][0]: each.get("warehouse") or "north" for each in bus.decided("release")}
    assert sorted((*each["order_ids"], each["warehouse"]) for each in bus.decided("dispatch", "offers")) == sorted(
        places.items()
    )
