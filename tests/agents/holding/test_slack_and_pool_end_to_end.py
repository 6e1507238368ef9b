"""Slack and pool on the retail history, and on live workers."""

from operator import itemgetter

import numpy as np
import pytest
from msgspec.structs import replace

from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from agents.topology import topology
from schemas.clicks import CLICKS
from schemas.commands import COMMANDS
from schemas.events import in_time_order
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, NEVER, SECOND, from_iso, iso
from tarry.backtesting import backtest
from tests.live import START, Live

RATES = [{"name": "east", "fixed_cost": [9, 7, 6.5]}, {"name": "west", "fixed_cost": [10, 8.5, 8]}]
SETTINGS = {
    "slack": {"period": "10m", "promise": "40m", "rates": RATES},
    "pool": {"capacity": {"default": 130}, "lookahead": "1h", "solve_within": "1m"},
}


@pytest.mark.long(10)
def test_all_three_back_test_on_the_retail_history_with_no_settings(retail_file):
    result = backtest(retail_file, policies=["immediate", "slack", "pool", "pool_hazard"])
    immediate, slack, pool, hazard = result["policies"].values()
    assert result["hindsight"]["cost"] < hazard["cost"] < min(pool["cost"], immediate["cost"])
    assert slack["parcels"] < pool["parcels"] <= hazard["parcels"] < immediate["parcels"]
    assert hazard["mean_hold_minutes"] < 0.75 * pool["mean_hold_minutes"] < 30
    assert slack["shipping_cost"] == pytest.approx(5.96 * slack["parcels"])
    assert slack["shipping_cost_at_once"] == pytest.approx(5.96 * immediate["parcels"])
    assert [each["fallback_orders"] for each in (slack, pool, hazard)] == [0, 0, 0]


def parcels(decisions):
    fields = ("order_ids", "time", "reason", "model", "warehouse", "packages")
    return sorted([each.get(name) for name in fields] for each in decisions if each["action"] == "release")


def test_a_slack_back_test_knows_the_stock_from_before_the_scored_orders(tmp_path):
    (tmp_path / "inventory.csv").write_text("sku,location,time,on_hand\nmug,west,2026-03-01T00:00:00Z,50\n")
    rows = [f"o{day},c1,2026-03-{day}T10:00:00Z,mug,1" for day in range(10, 20)]
    (tmp_path / "orders.csv").write_text("\n".join(["order_id,consumer_id,time,sku,quantity", *rows]))
    settings = Settings(slack={"rates": RATES})
    result = backtest([tmp_path / "orders.csv", tmp_path / "inventory.csv"], settings, policies=["slack"])
    assert result["policies"]["slack"]["shipping_cost"] == 3 * 8


def day_until_now(policy):
    """Wire records by source. A fifth of the visits go on to the cart and a second order. The last order is now."""
    random, end = np.random.default_rng(5), START
    orders, clicks = [], []

    def place(consumer, at):
        lines = [{"sku": f"s{random.integers(30)}", "quantity": 1}]
        orders.append({"order_id": f"o{len(orders)}", "consumer_id": consumer, "time": iso(at), "lines": lines})

    for visit, at in enumerate((end - 15 * MINUTE - random.integers(0, 12 * HOUR, 1250)).tolist()):
        place(consumer := f"c{random.integers(100) if policy == 'slack' else visit}", at)
        if visit % 5 == 0:
            clicks.append({"consumer_id": consumer, "time": iso(at + 10_000), "kind": "cart"})
            place(consumer, at + int(random.integers(MINUTE, 15 * MINUTE)))
    orders[-1]["time"] = iso(end)
    # Plenty, since a partition knows only the units that its own releases took.
    stock = [
        {"sku": f"s{sku}", "location": name, "time": iso(end - 2 * DAY), "on_hand": 1000 * (sku % 3 != out)}
        for sku in range(30)
        for out, name in enumerate(["east", "west"])
    ]
    records = {ORDERS: orders} | ({INVENTORY: stock} if policy == "slack" else {CLICKS: clicks})
    return {source: sorted(sent, key=itemgetter("time")) for source, sent in records.items()}


def learned(settings, events):
    history = MemoryHistory(settings.retrain)
    history.add(events)
    (stage,) = (node.stage for node in topology(settings) if node.stage.learner)
    return to_model(stage.system, 1, stage.learner(settings).propose(history, None), START)


@pytest.mark.parametrize("policy", ["slack", "pool"])
def test_live_workers_give_the_parcels_of_the_pipeline_with_a_restart_in_the_middle(policy):
    noon_now = f"Etc/GMT{START // HOUR % 24 - 12:+}"  # midnight would empty the pool
    live = Live(partitions=4, topics={"partitions": 4}, policy=policy, **{policy: SETTINGS[policy]})
    live.configure(warehouses={"default": {"timezone": noon_now}})
    records = day_until_now(policy)
    for source, sent in records.items():
        live.send(source.name, *sent)
    past = (source.parse(record) for source, sent in records.items() for record in sent)
    live.start().publish(model := learned(live.settings, sorted(past, key=in_time_order)))

    live.step_until(live.released)
    live.kill()
    gone = live.released()
    # One order each, since two that are sent together may be read in either order.
    waiting = list({each["consumer_id"]: each for each in records[ORDERS] if each["order_id"] not in gone}.values())
    assert waiting, "the kill must come during open holds"
    live.start(workers=2)
    live.run_until_live(policy)
    again = [each | {"order_id": f"again-{each['order_id']}", "time": live.now()} for each in waiting[-20:]]
    live.send("orders", *again)
    total = len(records[ORDERS]) + len(again)
    live.run_until(lambda: sum(status.counts.get("orders", 0) for status in live.statuses(policy)) == total)
    live.command("release_all")
    live.run_until(lambda: len(live.released()) == total)
    releases = live.decided("release")

    # Live input takes effect when it is read, which the releases tell.
    events = [source.parse(record) for source, sent in records.items() for record in sent]
    for order in map(ORDERS.parse, again):
        (release,) = (each for each in releases if order.id in each["order_ids"])
        held = release["held_seconds"][release["order_ids"].index(order.id)]
        events.append(replace(order, at=from_iso(release["time"]) - round(held * SECOND)))
    (stopped,) = {each["time"] for each in releases if each["reason"] == "kill_switch"}
    events = sorted([*events, COMMANDS.parse({"action": "release_all", "time": stopped})], key=in_time_order)
    pipeline = Pipeline(live.settings)
    pipeline.use(model)
    assert parcels(releases) == parcels(decision for _, _, decision in pipeline.step(events, NEVER))
    assert {each["model"] for each in releases} == {model.name}
    assert policy == "slack" or pipeline.counts()["plans_solved"] > 20
