"""A group that an earlier release left in the middle of its work carries on, on real Kafka."""

import subprocess
from pathlib import Path

import pytest

from benchmarks.releases import extract
from streams.kafka.models import publish_model
from tarry.operations.verify import verify
from tests.agents.holding.dwell.test_models import MODEL
from tests.bus import now, order
from tests.needs import lacking
from tests.shop import model_of

RELEASES = ["ec52a63"]


def source_of(release, folder):
    try:
        return extract(release, folder)
    except subprocess.CalledProcessError:
        lacking(f"a clone with the commit {release}")


@pytest.mark.long(15)
@pytest.mark.parametrize("release", RELEASES)
def test_open_holds_reservations_and_models_carry_on_with_no_drain(bus, release, tmp_path, monkeypatch):
    topics = {"prefix": bus.name, "partitions": 2}
    bus.configure(policy="hazard", accept={"enabled": True, "wait_for_stock": "0s"}, topics=topics)
    bus.create("orders", 2)
    bus.create("inventory", 1)
    bus.send("inventory", {"sku": "mug", "location": "north", "on_hand": 6, "time": now(-1)})
    keen = {"attributes": {"keen": 1}}
    placed = [order("A", "c1", **keen), order("B", "c2", **keen), order("cancelled", "c3", **keen)]
    bus.send("orders", *placed, guest := order("guest", None))
    with monkeypatch.context() as earlier:
        earlier.chdir(source_of(release, tmp_path / release))
        earlier.setenv("PYTHONPATH", str(Path.cwd()))
        worker = bus.start()
    bus.until(lambda: len(bus.decided("hold")) == 3 and bus.released())
    publish_model(bus.cluster, model_of("dwell", MODEL))
    bus.until(lambda: {status.model for status in bus.statuses()} == {"dwell-1"})
    assert bus.stop(worker) == 0
    assert bus.status.binding is None, "the earlier release must be what has run"

    later = [order("A2", "c1", **keen), order("new", "c4", **keen), order("too many", "c5", now(1))]
    bus.send("orders", *placed[:2], guest, *later)
    bus.start()
    (rejected,) = bus.until(lambda: bus.decided("reject", "acceptances"))
    assert rejected["order_id"] == "too many", "four of the six mugs were reserved before the upgrade"
    bus.send("orders", order("cancelled", "c3", status="cancelled"))
    bus.until(lambda: sum(status.counts.get("cancelled_in_hold", 0) for status in bus.statuses()))
    assert {hold["model"] for hold in bus.decided("hold") if hold["order_ids"][-1] in ("A2", "new")} == {"dwell-1"}
    bus.send("commands", {"action": "release_all", "time": now()})
    bus.until(lambda: len(bus.released()) == 5)
    assert sorted(each["order_ids"] for each in bus.decided("release")) == [["A", "A2"], ["B"], ["guest"], ["new"]]
    assert verify(bus.settings, drained=True).examples == {}


@pytest.mark.long(30)
@pytest.mark.parametrize("release", RELEASES)
def test_a_group_that_was_killed_in_a_backlog_moves_into_the_order_table(bus, release, tmp_path, monkeypatch):
    bus.configure(policy="fixed", hold="1h", topics={"prefix": bus.name, "partitions": 4})
    bus.create("orders", 2)
    bus.send("orders", gone := order("gone", "c0", now(-9000)))
    with monkeypatch.context() as earlier:
        earlier.chdir(source_of(release, tmp_path / release))
        earlier.setenv("PYTHONPATH", str(Path.cwd()))
        worker = bus.start()
    bus.until(bus.released)
    names = [f"o{number}" for number in range(6000)]
    bus.send("orders", *(order(name, f"guest-{name}") for name in names))
    bus.until(lambda: len(bus.decided("hold")) > 1)
    bus.kill(worker)

    bus.configure(topics={"prefix": bus.name, "partitions": 4, "create": False})
    refusal = bus.tarry("run", check=False).stderr
    assert all(f"{bus.name}.{topic} (partitions=4" in refusal for topic in ("notices", "internal.order-table"))
    bus.configure(topics={"prefix": bus.name, "partitions": 4})
    bus.send("orders", *({"order_id": name, "status": "cancelled"} for name in names[::500]))
    bus.send("orders", *(order(name, "member") for name in names[1::500]), gone | {"consumer_id": "member"})
    bus.start("run", "--workers", 2)
    bus.until(lambda: len(bus.read("notices")) == 12)
    bus.until(lambda: [h for h in bus.decided("hold") if h["consumer_id"] == "member" and len(h["order_ids"]) == 12])
    bus.send("commands", {"action": "release_all", "time": now()})
    expected = dict.fromkeys({"gone", *names} - set(names[::500]), 1)
    bus.until(lambda: len(bus.released()) >= len(expected))
    assert bus.released() == expected
    assert {notice["reason"] for notice in bus.read("notices")} == {"withdrawn_from_hold"}
