"""Replenishment behind the stages that pass it orders."""

import pytest
from msgspec.structs import replace

from agents.pipeline import Pipeline
from agents.replenish.learner import ReplenishLearner
from agents.replenish.positions import Positions
from agents.retrain.history import MemoryHistory
from schemas.inventory import Stock
from schemas.orders import Line, Order, Pick
from schemas.settings import Settings
from schemas.times import DAY, HOUR, from_iso
from streams.runtime.machine import Context
from tests.agents.offers.network import offers
from tests.shop import Shop, instant, model_of

MONDAY = from_iso("2026-01-05T00:00:00Z")
DEMAND = {"items": {sku: {"means": [100] * 7, "dispersion": 1, "days": 1e6} for sku in ("mug", "pot")}}


def shop_with(**settings):
    shop = Shop(policy="fixed", hold="1h", replenish={"enabled": True}, **settings)
    shop.use(model_of("replenish", DEMAND))
    for sku in ("mug", "pot"):
        shop.send("inventory", "08:00", sku=sku, location="north", on_hand=10)
    return shop


def buy(shop, order_id, at, status=None, **units):
    lines = [{"sku": sku, "quantity": count} for sku, count in units.items()]
    shop.order(order_id, at, consumer=order_id, lines=lines, status=status, updated_at=instant(at))


def on_hand(shop):
    return {reorder["sku"]: reorder["on_hand"] for reorder in shop.decided("reorder", "2026-03-03T00:00:01Z")}


def test_a_rejected_order_is_no_sale():
    shop = shop_with(accept={"enabled": True})
    buy(shop, "A", "10:00", mug=4)
    buy(shop, "B", "10:01", mug=7, pot=1)
    assert on_hand(shop) == {"mug": 6, "pot": 10}


def test_only_the_accepted_lines_of_an_order_are_sold_even_once_they_have_shipped():
    shop = shop_with(accept={"enabled": True, "all_or_nothing": False})
    buy(shop, "A", "10:00", mug=11, pot=1)
    buy(shop, "A", "10:30", "shipped", mug=11, pot=1)
    assert on_hand(shop) == {"mug": 10, "pot": 9}


def test_what_a_store_cannot_fill_is_given_back():
    shop = shop_with(accept={"enabled": True, "all_or_nothing": False})
    buy(shop, "A", "10:00", mug=2, pot=1)
    buy(shop, "B", "10:00", mug=3)
    shop.send("fulfilments", "10:10", order_id="A", outcome="cancelled", sku="pot")
    shop.send("fulfilments", "10:10", order_id="B", outcome="cancelled")
    assert on_hand(shop) == {"mug": 8, "pot": 10}


@pytest.mark.parametrize("has_offers", [False, True])
@pytest.mark.parametrize("has_accept", [False, True])
def test_till_sales_edits_and_cancellations_arrive_through_every_stage(has_accept, has_offers):
    shop = shop_with(accept={"enabled": has_accept}, **{"offers": offers()} if has_offers else {})
    buy(shop, "till", "09:00", "done", pot=3)
    buy(shop, "A", "10:00", mug=4)
    buy(shop, "B", "10:01", mug=2)
    buy(shop, "A", "10:02", "updated", mug=1)
    shop.cancel("B", "10:03", consumer="B")
    assert on_hand(shop) == {"mug": 9, "pot": 7}


def test_an_order_that_accept_recalls_and_moves_is_sold_once_and_writes_nothing_more():
    positions = Positions(context := Context(Settings()))
    positions.apply(Stock(1, "mug", "north", 1, 10))
    positions.apply(order := Order(2, "A", "c", 2, 2, lines=[Line("mug", 4)], picks=[Pick("mug", "north", 4)]))
    context.state.flush()
    positions.apply(replace(order, at=3, status="updated", recall=1))
    positions.apply(replace(order, at=4, status="updated", picks=[Pick("mug", "south", 4)]))
    assert (context.state.flush(), positions.items.get("mug").on_hand) == ([], 6)
    for _ in range(2):
        positions.apply(replace(order, at=5, status="cancelled", lines=[]))
    assert positions.items.get("mug").on_hand == 10


def test_the_learner_counts_the_stock_as_the_stage_does_and_refused_units_as_demand():
    """Each day 6 of 10 mugs are sold, and an order for 6 more is rejected. So the shelf is never empty."""
    settings = Settings(accept={"enabled": True}, replenish={"enabled": True}, dwell={"enabled": False})
    pipeline, history = Pipeline(settings), MemoryHistory(settings.retrain)
    for dawn in range(MONDAY + HOUR, MONDAY + 20 * DAY, DAY):
        events = [Stock(dawn, "mug", "north", dawn, 10)]
        for at in (dawn + HOUR, dawn + 2 * HOUR):
            events.append(Order(at, str(at), None, at, at, lines=[Line("mug", 6)], ordered_at=at))
        events.append(Stock(at + HOUR, "mug", "north", at + HOUR, None, -6, reason="pick"))
        history.add(events, pipeline.step(events, at + 2 * HOUR))
    learned = ReplenishLearner(settings)._sales(history)
    pipeline.restart()
    live = Positions(pipeline.drivers["replenish"].context).items.get("mug")
    assert (learned.items["mug"].on_hand, learned.items["mug"].sales) == (live.on_hand, live.sales)
    assert (live.on_hand, set(live.sales.values())) == (4, {6})
    assert (set(learned.units[0]), learned.sold_out.any()) == ({12}, False)
