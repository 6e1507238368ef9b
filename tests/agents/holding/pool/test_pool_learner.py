import numpy as np
import pytest

from agents.holding.pool.learner import PoolLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.clicks import Click
from schemas.events import in_time_order
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, NEVER
from tests.agents.holding.pool.models import pool_shop

SETTINGS = Settings(policy="pool_hazard")
SHARES = [0.1, 0.1, 0.8]


def visits(count):
    """Trade buyers, and consumers who add to the cart, mostly order again within 12 minutes. Nobody else does."""
    random, events = np.random.default_rng(0), []
    for number in range(count):
        at, consumer, kind = number * 4 * MINUTE, f"c{number}", random.choice(["trade", "cart", "other"], p=SHARES)
        attributes = {"account": "trade" if kind == "trade" else "private"}
        events.append(Order(at, f"first{number}", consumer, at, at, attributes=attributes))
        if kind == "cart":
            events.append(Click(at + 1000, consumer, adds_to_cart=True))
        if kind != "other" and random.random() < 0.8:
            at += int(random.integers(MINUTE, 12 * MINUTE))
            events.append(Order(at, f"second{number}", consumer, at, at, attributes=attributes))
    return sorted(events, key=in_time_order)


def history_of(events):
    history = MemoryHistory(SETTINGS.retrain)
    history.add(events)
    return history


@pytest.fixture(scope="module")
def past():
    return visits(2500)


@pytest.fixture(scope="module")
def model(past):
    return to_model("pool", 1, PoolLearner(SETTINGS).propose(history_of(past), None), 0)


def test_a_model_is_published_only_if_it_foretells_later_orders_better(past, model):
    learner = PoolLearner(SETTINGS)
    assert "for the fallback rule" in model.summary
    assert "min_orders" in learner.propose(history_of(past[:100]), None)
    assert learner.propose(history_of(past), model.model_copy(update={"trained_until": NEVER})).startswith("only 0")
    # Refitted on a few hundred orders, the challenger knows less than the model in force.
    assert "for pool-1" in learner.propose(history_of(past[-400:]), model)


def test_the_learned_model_holds_by_attributes_and_by_clicks(model):
    shop = pool_shop("pool_hazard", model)
    for name, account in [("T", "trade"), ("C", "private"), ("O", "private")]:
        shop.order(name, at="10:01", consumer=name, lines=[], attributes={"account": account})
    shop.click(at="10:01:01", consumer="C", kind="cart")
    left = {orders: time for orders, time, _ in shop.departures()}
    assert left["O"] == "10:05"
    assert "10:15" <= min(left["T"], left["C"]) <= max(left["T"], left["C"]) < "10:30"


def orders_at(times, **fields):
    return [Order(at, f"o{at}", consumer, at, at, **fields) for at, consumer in sorted(times)]


def test_paid_orders_and_those_of_the_next_day_are_no_follow_ups():
    pairs = [(day * DAY + minute * MINUTE, f"c{day}") for day in range(1, 200) for minute in (-2, 2)]
    assert PoolLearner(SETTINGS).fit(history_of(orders_at(pairs))) is None
    tokyo = SETTINGS.but(warehouses={"default": {"timezone": "Asia/Tokyo"}})
    assert PoolLearner(tokyo).fit(history_of(orders_at(pairs))) is not None
    assert PoolLearner(tokyo).fit(history_of(orders_at(pairs, shipping_fee=2.0))) is None


def test_a_past_promotion_teaches_its_lift_and_is_kept_out_of_the_usual_day():
    sale = 20_002 * DAY + 10 * HOUR
    usual = [(at, f"c{at // (5 * MINUTE)}") for at in range(20_000 * DAY, 20_005 * DAY, 150_000)]
    rush = [(sale + number, f"r{number}") for number in range(1, 21)]
    settings = SETTINGS.but(pool={"promotions": [{"start": sale, "size": 2}]})
    profile = PoolLearner(settings).fit(history_of(orders_at(usual + rush, warehouse="w")))["profiles"]["w"]
    assert profile["orders"][120] == pytest.approx(2, abs=0.01)
    assert profile["lift"][:2] == pytest.approx([5, 0], abs=0.05)
