"""Deciding by a model, and without one."""

import math

import pytest

from agents.holding.dwell.learner import DwellLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import DAY
from tarry.simulate.shop import START, simulate_shop
from tests.shop import Shop, model_of


def logit(probability):
    return math.log(probability / (1 - probability))


TIER = {"attributes.tier": {"levels": {"trade": logit(0.2784) - logit(0.025)}}}
MODEL = {
    "period": 60_000,
    "periods": 30,
    "orders": 1000,
    "winner": "personal",
    "fixed": {"parcels": [1.0] * 7 + [0.9] * 24, "periods_held": list(range(31))},
    "personal": {
        "log_odds": {"intercept": logit(0.025), "effects": TIER},
        "search_cost": -0.155,
        "leave_utilities": [],
    },
    "hazard": {
        "score": {"intercept": 0, "effects": {}},
        "shape": [-6.0] * 3 + [-9.0] * 27,
        "clicks": {"silent": [0] * 30, "quiet": [3] * 4 + [0] * 26, "per_log_click": 0, "per_log_cart_add": 0},
    },
}


def shop_with(model=MODEL, **settings):
    shop = Shop(**settings)
    shop.use(model_of("dwell", model))
    return shop


def test_with_no_model_the_fallback_decides_and_is_counted():
    shop = Shop()
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:05", "threshold")]
    assert (shop.decisions[0]["policy"], shop.decisions[0]["model"], shop.count("fallback_decisions")) == (
        "fallback",
        None,
        1,
    )


def test_auto_follows_the_winner_and_each_order_gets_its_own_hold():
    shop = shop_with()
    shop.order("A", at="10:00", attributes={"tier": "trade"})
    shop.order("B", at="10:00", consumer="c2")
    assert shop.departures() == [("B", "10:10", "threshold"), ("A", "10:27", "threshold")]
    hold = shop.decisions[0]
    assert (hold["policy"], hold["model"], hold["follow_up_probability"]) == ("personal", "dwell-1", 0.2784)


def test_a_worker_applies_its_own_costs_to_the_model():
    shop = shop_with(minute_cost=0.002788)
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:02", "threshold")]


def test_fixed_with_no_hold_takes_the_best_from_the_model():
    shop = shop_with(policy="fixed")
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:07", "threshold")]


def test_a_click_extends_a_hazard_hold_and_silence_ends_it():
    shop = shop_with(policy="hazard")
    shop.order("A", at="10:00")
    shop.order("B", at="10:00", consumer="c2")
    shop.click(at="10:01:30")
    shop.click(at="10:01:40")
    shop.click(at="10:20")
    assert shop.departures() == [("B", "10:03", "threshold"), ("A", "10:06", "threshold")]
    assert [hold["reason"] for hold in shop.decided("hold")] == ["new_order", "new_order", "click"]


@pytest.mark.parametrize(
    "damage",
    [
        {"format": 99},
        {"periods": 29},
        {"personal": None},
        {"personal": MODEL["personal"] | {"log_odds": {"intercept": 0, "effects": {"no_such_feature": {}}}}},
    ],
)
def test_a_bad_model_gives_way_to_the_fallback(damage):
    shop = shop_with(MODEL | damage, hold="3m")
    shop.order("A", at="10:00")
    assert shop.departures() == [("A", "10:03", "threshold")]
    assert (shop.count("bad_models"), shop.count("fallback_decisions")) == (len(shop.tasks()), 1)


def test_a_policy_that_fails_on_one_order_gives_way_for_that_order():
    overflowing = {"intercept": logit(0.025), "effects": {"attributes.x": {"slope": 1e300, "high": 1e300}}}
    shop = shop_with(MODEL | {"personal": MODEL["personal"] | {"log_odds": overflowing}})
    shop.order("A", at="10:00", attributes={"x": 1e300})
    shop.order("B", at="10:00", consumer="c2")
    assert [(each["policy"], each["time"][11:16]) for each in shop.decided("release", until="11:00")] == [
        ("fallback", "10:05"),
        ("personal", "10:10"),
    ]
    assert shop.count("policy_failures") == 1


def history_of(*shops):
    history = MemoryHistory(Settings().retrain)
    for number, shop in enumerate(shops):
        history.add(map(ORDERS.parse, shop.orders(f"{number}-")))
    return history


def test_a_model_is_proposed_only_when_it_beats_the_current_one_on_later_orders():
    learner, month = DwellLearner(Settings(hold="30m")), simulate_shop(6000)
    assert "retrain.min_orders" in learner.propose(history_of(simulate_shop(50)), None)
    first = to_model("dwell", 1, learner.propose(history_of(month), None), 0)
    assert first.trained_until < month.times[4600]

    # The shop changes: follow-ups become three times as common. Only now does a refit prove better.
    busier = simulate_shop(12_000, start=START + 30 * DAY, signal=False)
    assert "against" in learner.propose(history_of(month, busier), first).summary
    perfect = to_model("dwell", 2, learner.propose(history_of(busier), None), 0).model_copy(update={"trained_until": 0})
    assert isinstance(
        learner.propose(history_of(month, simulate_shop(2000, 5, 1, signal=False, start=START + 30 * DAY)), perfect),
        str,
    )
