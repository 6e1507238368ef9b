import numpy as np
import orjson

from agents.holding.slack.learner import SlackLearner
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.events import in_time_order
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.slack import SlackModel
from schemas.times import DAY

SETTINGS = Settings(policy="slack")


def order(day, consumer, **fields):
    return Order(day * DAY + 1, f"{consumer}/{day}", consumer, day * DAY + 1, day * DAY + 1, **fields)


def orders(days, keen):
    """Of 40 consumers, the keen ones order on 6 days in 10, and the others on 1 in 20."""
    random = np.random.default_rng(days[0])
    return [order(day, f"c{n}") for day in days for n in range(40) if random.random() < (0.6 if n in keen else 0.05)]


def history_of(events):
    history = MemoryHistory(SETTINGS.retrain)
    history.add(sorted(events, key=in_time_order))
    return history


def test_a_model_is_published_only_if_it_forecasts_later_orders_better():
    learner, past = SlackLearner(SETTINGS), orders(range(100), keen=range(10))
    assert "min_orders" in learner.propose(history_of(past[:50]), None)
    first = to_model("slack", 1, learner.propose(history_of(past), None), 0)
    rates = SlackModel.model_validate(first.parameters).rates
    assert rates.consumers["c0"][0] > 0.4 > rates.shop[0] > 0.12 > rates.consumers["c39"][0]

    # Habits change for a while and change back, so what was learned from the change is worse.
    interlude = past + orders(range(100, 220), keen=range(30, 40))
    assert "against" in learner.propose(history_of(interlude + orders(range(220, 320), keen=range(10))), first)
    assert learner.propose(history_of(interlude), first).trained_until > first.trained_until
    latest = first.model_copy(update={"trained_until": 99 * DAY})
    assert learner.propose(history_of(past), latest).startswith("only 0 orders")


def test_kinds_come_from_the_stock_at_the_time():
    mug = {"lines": [Line("mug", 1)]}
    stock = [Stock(0, "mug", "east", 0, 5), Stock(5 * DAY, "mug", "west", 5 * DAY, 5)]
    parameters = SlackLearner(SETTINGS).fit(history_of(stock + [order(day, "c1", **mug) for day in range(10)]))
    assert parameters["rates"]["kinds"] == [["east"], ["east", "west"]]
    assert parameters["rates"]["shop"] == [0.5, 0.5]


def test_a_model_fits_one_record_however_many_consumers_and_kinds_there_are():
    events = [order(n % 3, f"{n:倉>250}", warehouse=f"w{n % 13}") for n in range(12_000)]
    parameters = SlackLearner(SETTINGS).fit(history_of(events))
    assert 1000 < len(parameters["rates"]["consumers"]) < 7000
    assert len(orjson.dumps(parameters)) < 4_100_000
