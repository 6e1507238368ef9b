"""The end of a cycle, with holding off."""

import random
import subprocess
import sys
from collections import Counter

import pytest

from agents.accept import allocation
from agents.pipeline import Pipeline
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, NEVER

COSTS = {"table": {"north": {"hills": 1, "coast": 2}, "south": {"hills": 9, "coast": 3}}}


def test_the_flow_moves_an_early_order_to_make_way_for_a_later_one(chain_of):
    chain = chain_of(None, shipping=COSTS)
    chain.stock("09:00", 1)
    chain.stock("09:00", 1, store="south")
    chain.buy("A", "10:00", region="coast")
    chain.buy("B", "10:01", region="hills")
    assert chain.assignments() == {"A": {"south": 1}, "B": {"north": 1}}
    assert [each["picks"][0]["shipping_cost"] for each in chain.decided("assign")] == [3, 1]


def test_coordinates_choose_the_nearest_store(chain_of):
    chain = chain_of(None, shipping={"coordinates": {"north": [56, -3], "south": [51, 0], "kent": [51.2, 0.7]}})
    chain.stock("09:00", 1)
    chain.stock("09:00", 1, store="south")
    chain.buy("A", "10:00", region="kent")
    assert chain.assignments() == {"A": {"south": 1}}


@pytest.mark.parametrize(("largest_flow", "greedy"), [(10_000, 0), (0, 2)])
def test_when_walk_ins_take_a_unit_the_later_order_is_cancelled(chain_of, monkeypatch, largest_flow, greedy):
    monkeypatch.setattr(allocation, "MAX_FLOW_ROUTES", largest_flow)
    chain = chain_of(None)
    chain.stock("09:00", 2)
    chain.stock("09:00", 1, sku="pot")
    chain.buy("B", "23:45", price=30)
    chain.buy("A", "23:50", mug=1, pot=1, price=5)
    chain.stock("23:55", delta=-1, reason="sale")
    assert chain.assignments() == {"B": {"north": 1}, "A": None}
    assert (chain.free("2026-03-03T02:00:00Z", "pot"), chain.count("greedy_assignments")) == (1, greedy)


def test_without_all_or_nothing_only_the_short_line_is_cancelled(chain_of):
    chain = chain_of(None, all_or_nothing=False)
    chain.stock("09:00", 1)
    chain.stock("09:00", 1, sku="pot")
    chain.buy("A", "23:50", mug=1, pot=1)
    chain.stock("23:55", 0)
    assert chain.assignments() == {"A": {"north": 1}}
    assert chain.decided("assign")[0]["cancelled"] == [{"sku": "mug", "quantity": 1}]


def busy_days(seed):
    draw, skus, stores = random.Random(seed), "abcdef", ("north", "south", "west")
    for number in range(900):
        at, name, kind = DAY + number * 5 * MINUTE + 1, f"o{number - draw.randrange(30)}", draw.random()
        lines = [Line(sku, draw.randint(1, 2), 10.0) for sku in draw.sample(skus, draw.randint(1, 2))]
        if kind < 0.3:
            yield Stock(at, draw.choice(skus), draw.choice(stores), at, draw.randrange(12))
        elif kind < 0.8:
            yield Order(at, f"o{number}", "c", at, at, lines=lines, region=draw.choice(["hills", "coast"]))
        elif kind < 0.9:
            yield Order(at, name, "c", at, at, draw.choice(["cancelled", "updated"]), lines)
        else:
            yield Fulfilment(at, name, at, "cancelled", sku=draw.choice(skus))


@pytest.mark.parametrize("largest_flow", [10_000, 0])
@pytest.mark.parametrize("whole", [True, False])
def test_busy_days_keep_stock_and_caps_and_end_alike_through_restarts(monkeypatch, whole, largest_flow):
    monkeypatch.setattr(allocation, "MAX_FLOW_ROUTES", largest_flow)
    accept = {"enabled": True, "all_or_nothing": whole, "shipping": COSTS, "stores": {"west": {"daily_cap": 15}}}
    settings, events = Settings(dwell={"enabled": False}, accept=accept), list(busy_days(1))
    decisions = Pipeline(settings).step(events, NEVER)
    crashing, again = Pipeline(settings), []
    for start in range(0, len(events), 7):
        again += crashing.step(events[start : start + 7], events[start : start + 7][-1].at)
        crashing.restart()
    again += crashing.step([], NEVER)
    assert sorted(again, key=lambda each: each[2]["decision_id"]) == sorted(
        decisions, key=lambda each: each[2]["decision_id"]
    )
    verdicts = Counter(key for output, key, _ in decisions if output == "acceptances")
    assert verdicts == {event.id: 1 for event in events if isinstance(event, Order) and event.status == "placed"}
    shelves, stores = Counter(), Counter()
    for _, _, decision in decisions:
        for pick in decision.get("picks", ()):
            shelves[decision["time"], pick["sku"], pick["location"]] += pick["quantity"]
            stores[decision["time"], pick["location"]] += pick["quantity"]
    assert max(shelves.values()) <= 11
    assert max(units for (_, store), units in stores.items() if store == "west") == 15
    inventory = crashing.drivers["accept"].machine._inventory
    assert {shelf.reserved for sku in "abcdef" for shelf in inventory.item(sku, 0).shelves.values()} == {0}


def test_a_worker_loads_no_solver_to_give_verdicts():
    check = "import sys, agents.accept; assert not {'networkx', 'scipy', 'sklearn'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
