"""The default policy answers for the cancellations since its budget began, and for no others."""

import re
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from agents.accept.learning import AcceptLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from benchmarks.exposure_live import START, LiveShop, cancel_chance
from policies.exposure import paced
from policies.exposure.budget import Spending
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.times import DAY
from streams.runtime.machine import Proposal


def first_model(settings, history):
    latest = history.events(ORDERS)[-1].at
    return to_model("accept", 1, Proposal(AcceptLearner(settings).fit(history), latest, "For a test."), latest)


def with_parameters(model, **changes):
    return model.model_copy(update={"parameters": model.parameters | changes})


@pytest.fixture
def shop():
    """Two weeks at about 8% cancelled, and then a first model for a budget of 5%."""
    shop = LiveShop(seed=0)
    shop.trade(14)
    shop.configure(cancel_rate=0.05)
    shop.model = first_model(shop.settings, shop.history)
    return shop


@pytest.fixture
def spendings(monkeypatch):
    """What each fit of the default policy took to have been spent."""
    seen, share_to_spend = [], paced.share_to_spend

    def note(budget, spending, allowance):
        seen.append(spending)
        return share_to_spend(budget, spending, allowance)

    monkeypatch.setattr(paced, "share_to_spend", note)
    return seen


def budget_of(shop):
    budget = shop.model.parameters["budget"]
    return budget["rate"], budget["daily_count"], round((budget["since"] - START) / DAY)


def test_spending_counts_from_the_first_model_through_every_later_one(spendings, shop):
    assert spendings == [Spending()]
    first = shop.trade(4, risk=1)
    shop.retrain()
    second = shop.trade(4)
    shop.retrain()
    assert shop.model.version > 1
    assert budget_of(shop) == (0.05, None, 14)
    total = spendings[-1]
    assert (total.orders, total.cancels) == (first.accepted + second.accepted, first.cancelled + second.cancelled)
    assert total.periods == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize(("rate", "count"), [(0.03, None), (0.2, None), (None, 4), (None, None)])
def test_a_changed_budget_begins_with_neither_debt_nor_savings(shop, spendings, rate, count):
    shop.trade(4, risk=1)
    shop.configure(cancel_rate=rate, cancel_count=count)
    shop.retrain()
    assert spendings == [Spending()]
    assert budget_of(shop) == (rate, count, 18)


def test_the_same_count_over_a_shorter_cycle_is_a_new_budget(shop):
    shop.configure(cancel_count=4)
    shop.model = first_model(shop.settings, shop.history)
    shop.trade(4)
    shop.configure(cancel_count=4, cycle="12h")
    shop.retrain()
    assert budget_of(shop) == (None, 8, 18)


def test_a_stored_model_that_names_no_budget_decides_and_then_has_its_budget_recorded_once(shop):
    # These thresholds keep the budget, within chance, and earn more than any that are fitted for it.
    thresholds = {"": 4, "c0": 1, "c1": 1, "c5": 6, "c6": 6, "c7": 6}
    shop.model = with_parameters(shop.model, categories=thresholds)
    del shop.model.parameters["budget"]
    shop.trade(4)
    assert shop.history.decisions("acceptances")[-1]["model"] == "accept-1"
    shop.retrain()
    shop.retrain()
    assert (shop.model.version, shop.model.parameters["categories"]) == (2, thresholds)
    assert budget_of(shop) == (0.05, None, 18)


def test_replayed_orders_are_no_debt_since_no_model_accepted_them(shop, spendings):
    shop.trade(4, risk=1)
    without_verdicts = MemoryHistory(shop.settings.retrain)
    without_verdicts.add(shop.history.events(ORDERS, INVENTORY, FULFILMENTS))
    AcceptLearner(shop.settings).propose(without_verdicts, shop.model)
    assert spendings == [Spending()]


def test_a_model_that_repays_overspending_replaces_one_that_earns_more_and_only_keeps_the_budget(shop):
    shop.trade(21)
    # Dating the budget back makes debt of the two weeks at 8%, and changes nothing else.
    shop.model = with_parameters(shop.model, budget={"rate": 0.05, "daily_count": None, "since": START})
    shop.retrain()
    assert shop.model.version == 2
    new, old = map(int, re.findall(r"(\d+) with", shop.model.summary.replace(",", "")))
    assert new < old
    accepted, cancelled = shop.trade(14)
    assert cancelled < 0.045 * accepted


@pytest.mark.long(5)
def test_after_a_history_above_the_budget_the_default_earns_as_safetynet_does():
    category, stock = np.arange(8)[:, None], np.arange(1, 30)
    orders, chance = stats.poisson.pmf(stock - 1, 5), cancel_chance(category, stock)
    accepted, cancelled = Counter(), Counter()
    for seed in range(5):
        shop = LiveShop(seed)
        shop.trade(28)
        for policy in ("default", "safetynet"):
            shop.configure(policy=policy, cancel_rate=0.05)
            thresholds = first_model(shop.settings, shop.history).parameters["categories"]
            sold = orders * (stock >= np.array([[thresholds[f"c{n}"]] for n in range(8)]))
            accepted[policy] += sold.sum()
            cancelled[policy] += (sold * chance).sum()
    filled = accepted - cancelled
    assert filled["default"] > 0.97 * filled["safetynet"]
    assert 0.045 < cancelled["default"] / accepted["default"] < 0.05
