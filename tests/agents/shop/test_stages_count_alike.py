"""Accept, replenishment and slack count the same units, from feeds that are late, repeated and out of order."""

from random import Random

import pytest

from agents.pipeline import Pipeline
from agents.replenish.positions import Positions
from agents.shop.inventory import Inventory
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, from_iso

START = from_iso("2026-03-02T10:00:00Z")
SKUS, STORES = ("mug", "pot"), ("east", "north", "west")
SHOPS = {
    "accept": {"accept": {"enabled": True}},
    "replenish": {"replenish": {"enabled": True}},
    "slack": {"policy": "slack", "slack": {"rates": [{"name": name, "fixed_cost": [5]} for name in STORES]}},
}


def random_feed(random):
    """The records as they arrive, and the true stock at their end."""
    truth, feed = {(sku, store): 0 for sku in SKUS for store in STORES}, []
    for number, shelf in enumerate([*truth, *random.choices(list(truth), k=150)]):
        time = START + number * MINUTE
        if number < len(truth) or random.random() < 0.15:
            truth[shelf] = random.randint(0, 30)
            fields = {"on_hand": truth[shelf]}
        else:
            truth[shelf] += (delta := random.randint(-4, 3))
            reason = random.choice([None, "sale", "pick", "receipt", "damage"])
            fields = {"on_hand": None, "delta": delta, "event_id": str(number), "reason": reason}
        for _ in range(random.choice([1, 1, 2])):
            feed.append(Stock(time + random.choice([0, 5, 60]) * MINUTE, *shelf, time, **fields))
    return sorted(feed, key=lambda record: record.at), truth


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("stage", SHOPS)
def test_every_stage_ends_with_the_true_stock(stage, seed):
    (feed, truth), pipeline = random_feed(Random(seed)), Pipeline(Settings.model_validate(SHOPS[stage]))
    for start in range(0, len(feed), 50):
        pipeline.step(feed[start : start + 50], feed[start].at)
        pipeline.restart()
    context = pipeline.drivers[stage].context
    inventory = Inventory(context)
    assert {shelf: inventory.shelf(*shelf).on_hand for shelf in truth} == truth
    if stage == "replenish":
        totals = {sku: sum(truth[sku, store] for store in STORES) for sku in SKUS}
        assert {sku: item.on_hand for sku, item in Positions(context).items.items()} == totals


@pytest.mark.parametrize("seed", range(30))
def test_replenishment_has_the_units_that_accept_has_free(seed):
    """Stock is scarce and some breaks, so orders are rejected, recalled, moved and cancelled in their holds."""
    random, accept = Random(seed), {"enabled": True, "all_or_nothing": seed % 2 == 0}
    pipeline = Pipeline(Settings(policy="fixed", hold="1h", accept=accept, replenish={"enabled": True}))
    events = [Stock(START, sku, store, START, 8) for sku in SKUS for store in STORES]
    for number in range(1, 60):
        at, shelf, chance = START + number * 5 * MINUTE, (random.choice(SKUS), random.choice(STORES)), random.random()
        lines = [Line(sku, random.randint(1, 4)) for sku in random.sample(SKUS, random.randint(1, 2))]
        earlier = [event for event in events[-6:] if isinstance(event, Order) and event.status == "placed"]
        if chance < 0.5:
            events.append(Order(at, str(number), random.choice("xyz"), at, at, lines=lines, ordered_at=at))
        elif chance < 0.7 and earlier:
            order, status = random.choice(earlier), random.choice(["updated", "cancelled"])
            events.append(Order(at, order.id, order.consumer, order.at, at, status, lines, ordered_at=order.at))
        else:
            events.append(Stock(at, *shelf, at, None, random.choice([-1, 2]), reason="adjustment"))
    pipeline.step(events, START + 2 * DAY)
    pipeline.restart()
    inventory = Inventory(pipeline.drivers["accept"].context)
    free = {sku: sum(each.on_hand - each.owed for each in inventory.shelves(sku).values()) for sku in SKUS}
    assert {sku: item.on_hand for sku, item in Positions(pipeline.drivers["replenish"].context).items.items()} == free
