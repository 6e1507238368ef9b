"""No stream of valid records makes a row outgrow a Kafka record, or deletes rows without limit in one step."""

import pytest

from agents.topology import topology
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.orders import Line, Order
from schemas.settings import Settings
from schemas.times import from_iso
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context, Driver
from streams.runtime.tables import State

T0 = from_iso("2026-03-02T10:00:00Z")


def driver_of(system, **settings):
    settings = Settings.model_validate({system: {"enabled": True, **settings}})
    return Driver(topology(settings)[1].stage, Context(settings))


def largest_row(driver, table):
    driver.context.state.flush()
    return max(map(len, driver.context.state.rows[table].values()))


@pytest.mark.parametrize("system", ["accept", "replenish"])
def test_a_sku_is_kept_at_no_more_than_10_000_locations(system):
    driver = driver_of(system)
    driver.run([Stock(T0, "mug", f"{n:0256d}", T0, None, 1) for n in range(10_050)], 0)
    assert driver.context.counts["skipped:too_many_locations"] == 50
    assert largest_row(driver, "shelves") < 100

    before = dict(driver.context.state.rows["shelves"])
    driver.run([Stock(T0, "mug", f"{0:0256d}", T0, 7)], 0)
    driver.context.state.flush()
    assert driver.context.state.rows["shelves"] != before
    assert driver.context.counts["skipped:too_many_locations"] == 50


def test_large_orders_do_not_share_a_row_of_sales():
    driver, skus = driver_of("replenish"), [f"{n:0256d}" for n in range(200)]
    driver.run([Stock(T0, sku, "depot", T0, 100) for sku in skus], 0)
    driver.run([Order(T0, f"o{n}", "c", T0, T0, lines=[Line(sku, 1) for sku in skus]) for n in range(10)], 0)
    assert largest_row(driver, "sales") < 200 * 300


def test_a_reservation_does_not_collect_skus_that_its_order_never_had():
    driver = driver_of("accept", all_or_nothing=False)
    driver.run([Stock(T0, "mug", "north", T0, 1), Order(T0, "A", "c", T0, T0, lines=[Line("mug", 1)])], 0)
    before = largest_row(driver, "reservations")
    driver.run([Fulfilment(T0, "A", T0, "cancelled", "north", f"other{n}") for n in range(100)], 0)
    assert largest_row(driver, "reservations") == before


def test_ids_that_expire_together_are_forgotten_at_once_and_deleted_by_degrees():
    state = State()
    seen = DedupStore(state, "seen", bool, span=100, page=1)
    for number in range(2000):
        seen.remember(f"old{number}", True, 0)
    for time in range(20, 101, 20):
        seen.remember("between", True, time)
    state.flush()
    for number in range(10):
        seen.remember(f"new{number}", True, 110)
        assert len(seen) == number + 2
        assert len(state.flush()) < 300
    assert len(state) == 15
