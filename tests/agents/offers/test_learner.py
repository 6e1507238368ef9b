import pytest

from agents.offers.learner import OffersLearner
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.checkouts import CHECKOUTS
from schemas.orders import ORDERS
from schemas.settings import Settings
from tests.agents.offers.network import busy_offers, carts, order_after
from tests.shop import model_of

SETTINGS = Settings(offers=busy_offers(), dwell={"enabled": False})
TASTES = (0.5, 1.5, 0.4)


def history_of(days, tastes=TASTES):
    pipeline, history = Pipeline(SETTINGS), MemoryHistory(SETTINGS.retrain)
    for cart in map(CHECKOUTS.parse, carts(days)):
        decisions = pipeline.step([cart], cart.at)
        (offer,) = (decision for _, _, decision in decisions if decision["action"] == "offer")
        orders = [ORDERS.parse(order)] if (order := order_after(offer, tastes)) else []
        history.add(orders, decisions + pipeline.step(orders, cart.at))
    return history


@pytest.fixture(scope="module")
def month():
    return history_of(30)


def test_the_fit_finds_the_tastes_from_offers_orders_and_abandoned_carts(month):
    model = OffersLearner(SETTINGS).fit(month)
    assert model["tastes"]["home"]["attractions"] == pytest.approx(TASTES, rel=0.15)
    assert model["arrivals_per_cycle"] == pytest.approx(100, rel=0.03)


def test_a_model_is_proposed_once_it_beats_the_current_one_on_later_checkouts(month):
    learner = OffersLearner(SETTINGS)
    first = to_model("offers", 1, learner.propose(month, None), 0)
    assert "even odds" in first.summary
    tastes = {"home": {"basket_value": 100, "attractions": TASTES}}
    truth = model_of("offers", {"arrivals_per_cycle": 100, "tastes": tastes})
    assert isinstance(learner.propose(month, truth), str)
    assert "against" in learner.propose(history_of(45, (3, 0.2, 0.2)), first).summary


def test_nothing_is_learned_from_a_short_history_or_from_offers_at_other_prices(month):
    assert "min_orders" in OffersLearner(SETTINGS).propose(history_of(2), None)
    repriced = busy_offers()
    repriced["network"]["customer_types"][0]["surcharges"] = [9, 5, 2]
    assert OffersLearner(SETTINGS.but(offers=repriced)).fit(month) is None
