import random
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.slack.comparison import compare
from policies.slack.live import PendingOrder, decide, quantise
from policies.slack.packages import split_packages
from schemas.base import TarryError
from schemas.slack import RateCard, WarehouseRates
from tarry.simulate.slack_paper import COURIER, grid_problem

FIRST, SECOND = frozenset({"first"}), frozenset({"second"})
EITHER = FIRST | SECOND
CARD = RateCard(warehouses=(WarehouseRates(name="first", fixed_cost=(96.8, 85.4, 75.4, 66.8, 59.6)),))
BOTH_METHODS = pytest.mark.parametrize("cells", [15, 0], ids=["exact", "warehouse_plus"])


def periods_until_release(orders, card, arrivals, **options):
    """When `decide` releases each order if no other arrives, in periods from now."""
    horizon = card.slowest_service
    waits = {}
    waited = 0
    while orders:
        waits |= dict.fromkeys(decide(orders, card, arrivals, **options).warehouses, waited)
        orders = [order for order in orders if order.name not in waits]
        step = max(1, min((order.slack for order in orders), default=0) - horizon)
        orders = [replace(order, slack=order.slack - step) for order in orders]
        waited += step
    return waits


class Package(NamedTuple):
    warehouse: str
    service: str
    service_periods: int
    order_ids: tuple[str, ...]
    cost: float


def ship(orders, card, arrivals, **options):
    """What `decide` sends from each warehouse, in its cheapest packages."""
    chosen, packages = decide(orders, card, arrivals, **options).warehouses, []
    for rates in card.warehouses:
        here = sorted((order.slack, order.name) for order in orders if chosen.get(order.name) == rates.name)
        names = (name for _, name in here)
        for size, service, cost in split_packages(rates, [max(slack, 1) for slack, _ in here]):
            packages.append(Package(rates.name, rates.service_name(service), service, tuple(islice(names, size)), cost))
    return packages


def leaving(packages):
    return [(package.warehouse, package.service_periods, package.order_ids) for package in packages]


@BOTH_METHODS
@pytest.mark.parametrize(("chance", "wait"), [(0, 0), (0.05, 0), (0.15, 2), (0.5, 4)])
def test_a_frequent_consumer_waits_longer(cells, chance, wait):
    order = PendingOrder("A", 5, FIRST)
    assert periods_until_release([order], CARD, {FIRST: chance}, max_table_cells=cells) == {"A": wait}


@BOTH_METHODS
def test_a_late_order_goes_at_once_by_the_fastest_service_and_takes_the_others(cells):
    orders = [PendingOrder("late", -2, FIRST), PendingOrder("new", 5, FIRST)]
    assert leaving(ship(orders, CARD, {FIRST: 0.9}, max_table_cells=cells)) == [("first", 1, ("late", "new"))]


@BOTH_METHODS
def test_a_shop_rule_sends_an_order_early_by_the_slow_service(cells):
    order = PendingOrder("A", 9, FIRST, must_leave=True)
    assert leaving(ship([order], CARD, {FIRST: 0.9}, max_table_cells=cells)) == [("first", 5, ("A",))]


def test_an_order_with_time_to_spare_waits_while_that_is_free():
    assert periods_until_release([PendingOrder("A", 10**9, FIRST)], CARD, {FIRST: 0.01}) == {"A": 10**9 - 5}


@BOTH_METHODS
def test_the_flexible_order_joins_the_store_that_is_as_urgent_as_itself(cells):
    card = RateCard(warehouses=tuple(COURIER.model_copy(update={"name": name}) for name in ("first", "second")))
    orders = [PendingOrder("1", 5, FIRST), PendingOrder("2", 3, EITHER), PendingOrder("3", 3, SECOND)]
    packages = ship(orders, card, {}, max_table_cells=cells)
    assert [
        (package.warehouse, package.service, package.order_ids, round(package.cost, 2)) for package in packages
    ] == [
        ("first", "90 minutes", ("1",), 24.95),
        ("second", "60 minutes", ("2", "3"), 48.3),
    ]


def test_an_urgent_order_does_not_drag_a_relaxed_one_onto_a_dear_service():
    rates = WarehouseRates(name="first", fixed_cost=(20,) * 9 + (2,), unit_cost=(10,) * 9 + (1,))
    shipment = ship([PendingOrder("A", 1, FIRST), PendingOrder("B", 10, FIRST)], RateCard(warehouses=(rates,)), {})
    assert leaving(shipment) == [("first", 1, ("A",)), ("first", 10, ("B",))]


def test_many_warehouses_gather_flexible_orders_in_one_package():
    names = [f"w{number}" for number in range(8)]
    card = RateCard(warehouses=tuple(CARD.warehouses[0].model_copy(update={"name": name}) for name in names))
    orders = [PendingOrder(str(at), 1, frozenset([*names[at : at + 2], "w7"])) for at in range(6)]
    assert decide(orders, card, {}).method == "warehouse_plus"
    assert leaving(ship(orders, card, {})) == [("w7", 1, tuple("012345"))]


def test_like_orders_may_be_given_as_one_with_a_count():
    first = WarehouseRates(name="first", fixed_cost=(5,), unit_cost=(3,))
    card = RateCard(warehouses=(first, WarehouseRates(name="second", fixed_cost=(12,), unit_cost=(1,))))
    chosen = [decide([PendingOrder("A", 1, EITHER, count=count)], card, {}).warehouses for count in (3, 4)]
    assert chosen == [{"A": "first"}, {"A": "second"}]


def test_an_order_that_no_warehouse_on_the_card_can_ship_is_named():
    with pytest.raises(TarryError, match=r"Order 'A': none of \['second'\]"):
        decide([PendingOrder("A", 3, SECOND)], CARD, {})


@given(
    st.lists(st.tuples(st.integers(-1, 5), st.sampled_from([FIRST, EITHER, SECOND]), st.booleans()), max_size=7),
    st.sampled_from([0, 0.4]),
    st.sampled_from([0, 0.3, 1]),
)
def test_every_order_leaves_once_from_its_own_warehouses_and_in_time(pending, unit_share, chance):
    card = grid_problem(3, (0, 0, 0), (unit_share, 0), (1, 40)).card
    waiting = {str(number): PendingOrder(str(number), *fields) for number, fields in enumerate(pending)}
    while waiting:
        for package in ship(list(waiting.values()), card, {EITHER: chance, SECOND: chance}):
            for order in map(waiting.pop, package.order_ids):
                assert package.warehouse in order.warehouses
                assert package.service_periods <= max(order.slack, 1)
        assert all(order.slack > 1 and not order.must_leave for order in waiting.values())
        waiting = {key: replace(order, slack=order.slack - 1) for key, order in waiting.items()}


@pytest.mark.parametrize(("cells", "policy"), [(15, "optimal"), (0, "warehouse_plus")])
def test_a_long_run_of_live_decisions_costs_what_the_model_says(cells, policy):
    arrivals = dict(zip((FIRST, EITHER, SECOND), map(quantise, (0.4, 0.9, 0.4)), strict=True))
    problem = grid_problem(3, tuple(arrivals.values()), (0.4, 0.1), (1, 40))
    draw, waiting, paid, periods = random.Random(1), [], 0, 6000
    for period in range(periods):
        waiting += [
            PendingOrder(f"{period}{sorted(kind)}", 3, kind) for kind, p in arrivals.items() if draw.random() < p
        ]
        packages = ship(waiting, problem.card, arrivals, max_table_cells=cells)
        paid += sum(package.cost for package in packages)
        gone = {order_id for package in packages for order_id in package.order_ids}
        waiting = [replace(order, slack=order.slack - 1) for order in waiting if order.name not in gone]
    assert paid / periods == pytest.approx(compare(problem)[policy].cost_per_period, rel=0.015)
