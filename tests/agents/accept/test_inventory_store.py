"""What bookings do to the inventory, and which rows they write."""

import pytest

from agents.accept.booked_stock import BookedStock
from agents.accept.bookings import Booking, Reservation
from schemas.inventory import Stock
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import DAY, HOUR
from streams.runtime.machine import Context

NOON = 20_000 * DAY + 12 * HOUR


def stocked(stores):
    inventory = BookedStock(context := Context(Settings()))
    for store in stores:
        inventory.observe(Stock(NOON, "mug", store, NOON, 5))
    context.state.flush()
    return inventory, context.state


def reserve(inventory, at, store, region=None):
    reservation = Reservation(Order(at, "A", "c", at, at, region=region), [Booking("mug", store, 2)])
    inventory.item("mug", at)
    inventory.book(reservation, reservation.bookings)
    return reservation


def test_the_first_verdict_of_a_cycle_writes_only_the_shelves_that_it_changes():
    inventory, state = stocked(map(str, range(1000)))
    reserve(inventory, NOON + DAY, "7", region="8")
    assert {key for key, _ in state.flush()} == {"skus/mug", "shelves/3:mug7", "shelves/3:mug8"}


def test_a_cycle_opens_with_each_shelf_s_level_whether_or_not_the_shelf_has_changed_since():
    inventory, _ = stocked(["east", "north", "west"])
    reserve(inventory, NOON, "west", region="west")
    for at, store, units in [(NOON + 1, "west", 4), (NOON + DAY, "east", 1), (NOON + DAY, "north", 9)]:
        inventory.observe(Stock(at, "mug", store, at, units))
    item = inventory.item("mug", NOON + DAY)
    assert (item.opening(), sum(item.accepted().values())) == ({"east": 5, "north": 9, "west": 4}, 0)


@pytest.mark.parametrize(
    ("after", "record", "free"),
    [
        (HOUR, {"on_hand": 3}, 3),
        (HOUR, {"on_hand": None, "delta": -2}, 3),
        (HOUR, {"on_hand": None, "delta": -2, "reason": "pick"}, 3),
        (HOUR, {"on_hand": None, "delta": -2, "reason": "sale"}, 1),
        (HOUR, {"on_hand": 5}, 3),
        (DAY, {"on_hand": 5}, 5),
        (-HOUR, {"on_hand": 3}, 1),
    ],
)
def test_a_release_that_is_reported_after_the_records_that_follow_it(after, record, free):
    (inventory, _), released = stocked(["north"]), NOON + 2 * HOUR
    reservation = reserve(inventory, NOON, "north")
    inventory.observe(Stock(released + after, "mug", "north", released + after, **record))
    inventory.assign(reservation, reservation.bookings, released + DAY, since=released)
    shelf = inventory.shelf("mug", "north")
    assert (shelf.level, shelf.reserved, shelf.shown) == (free, 0, 0)
