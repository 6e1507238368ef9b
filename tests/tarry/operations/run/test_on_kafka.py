"""The five promises, on real Kafka, through the command line."""

import base64
import urllib.request

import orjson
import pytest

from infra.kafka import free_port
from schemas.times import from_iso
from streams.kafka.reader import read_all
from tests.bus import order


@pytest.mark.long(25)
def test_a_quiet_shop_with_bad_records_a_kill_switch_and_a_clean_stop(bus):
    bus.configure(policy="fixed", hold="3s", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 3)
    port = free_port()
    worker = bus.start("run", "--health-port", port)
    bus.until_live()
    assert urllib.request.urlopen(f"http://127.0.0.1:{port}/ready").status == 200

    # One order, then silence: the wall clock releases it, neither early nor long after.
    bus.send("orders", order("alone"))
    bus.until(bus.released)
    hold, release = read_all(bus.cluster, [bus.settings.output_topic("holds")])
    due = from_iso(orjson.loads(hold.value)["release_at"])
    assert from_iso(orjson.loads(release.value)["time"]) == due <= release.timestamp < due + 10_000

    bad = [b'{"order_id": "broken', None, orjson.dumps(order("wrong", lines="three"))]
    bus.send("orders", order("before", "c2"), *bad, order("after", "c2"), order("before", "c2"), partition=1)
    bus.send("orders", order("future", "c3", "2099-01-01T00:00:00Z"), order("present", "c3"), partition=2)
    bus.until(lambda: len(bus.released()) == 5)
    assert sorted(sorted(r["order_ids"]) for r in bus.decided("release")) == [
        ["after", "before"],
        ["alone"],
        ["future", "present"],
    ]
    letters = bus.read("dead-letters")
    assert [letter["value_base64"] and base64.b64decode(letter["value_base64"]) for letter in letters] == bad
    assert {letter["partition"] for letter in letters} == {1}
    assert [letter["cause"][:12] for letter in letters] == ["Invalid JSON", "the value is", "lines: Input"]
    assert bus.stop(worker) == 0

    bus.configure(hold="1h")
    bus.start()
    bus.send("orders", *(order(name, name) for name in "ABC"))
    bus.until(lambda: sum(status.gauges["open_holds"] for status in bus.statuses()) == 3)
    bus.tarry("release", "A")
    assert set(bus.until(lambda: bus.released().keys() & set("ABC"))) == {"A"}
    bus.tarry("release", "--all")
    bus.until(lambda: len(bus.released()) == 8)
    assert set(bus.released().values()) == {1}


@pytest.mark.long(25)
def test_every_order_is_in_one_release_through_a_rebalance_and_kill_9(bus):
    bus.configure(policy="fixed", hold="8s", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 2)
    sent = []

    def shop(count=200):
        orders = [order(f"o{len(sent) + n}", f"c{(len(sent) + n) % 150}") for n in range(count)]
        bus.send("orders", *orders)
        sent.extend(each["order_id"] for each in orders)

    first = bus.start()
    bus.until_live()
    shop()
    bus.start()
    bus.until(lambda: shop(20) or bus.log().count("Assigned") >= 3)
    shop()
    bus.until(lambda: sent[-1] in {name for hold in bus.decided("hold") for name in hold["order_ids"]})
    assert len(bus.released()) < len(sent), "the kill must come during open holds"
    bus.kill(first)
    shop()
    bus.until(lambda: len(bus.released()) == len(sent))
    assert bus.released() == dict.fromkeys(sent, 1)
    ids = [decision["decision_id"] for decision in bus.read("holds")]
    assert len(ids) == len(set(ids))


@pytest.mark.long(10)
def test_a_new_group_skips_history_and_a_stage_with_orders_cannot_be_switched_off(bus):
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 2})
    bus.create("orders", 2)
    bus.send("orders", order("old"))
    worker = bus.start("run", "--from", "now")
    bus.until_live()
    bus.send("orders", order("new"))
    assert [hold["order_ids"] for hold in bus.until(lambda: bus.decided("hold"))] == [["new"]]
    assert bus.stop(worker) == 0
    assert "switch off the dwell stage" in bus.tarry("run", "--policy", "slack", check=False).stderr
