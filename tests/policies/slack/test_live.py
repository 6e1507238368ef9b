import random
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from policies.slack.comparison import compare
from policies.slack.live import PendingOrder, decide, quantise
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
        for package in decide(orders, card, arrivals, **options).packages:
            waits |= dict.fromkeys(package.order_ids, waited)
        orders = [order for order in orders if order.order_id not in waits]
        step = max(1, min((order.slack for order in orders), default=0) - horizon)
        orders = [replace(order, slack=order.slack - step) for order in orders]
        waited += step
    return waits


def leaving(shipment):
    return [(package.warehouse, package.service_periods, package.order_ids) for package in shipment.packages]


@BOTH_METHODS
@pytest.mark.parametrize(("chance", "wait"), [(0, 0), (0.05, 0), (0.15, 2), (0.5, 4)])
def test_a_frequent_consumer_waits_longer(cells, chance, wait):
    order = PendingOrder("A", 5, FIRST)
    assert periods_until_release([order], CARD, {FIRST: chance}, max_table_cells=cells) == {"A": wait}


@BOTH_METHODS
def test_a_late_order_goes_at_once_by_the_fastest_service_and_takes_the_others(cells):
    orders = [PendingOrder("late", -2, FIRST), PendingOrder("new", 5, FIRST)]
    assert leaving(decide(orders, CARD, {FIRST: 0.9}, max_table_cells=cells)) == [("first", 1, ("late", "new"))]


@BOTH_METHODS
def test_a_shop_rule_sends_an_order_early_by_the_slow_service(cells):
    order = PendingOrder("A", 9, FIRST, must_leave=True)
    assert leaving(decide([order], CARD, {FIRST: 0.9}, max_table_cells=cells)) == [("first", 5, ("A",))]


def test_an_order_with_time_to_spare_waits_while_that_is_free():
    assert periods_until_release([PendingOrder("A", 10**9, FIRST)], CARD, {FIRST: 0.01}) == {"A": 10**9 - 5}


@BOTH_METHODS
def test_the_flexible_order_joins_the_store_that_is_as_urgent_as_itself(cells):
    card = RateCard(warehouses=tuple(COURIER.model_copy(update={"name": name}) for name in ("first", "second")))
    orders = [PendingOrder("1", 5, FIRST), PendingOrder("2", 3, EITHER), PendingOrder("3", 3, SECOND)]
    packages = decide(orders, card, {}, max_table_cells=cells).packages
    assert [
        (package.warehouse, package.service, package.order_ids, round(package.cost, 2)) for package in packages
    ] == [
        ("first", "90 minutes", ("1",), 24.95),
        ("second", "60 minutes", ("2", "3"), 48.3),
    ]


def test_an_urgent_order_does_not_drag_a_relaxed_one_onto_a_dear_service():
    rates = WarehouseRates(name="first", fixed_cost=(20,) * 9 + (2,), unit_cost=(10,) * 9 + (1,))
    shipment = decide([PendingOrder("A", 1, FIRST), PendingOrder("B", 10, FIRST)], RateCard(warehouses=(rates,)), {})
    assert leaving(shipment) == [("first", 1, ("A",)), ("first", 10, ("B",))]


def test_many_warehouses_gather_flexible_orders_in_one_package():
    names = [f"w{number}" for number in range(8)]
    card = RateCard(warehouses=tuple(CARD.warehouses[0].model_copy(update={"name": name}) for name in names))
    orders = [PendingOrder(str(at), 1, frozenset([*names[at : at + 2], "w7"])) for at in range(6)]
    shipment = decide(orders, card, {})
    assert (shipment.method, leaving(shipment)) == ("warehouse_plus", [("w7", 1, tuple("012345"))])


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
        for package in decide(list(waiting.values()), card, {EITHER: chance, SECOND: chance}).packages:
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
        packages = decide(waiting, problem.card, arrivals, max_table_cells=cells).packages
        paid += sum(package.cost for package in packages)
        gone = {order_id for package in packages for order_id in package.order_ids}
        waiting = [replace(order, slack=order.slack - 1) for order in waiting if order.order_id not in gone]
    assert paid / periods == pytest.approx(compare(problem)[policy].cost_per_period, rel=0.015)
