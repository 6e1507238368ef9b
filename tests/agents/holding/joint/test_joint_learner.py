import pytest

from agents.holding.joint.learner import JointLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from benchmarks.joint.shops import CARD, HOURS, simulated
from schemas.settings import Settings
from tests.shop import model_of

SETTINGS = Settings(policy="joint", max_hold="3d", minute_cost=0.0001)


def history_of(events):
    history = MemoryHistory(SETTINGS.retrain)
    history.add(events)
    return history


@pytest.mark.parametrize("settings", [SETTINGS, SETTINGS.but(slack=CARD, warehouses=HOURS)])
def test_a_model_is_published_only_if_it_costs_less_on_later_orders(settings):
    learner, orders = JointLearner(settings), simulated("trade", 2000)
    assert "min_orders" in learner.propose(history_of(orders[:100]), None)
    proposal = learner.propose(history_of(orders), None)
    assert "on 500 later orders" in proposal.summary
    assert proposal.trained_until == orders[1499].at
    first = to_model("joint", 1, proposal, 0)
    twin = first.model_copy(update={"trained_until": 0})
    assert learner.propose(history_of(orders), twin).endswith("for joint-1")
    seen_all = first.model_copy(update={"trained_until": orders[-1].at})
    assert learner.propose(history_of(orders), seen_all).startswith("only 0 orders")


def test_an_unusable_model_is_judged_as_the_fallback_rule():
    proposal = JointLearner(SETTINGS).propose(history_of(simulated("trade", 1000)), model_of("joint", {"orders": 1}))
    assert proposal.summary.endswith("for the fallback rule")


def test_too_little_history_gives_no_model_and_a_redelivery_is_no_follow_up():
    learner, orders = JointLearner(SETTINGS), simulated("regulars", 300)
    assert learner.fit(history_of([])) is learner.fit(history_of(orders[:1])) is None
    twice = [each for order in orders for each in (order, order)]
    assert learner.fit(history_of(twice)) == learner.fit(history_of(orders))
