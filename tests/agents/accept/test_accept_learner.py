"""Learning from a simulated shop whose socks are often not where the records say."""

import pytest

from agents.accept.learning import AcceptLearner
from agents.accept.learning.item_cycles import past_cycles
from agents.accept.learning.log import read_log
from agents.pipeline import Pipeline
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.events import in_time_order
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.settings.accept import ITEM_POLICIES
from schemas.times import NEVER
from streams.runtime.machine import Proposal
from tarry.simulate.shop import simulate_shop
from tarry.simulate.stock import simulate_stock

CATALOGUE = ("default", "saa", "mle", "em", "proxy", "dynamic", "safetynet", "safetynet_direct", "safetynet_mle")


def settings_of(**accept):
    return Settings(dwell={"enabled": False}, accept={"enabled": True, "max_items": 2, **accept})


def simulate(count, days):
    orders = list(simulate_shop(count, days, seed=1).orders())
    feeds = simulate_stock(orders)
    records = {ORDERS: orders, INVENTORY: feeds.inventory, FULFILMENTS: feeds.fulfilments}
    return sorted((source.parse(each) for source in records for each in records[source]), key=in_time_order)


def history_of(events, decided_under=None):
    history = MemoryHistory(Settings().retrain)
    history.add(events, Pipeline(decided_under).step(events, NEVER) if decided_under else ())
    return history


@pytest.fixture(scope="module")
def events():
    return simulate(4000, 9)


@pytest.fixture(scope="module")
def logged(events):
    return history_of(events, settings_of(safety_stock=1))


@pytest.mark.parametrize("policy", CATALOGUE + ITEM_POLICIES)
def test_every_policy_learns_a_model_that_decides_live(events, logged, policy):
    settings = settings_of(policy=policy, cancel_rate=0.01, max_items=1, safety_stock=999)
    pipeline = Pipeline(settings)
    pipeline.use(to_model("accept", 1, Proposal(AcceptLearner(settings).fit(logged), 0, ""), 0))
    verdicts = [each for output, _, each in pipeline.step(events[:1000], NEVER) if output == "acceptances"]
    assert {(verdict["policy"], verdict["model"]) for verdict in verdicts} == {(policy, "accept-1")}
    # The safety stock would put every threshold at 1,000.
    assert min(verdict["lines"][0]["threshold"] or 1000 for verdict in verdicts) < 1000
    assert "in_stock" in {verdict["reason"] for verdict in verdicts}


def test_with_no_verdicts_yet_it_learns_to_keep_unreliable_stock_back(events):
    proposal = AcceptLearner(settings_of(cancel_rate=0.01)).propose(history_of(events), None)
    thresholds = proposal.parameters["categories"]
    assert thresholds["clothes/socks"] > thresholds["home/kitchen"] + 1


def test_a_model_is_published_only_if_it_wins_on_later_orders(logged):
    learner = AcceptLearner(settings_of(safety_stock=6, cancel_rate=0.02))
    first = learner.propose(logged, None)
    assert "for the safety stock" in first.summary
    up_to_date = to_model("accept", 1, Proposal(first.parameters, NEVER, ""), 0)
    assert learner.propose(logged, up_to_date).startswith("only 0 later order lines")
    # A budget that any threshold keeps is best spent by selling everything, as no safety stock does already.
    assert isinstance(AcceptLearner(settings_of(cancel_rate=0.5)).propose(logged, None), str)


def test_the_log_holds_the_threshold_in_force_and_no_outcome_below_it(logged):
    entries, has_rejections = read_log(logged, settings_of())
    assert has_rejections
    assert {entry.threshold for entry in entries} == {2}
    assert {entry.cancelled for entry in entries if entry.stock == 1} == {None}


@pytest.mark.parametrize("policy", ["default", "global"])
def test_too_little_history_gives_a_reason_and_no_model(events, policy):
    learner = AcceptLearner(settings_of(policy=policy))
    for history in (history_of([]), history_of(events[:500])):
        assert learner.fit(history) is None
        assert isinstance(learner.propose(history, None), str)


def test_item_limits_replace_a_safety_stock_that_loses_sales():
    history = history_of(simulate(300, 16))
    proposal = AcceptLearner(settings_of(policy="global", safety_stock=8)).propose(history, None)
    assert len(proposal.parameters["items"]) == 2
    assert isinstance(AcceptLearner(settings_of(policy="global", cancel_cost=0)).propose(history, None), str)


def test_picks_for_online_orders_are_not_taken_for_sales_over_the_counter():
    def at(day, hour):
        return f"2026-03-0{day}T{hour:02}:00:00Z"

    def stock(time, **level):
        return INVENTORY.parse({"sku": "mug", "location": "north", "time": time, **level})

    def order(name, time):
        return ORDERS.parse({"order_id": name, "time": time, "lines": [{"sku": "mug", "quantity": 2}]})

    picked = FULFILMENTS.parse({"order_id": "A", "time": at(2, 11), "outcome": "picked"})
    events = [stock(at(2, 8), on_hand=9), order("A", at(2, 10)), picked, stock(at(2, 12), on_hand=6)]
    events += [stock(at(2, 13), delta=-2, reason="sale"), stock(at(2, 14), delta=-1, reason="transfer")]
    (trade,) = past_cycles(history_of([*events, order("B", at(3, 10))]), settings_of())["mug"]
    assert (trade.opening, trade.units(online=False), trade.units(online=True)) == ({"north": 9}, {"north": 3}, {"": 2})
