"""Writes a sample of what this version stores: `python -m tests.formats.sample FOLDER`."""

import json
import sys
from pathlib import Path

import msgspec

from agents.orders.table import ORDER_TABLE
from schemas.models import Pin
from schemas.orders import ORDERS
from schemas.status import TaskStatus
from streams.runtime.batches import Destination, Sender
from streams.runtime.binding import Binding, TopicIdentity
from streams.runtime.changelog import STATE_FORMAT, Checkpoint
from streams.runtime.task import CheckpointMetadata
from streams.runtime.watermarks import Watermark
from tests.agents.holding.dwell.test_models import MODEL
from tests.agents.holding.pool.models import pool_model
from tests.agents.offers.network import offers
from tests.shop import Shop, instant, model_of

MUGS = [{"sku": "mug", "quantity": 2, "unit_price": 8}]
DEMAND = {"version": 1, "items": {"mug": {"means": [3] * 7, "dispersion": 1.5, "days": 30}}}
RATES = {"kinds": [["default"]], "shop": [0.1], "prior_periods": 1, "consumers": {"c1": [0.5]}}
EVERY_STAGE = {"accept": {"enabled": True}, "offers": offers(), "replenish": {"enabled": True}}
SHOPS = {
    "dwell": (
        {"policy": "hazard", **EVERY_STAGE},
        [
            model_of("dwell", MODEL),
            model_of("accept", {"policy": "default", "categories": {"": 1}}),
            model_of("offers", {"arrivals_per_cycle": 10}),
            model_of("replenish", DEMAND),
        ],
    ),
    "slack": ({"policy": "slack"}, [model_of("slack", {"period": 86_400_000, "by": "consumer", "rates": RATES})]),
    "pool": ({"policy": "pool"}, [pool_model()]),
}
STOCKED_SHOPS = {
    "stock": {"accept": {"enabled": True}, "replenish": {"enabled": True}, "dwell": {"enabled": False}},
    "slack_stock": {
        "policy": "slack",
        "slack": {"rates": [{"name": "north", "fixed_cost": [6]}, {"name": "south", "fixed_cost": [5]}]},
    },
}


def shop_sample(settings, models):
    """A and B wait together, C's cancellation has overtaken it, and one order has long been released."""
    shop = Shop(**settings, topics={"partitions": 1})
    shop.order("released", "2026-01-02T10:00Z", consumer=None, lines=[])
    for model in models:
        shop.use(model)
    if "accept" in settings:
        shop.send("inventory", "09:00", sku="mug", location="north", on_hand=5)
        shop.send("checkouts", "09:59", checkout_id="k1", basket_value=50)
    shop.order("A", "10:00", lines=MUGS, address_id="home", attributes={"keen": 1}, checkout_id="k1", window=3)
    shop.order("B", "10:01", lines=MUGS, address_id="home", attributes={"keen": 1})
    shop.cancel("C", "10:01")
    rows = {task.role: task.state.rows for task in shop.tasks(ORDER_TABLE) + shop.tasks()}
    return {"settings": settings, "models": [model.model_dump_json() for model in models], "rows": rows}


def stock_story(settings):
    """Yesterday 4 of 10 mugs were sold, so they are assigned and more are on order. Today 3 more are reserved."""
    shop = Shop(**settings, topics={"partitions": 1})
    shop.send("inventory", "2026-03-01T09:00Z", sku="mug", location="north", on_hand=10, category="home")
    if "accept" in settings:
        shop.order("yesterday", "2026-03-01T10:00Z", lines=[{"sku": "mug", "quantity": 4}], region="north")
    shop.send("inventory", "09:00", sku="mug", location="south", on_hand=7)
    shop.send("inventory", "09:30", sku="mug", location="south", delta=-1, reason="damage", event_id="e1")
    if "accept" in settings:
        shop.order("today", "10:00", lines=[{"sku": "mug", "quantity": 3}], region="south")
    return shop


def stock_sample(settings):
    shop = stock_story(settings)
    return {"settings": settings, "rows": {t.role: t.state.rows for t in shop.tasks(ORDER_TABLE) + shop.tasks()}}


def spine_sample():
    sender = Sender("orders-0", Destination("dwell", "topic", 1, lambda _: ""))
    sender.add([ORDERS.parse({"order_id": "A", "consumer_id": "c1", "time": instant("10:00"), "lines": MUGS})])
    metadata = CheckpointMetadata({"orders": 2}, {"dwell": 90}, "cluster/topic/id", 5, marks={"orders-0": (7, 1)})
    binding = Binding("cluster", {"orders": TopicIdentity("orders", "id")}, {}, start_offsets={"orders": [3]})
    return {
        "pack": sender.drain(Watermark(2 * 10**12, caught_up=True))[0].value,
        "checkpoint": msgspec.json.encode(
            Checkpoint(STATE_FORMAT, 7, 3, 1, msgspec.Raw(msgspec.json.encode(metadata)))
        ).decode(),
        "outbox": msgspec.msgpack.encode([("tarry.holds", "c1", b"{}")]),
        "status": msgspec.json.encode(TaskStatus("dwell-0", "dwell", 1, {"orders": 2}, {}, None, 5, {})).decode(),
        "binding": msgspec.json.encode(binding).decode(),
        "pin": Pin(version=1).model_dump_json(),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir()
    samples = {name: shop_sample(*shop) for name, shop in SHOPS.items()} | {"spine": spine_sample()}
    for name, sample in (samples | {name: stock_sample(each) for name, each in STOCKED_SHOPS.items()}).items():
        (folder / f"{name}.json").write_text(json.dumps(msgspec.to_builtins(sample), indent=1) + "\n")
