"""A place must have had the units that leave it. The grace is 30 s."""

import tracemalloc

import pytest

from schemas.times import iso
from tests.tarry.operations.verify.history import MemoryHistory


@pytest.fixture
def history():
    return MemoryHistory(first_state_format=4)


def ship(history, *times):
    for at in times:
        history.accept(f"at-{at}", at - 5)
        history.ship([f"at-{at}"], at)


SHORT, TWICE = {"not_in_stock": 1}, {"unit_taken_twice": 1}
SALE = {"delta": -1, "reason": "sale"}


@pytest.mark.parametrize(
    ("records", "expected"),
    [
        pytest.param([(0, {"on_hand": 1})], {}, id="in stock"),
        pytest.param([(0, {"on_hand": 0})], SHORT, id="none"),
        pytest.param([(0, {"on_hand": 5, "place": "south"})], SHORT, id="only elsewhere"),
        pytest.param([(0, {"delta": 1})], {}, id="received, and never counted"),
        pytest.param([(0, {"on_hand": 1}), (100, {"on_hand": 0})], SHORT, id="vanished"),
        pytest.param([(0, {"on_hand": 1}), (100, SALE)], SHORT, id="sold"),
        pytest.param([(0, {"on_hand": 1}), (100, {"delta": -1})], SHORT, id="gone for no reason"),
        pytest.param([(0, {"on_hand": 1}), (100, {"delta": -1, "reason": "pick"})], {}, id="perhaps picked for it"),
        pytest.param([(0, {"on_hand": 1}), (190, {"on_hand": 0})], {}, id="a count races the release"),
        pytest.param([(0, {"on_hand": 1}), (190, SALE)], {}, id="a sale races the release"),
        pytest.param([(0, {"on_hand": 1}), (100, {"on_hand": 0, "written": 250})], {}, id="a count comes late"),
        pytest.param([(0, {"on_hand": 0, "written": 100}), (50, {"on_hand": 1})], {}, id="an old count comes late"),
        pytest.param([(0, {"on_hand": 0}), (205, {"delta": 1})], {}, id="a receipt races the release"),
        pytest.param([(0, {"on_hand": 0}), (205, {"on_hand": 1})], {}, id="a recount races the release"),
        pytest.param([(0, {"on_hand": 0}), (300, {"on_hand": 1})], SHORT, id="restocked too late"),
        pytest.param([(0, {"delta": 1}), (50, {"on_hand": 0})], SHORT, id="a count includes earlier receipts"),
        pytest.param([(50, {"on_hand": 1}), (40, SALE | {"written": 51})], {}, id="a count includes earlier sales"),
        pytest.param([(0, {"on_hand": 2}), *[(100, SALE | {"event_id": "e"})] * 2], {}, id="a sale is sent twice"),
        pytest.param([(0, {"on_hand": 0}), (9000, {"on_hand": 1, "written": 50})], {}, id="a fast clock restocks"),
        pytest.param([(0, {"on_hand": 1}), (9000, {"on_hand": 0, "written": 50})], {}, id="a fast clock empties"),
        pytest.param([(0, {"on_hand": 1}), (50, {"on_hand": 0, "written": 120})], SHORT, id="a late count is read"),
        pytest.param(
            [(0, {"on_hand": 50}), *((60 + n, SALE) for n in range(33)), (50, {"on_hand": 0, "written": 120})],
            {},
            id="a count comes after too many changes to be applied",
        ),
    ],
)
def test_one_parcel(history, records, expected):
    for at, fields in records:
        history.stock(at, **fields)
    ship(history, 200)
    assert history.verify().violations == expected


@pytest.mark.parametrize(
    ("between", "expected"),
    [
        pytest.param([], TWICE, id="nothing"),
        pytest.param([{"delta": 1}], {}, id="a receipt"),
        pytest.param([{"on_hand": 1}], {}, id="a count, which may follow a pick and a receipt"),
        pytest.param([{"delta": -1}, {"delta": 1}], {}, id="a pick with no reason, and a receipt"),
        pytest.param([SALE, {"delta": 1}], TWICE, id="a sale and a receipt"),
    ],
)
def test_two_parcels_do_not_take_the_same_last_unit(history, between, expected):
    history.stock(0, on_hand=1)
    for at, fields in enumerate(between, 150):
        history.stock(at, **fields)
    ship(history, 100, 200)
    assert history.verify().violations == expected


def test_a_unit_comes_back_if_its_order_is_cancelled_or_is_picked_elsewhere(history):
    history.stock(0, on_hand=1)
    ship(history, 100, 200, 300)
    history.change("at-100", 110, "cancelled")
    history.notice("cancelled_after_release", "at-100", 110)
    pick = {"order_id": "at-200", "outcome": "picked", "location": "south", "time": iso(history.ms(210))}
    history.write("fulfilments", 210, pick)
    report = history.verify()
    assert (report.examples, report.counts["stock_checks"]) == ({}, 3)


def test_an_order_that_was_picked_before_its_release_has_left_the_shelf(history):
    history.stock(0, on_hand=1)
    history.accept("A", 40)
    history.write("fulfilments", 45, {"order_id": "A", "outcome": "picked", "time": iso(history.ms(45))})
    history.stock(46, on_hand=0)
    history.ship(["A"], 100)
    assert history.verify().examples == {}


def test_stores_that_pick_at_once_need_the_units_at_the_verdict(history):
    history.bus.configure(accept={"enabled": True, "assign": False})
    history.stock(0, on_hand=1)
    history.stock(45, on_hand=0)
    for name, at in {"picked": 40, "oversold": 90}.items():
        history.accept(name, at)
        history.decide("release", [name], 100, warehouse="north")
    report = history.verify()
    assert report.violations == SHORT
    assert "oversold" in report.examples["not_in_stock"][0]


def test_a_mapped_inventory_is_read_too(history):
    history.bus.configure(sources={"inventory": {"fields": {"on_hand": "left"}}})
    history.stock(0, left=0)
    ship(history, 200)
    assert history.verify().violations == SHORT


def test_the_inventory_is_not_kept_in_memory(history):
    history.stock(0, on_hand=10_000)
    for number in range(5000):
        history.stock(1 + number // 100, **SALE, event_id=f"sale-{number}")
    ship(history, 200)
    assert history.verify().counts["stock_checks"] == 1
    tracemalloc.start()
    history.verify()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 50, "the log in memory lends its records as a list, at 16 bytes each"
