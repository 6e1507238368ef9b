"""The stock that each stage kept by itself moves into the inventory store, whole, however large it is."""

from collections import Counter
from dataclasses import replace

import pytest

from agents.accept.booked_stock import BookedStock
from agents.replenish.positions import Positions
from agents.shop.inventory import Inventory
from agents.topology import topology
from schemas.base import TarryError
from streams.records import Partition
from streams.runtime.changelog import STATE_FORMAT, TransactionalChangelog, read_states
from streams.runtime.machine import Context
from streams.runtime.tables import State
from streams.runtime.topics import changelog_topic
from tests.formats.test_samples import VERSIONS, left_by, sample_of
from tests.live import Live
from tests.shop import instant

STOCKED = [version for version in VERSIONS if (version / "stock.json").exists()]
each_version = pytest.mark.parametrize("version", STOCKED, ids=lambda folder: folder.name)


def tell_old_news(shop):
    """The delta comes again, and then a snapshot from before it. That leaves 4 in the south."""
    south = {"sku": "mug", "location": "south"}
    shop.send("inventory", "10:02", **south, time=instant("09:30"), delta=-1, reason="damage", event_id="e1")
    shop.send("inventory", "10:03", **south, time=instant("09:15"), on_hand=5)
    shop.send("inventory", "10:04", **south, time=instant("08:00"), on_hand=50)


def read(shop, stage, reader):
    (task,) = shop.tasks(stage)
    return reader(Context(shop.sandbox.settings, State({name: dict(rows) for name, rows in task.state.rows.items()})))


@each_version
def test_accept_and_replenishment_carry_on(version):
    shop = left_by(version, sample_of(version, "stock"))
    assert not {"stock", "changes", "items"} & shop.rows().keys()
    mug = read(shop, "accept", BookedStock).item("mug", 0)
    assert [(shelf.level, shelf.reserved) for shelf in mug.shelves.values()] == [(6, 0), (6, 3)]
    assert (mug.opening(), +Counter(mug.accepted())) == ({"north": 6, "south": 7}, {"south": 3})
    tell_old_news(shop)
    assert (shop.count("skipped:duplicate_stock"), shop.count("skipped:stale_stock")) == (2, 2)

    shop.order("too many", "10:05", lines=[{"sku": "mug", "quantity": 8}])
    (line,) = shop.decided("reject", "10:10")[0]["lines"]
    assert (line["stock"], line["category"]) == (6 + 4 - 3, "home")
    item = read(shop, "replenish", Positions).items.get("mug")
    assert (item.on_hand, list(item.sales.values())) == (10 + 4 - 3, [4, 3])
    assert item.in_transit > 0
    (assignment,) = shop.decided("assign", "2026-03-03T01:00Z")
    assert [(pick["location"], pick["quantity"]) for pick in assignment["picks"]] == [("south", 3)]


@each_version
def test_slack_carries_on(version):
    shop = left_by(version, sample_of(version, "slack_stock"))
    assert not {"stock", "stock_changes"} & shop.rows().keys()
    shop.send("inventory", "10:02", sku="mug", location="south", delta=-1, event_id="e1")
    shop.order("A", "10:05", consumer="c1", lines=[{"sku": "mug", "quantity": 7}])
    shop.order("B", "10:06", consumer="c2", lines=[{"sku": "mug", "quantity": 6}])
    releases = shop.decided("release", "2026-03-03T12:00Z")
    assert {each["order_ids"][0]: each["warehouse"] for each in releases} == {"A": "north", "B": "south"}


@pytest.mark.parametrize("crash_at", [None, 1, 2, 3])
@pytest.mark.parametrize("version", STOCKED[:2], ids=lambda folder: folder.name)
def test_a_large_stock_moves_over_several_commits_and_through_a_crash(version, crash_at, monkeypatch):
    sample, sizes, commit = sample_of(version, "stock"), [], TransactionalChangelog.commit
    for table in (sample["rows"]["accept"]["stock"], sample["rows"]["replenish"]["items"]):
        table |= {f"sku{number}": table["mug"] for number in range(100)}

    def crashing(changelog, changes):
        if changes.changes:
            sizes.append(len(changes.changes))
            if len(sizes) == crash_at:
                raise TarryError("the broker has gone")
        commit(changelog, changes)

    monkeypatch.setattr("streams.runtime.recovery.MAX_COMMIT_EVENTS", 150)
    monkeypatch.setattr(TransactionalChangelog, "commit", crashing)
    shop = left_by(version, sample, start=False)
    if crash_at:
        with pytest.raises(TarryError, match="has gone"):
            shop.sandbox.restart(shop.sandbox.settings)
    shop.sandbox.restart(shop.sandbox.settings)
    assert len(sizes) > 4
    assert max(sizes) < 170
    for stage in ("accept", "replenish"):
        changelog = Partition(changelog_topic(shop.sandbox.settings, stage), 0)
        (stored,) = read_states(shop.sandbox._log, changelog).values()
        assert stored.format == STATE_FORMAT
        assert not any(stored.rows[name] for name in ("stock", "items", "changes"))
        inventory = Inventory(Context(shop.sandbox.settings, State(stored.rows)))
        assert all(inventory.shelves(f"sku{number}") == inventory.shelves("mug") for number in range(100))
        assert [shelf.on_hand for shelf in inventory.shelves("mug").values()] == [10, 6]


def fed_by_the_order_table(settings):
    """Up to format 3."""
    return [
        replace(node, after="order-table") if node.stage.name == "replenish" else node for node in topology(settings)
    ]


@pytest.mark.parametrize("behind", ["accept", "replenish"])
def test_orders_that_the_table_had_sent_to_replenishment_count_once(behind, monkeypatch):
    live = Live(hold="1h", accept={"enabled": True}, replenish={"enabled": True})
    live.send("inventory", {"sku": "mug", "location": "north", "on_hand": 1000, "time": live.now(-1)})

    def trade(first):
        for number in range(first, first + 20):
            live.order(f"o{number}")
            live.run(0.25)
            if number % 5 == 4:
                live.send("orders", {"order_id": f"o{number - 3}", "status": "cancelled", "time": live.now()})

    with monkeypatch.context() as earlier:
        earlier.setattr("tests.live.topology", fed_by_the_order_table)
        (host,) = live.start().hosts
    trade(0)
    running = {at for at, name in host.environment.plan.tasks.items() if not name.startswith(behind)}
    host.worker.assign(running, unbroken=True)
    trade(20)
    (host,) = live.start().hosts
    trade(40)
    live.run(10)
    tasks = (runner.task for runner in host.worker.runners.values() if runner.name.startswith("replenish"))
    (item,) = filter(None, (Positions(Context(live.settings, State(t.state.rows))).items.get("mug") for t in tasks))
    assert (item.on_hand, sum(item.sales.values())) == (1000 - 48, 48)
