"""Sources that are read together cover the same time."""

import pytest
from confluent_kafka import TopicPartition

from agents.accept.learning.item_cycles import past_cycles
from agents.accept.learning.log import read_log
from agents.holding.dwell.learner import DwellLearner
from agents.holding.pool.learner import PoolLearner
from agents.pipeline import Pipeline
from agents.replenish.learner import ReplenishLearner
from agents.retrain.history import MemoryHistory, TopicHistory
from schemas.clicks import CLICKS, Click
from schemas.events import in_time_order
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, from_iso, iso
from tests.bus import order

START = from_iso("2026-03-02T00:00:00Z")


def orders(hours):
    return [ORDERS.parse(order(f"o{hour}", time=iso(START + hour * HOUR))) for hour in hours]


def clicks(hours, each=3):
    return [Click(START + hour * HOUR + n * MINUTE, "c1") for hour in hours for n in range(each)]


def stock(hour, on_hand=None, delta=None):
    return Stock(START + hour * HOUR, "mug", "store", START + hour * HOUR, on_hand, delta)


def history_of(*events, **bounds):
    history = MemoryHistory(Settings(retrain={"min_orders": 10} | bounds).retrain)
    history.add(sorted(events, key=in_time_order))
    return history


def hours_of(events, kind):
    return sorted({(event.at - START) // HOUR for event in events if isinstance(event, kind)})


CASES = {
    "max_records cut the clicks": (clicks(range(200), each=2), 80, 80),
    "the clicks began later": (clicks(range(90, 200), each=1), 90, 90),
    "the first click came soon after the first order": (clicks(range(2, 200), each=1), 0, 2),
    "no clicks": ([], 0, None),
    "the clicks cover too few orders": (clicks(range(200), each=20), 0, None),
    "one stray click": (clicks([199], each=1), 0, None),
}


@pytest.mark.parametrize(("given", "first_order", "first_click"), CASES.values(), ids=CASES)
def test_no_order_is_learned_as_clickless_for_want_of_its_clicks(given, first_order, first_click):
    events = history_of(*orders(range(200)), *given, max_records=240).events(ORDERS, CLICKS)
    assert hours_of(events, Order) == list(range(first_order, 200))
    assert min(hours_of(events, Click), default=None) == first_click


def test_orders_older_than_the_clicks_still_count_in_their_consumers_history():
    events = [*orders(range(200)), *clicks(range(200), each=2)]
    whole, cut = history_of(*events), history_of(*events, max_records=240)
    dwell, pool = DwellLearner(Settings()), PoolLearner(Settings(policy="pool"))
    assert dwell._examples(cut) == dwell._examples(whole)[80:]
    assert pool._read(cut) == (pool._read(whole)[0][80:], pool._read(whole)[1])


def test_orders_older_than_the_picks_or_the_stock_records_that_are_kept_are_left_out():
    picks = [Fulfilment(click.at, "o", click.at, "picked") for click in clicks(range(200), each=2)]
    counts = [stock(hour, 5) for hour in range(-100, 200)]
    history = history_of(*orders(range(200)), *picks, *counts, max_records=240)
    assert hours_of(history.events(ORDERS, INVENTORY), Order)[0] == 0
    history.add(stock(200, 5) for _ in range(90))
    assert hours_of(history.events(ORDERS, INVENTORY), Order)[0] == 50
    assert hours_of(history.events(ORDERS, INVENTORY, FULFILMENTS), Order)[0] == 80


def test_a_stock_snapshot_older_than_the_window_gives_the_opening_stock():
    older = [stock(-300, 9), stock(-250, delta=-1), stock(-200, 50), stock(-100, delta=-2)]
    events = history_of(*older, *orders(range(200)), window="100h").events(ORDERS, INVENTORY)
    assert (events[:2], hours_of(events, Order)[0]) == (older[2:], 99)


def test_cycles_before_the_first_order_are_not_learned_as_quiet_ones():
    settings = Settings(accept={"enabled": True, "cycle": "1d"})
    history = history_of(*(stock(hour, 50) for hour in range(-240, 0, 24)), *orders(range(1, 100)))
    assert all(trade.demands for trade in past_cycles(history, settings)["mug"])


def test_replenishment_still_learns_when_few_days_of_stock_records_are_kept():
    counts = [stock(hour, 500) for hour in range(30 * 24)]
    history = history_of(*orders(range(0, 30 * 24, 12)), *counts, max_records=100)
    assert len(ReplenishLearner(Settings(replenish={"enabled": True}))._sales(history).days) >= 28


def test_verdicts_older_than_the_fulfilments_that_are_kept_are_left_out():
    settings = Settings(policy="immediate", accept={"enabled": True}, retrain={"min_orders": 10})
    placed = orders(range(1, 41))
    published = Pipeline(settings).step([stock(0, 500), *placed], START + 3 * DAY)
    history = history_of(*(Fulfilment(each.at, each.id, each.at, "picked") for each in placed[20:]))
    history.add([], published)
    assert [entry.time for entry in read_log(history, settings).entries] == [each.at for each in placed[20:]]


def test_on_topics_the_window_starts_where_retention_or_max_records_cut_the_last_partition(bus):
    bus.create("clicks", partitions=2)
    bus.send("orders", *(order(f"o{hour}", time=iso(START + hour * HOUR)) for hour in range(100)), partition=0)
    for partition in range(2):
        bus.send("clicks", *({"time": iso(START + hour * HOUR)} for hour in range(100)), partition=partition)

    def first_order(**bounds):
        bus.configure(retrain={"min_orders": 10} | bounds)
        return hours_of(TopicHistory(bus.cluster).events(ORDERS, CLICKS), Order)[0]

    assert first_order(max_records=120) == 40
    for deletion in bus.cluster.admin.delete_records([TopicPartition(f"{bus.name}-clicks", 1, 30)]).values():
        deletion.result()
    assert first_order() == 30
