"""Both stages on live workers, against the same events run through the pipeline."""

import random

from agents.pipeline import Pipeline
from agents.retrain.agent import retrain_once
from schemas.checkouts import CHECKOUTS
from schemas.events import in_time_order
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.times import DAY, HOUR, MINUTE, SECOND, from_iso, iso
from streams.kafka.models import publish_model
from tests.agents.offers.network import busy_offers, carts
from tests.live import START, Live
from tests.shop import model_of

DAYS = 30
SKUS = [f"sku-{number}" for number in range(40)]
KEYS = {CHECKOUTS: "checkout_id", ORDERS: "order_id", INVENTORY: "sku"}


def trade(checkouts, start):
    """Records by source: the checkouts, the orders and cancellations that follow, snapshots and receipts."""
    draws, orders, stock = random.Random(0), [], []
    for cart in checkouts[:-10:2]:
        name, placed = cart["checkout_id"], from_iso(cart["time"]) + SECOND
        lines = [{"sku": sku, "quantity": draws.randint(1, 3)} for sku in draws.sample(SKUS, 3)]
        order = {"order_id": f"o-{name}", "consumer_id": name, "time": iso(placed), "lines": lines}
        orders.append(order | {"checkout_id": name, "window": draws.randint(1, 3), "weight": draws.uniform(0.5, 1.5)})
        if draws.random() < 0.05:
            orders.append(order | {"status": "cancelled", "time": iso(placed + MINUTE)})
    for day in range(DAYS):
        for sku in SKUS:
            level = {"delta": draws.randint(1, 15)} if day % 5 else {"on_hand": draws.randint(0, 40)}
            stock.append({"sku": sku, "location": "depot", "time": iso(start + day * DAY), **level})
    return {CHECKOUTS: checkouts, ORDERS: sorted(orders, key=lambda order: order["time"]), INVENTORY: stock}


def by_id(decisions):
    return sorted(decisions, key=lambda decision: decision["decision_id"])


def test_no_offer_or_reorder_is_lost_or_changed_by_a_crash(bus):
    # A month of trade ends now, in the middle of a cycle and just before a review.
    review, start = START + 20 * SECOND, START - DAYS * DAY
    stages = {
        "policy": "immediate",
        "offers": busy_offers(cycle_ends={"at": iso(START + 6 * HOUR)[11:19]}),
        "replenish": {"enabled": True, "review": {"at": iso(review)[11:19]}},
    }
    live = Live(partitions=4, **stages).start()
    pipeline = Pipeline(live.settings)
    demand = {"items": {sku: {"means": [3] * 7, "dispersion": 2, "days": 50} for sku in SKUS[:20]}}
    models = model_of("offers", {"arrivals_per_cycle": 100}), model_of("replenish", demand)
    for model in models:
        pipeline.use(model)
        live.publish(model)
    checkouts = carts(DAYS, start)
    records = trade(checkouts[:-20], start)
    for source, each in records.items():
        live.send(source.name, *each)

    live.start()
    live.step_until(lambda: live.read("offers") and live.read("reorders"))
    live.kill()
    # Ten checkouts come again, and twenty new ones are priced against the backlog that the next worker recovers.
    live.send("checkouts", *checkouts[-30:])
    live.start(workers=2)

    records[CHECKOUTS] = checkouts
    events = sorted((source.parse(record) for source, each in records.items() for record in each), key=in_time_order)
    decisions = pipeline.step(events, review + 1)
    for output in ("offers", "reorders"):
        expected = [decision for name, _, decision in decisions if name == output]
        live.run_until(lambda output=output, expected=expected: len(live.read(output)) >= len(expected))
        assert by_id(live.read(output)) == by_id(expected)
    placed = {order["order_id"]: 1 for order in records[ORDERS]}
    live.run_until(lambda: len(live.released()) == len(placed))
    assert live.released() == placed
    duplicates = [status.counts.get("skipped:duplicate") for status in live.statuses("order-table")]
    assert not any(duplicates), "an order was passed on twice"

    # The models in use were poor guesses, which both learners can beat from the topics alone.
    bus.configure(**stages)
    bus.prepare()
    for model in models:
        publish_model(bus.cluster, model)
    for source, each in records.items():
        bus.send(source.name, *each, key=KEYS[source])
    for output in ("offers", "reorders"):
        written = live.records(live.settings.output_topic(output))
        bus.write(bus.settings.output_topic(output), [(record.key, record.value) for record in written])
    assert {outcome.published for outcome in retrain_once(bus.cluster)} >= {"offers-2", "replenish-2"}
