"""Versions with no dispatch stage kept their bookings in offers. In their samples, A and B are booked and on hold."""

from base64 import b64encode

import msgspec
import pytest

from schemas.times import from_iso
from tests.agents.dispatch.test_dispatch import OFF, backlog
from tests.formats.test_samples import VERSIONS, left_by, sample_of
from tests.shop import instant

pytestmark = pytest.mark.parametrize("version", VERSIONS[:3], ids=lambda folder: folder.name)


def stored(row):
    return b64encode(msgspec.msgpack.encode(row)).decode()


def upgraded(version, *, dispatched=(), released=(), tables=None, **settings):
    sample = sample_of(version, "dwell")
    sample["settings"] |= settings
    if settings:
        del sample["rows"]["accept"], sample["rows"]["dwell"]
    rows = sample["rows"]["offers"]
    for name in dispatched:
        del rows["bookings"][name]
    rows["bookings"] |= {name: stored([from_iso(instant("16:00")), 1.0]) for name in released}
    rows |= tables or {}
    return left_by(version, sample)


def dispatched(shop):
    made = shop.decided("dispatch", "2026-03-09T00:00Z")
    assert backlog(shop) == 0
    return sorted(each["order_ids"] for each in made)


def test_orders_on_hold_leave_as_their_parcel_and_released_ones_as_they_were_booked(version):
    assert dispatched(upgraded(version, released=["R"])) == [["A", "B"], ["R"]]


def test_an_order_that_was_dispatched_while_on_hold_is_not_dispatched_again(version):
    shop = upgraded(version, dispatched=["A"])
    assert (dispatched(shop), shop.releases()) == ([["B"]], [["A", "B"]])


def test_an_order_that_is_cancelled_in_its_hold_after_the_upgrade_is_not_dispatched(version):
    shop = upgraded(version)
    shop.cancel("B", "10:02")
    assert dispatched(shop) == [["A"]]


def test_with_no_stage_between_each_booking_leaves_alone(version):
    shop = upgraded(version, dwell=OFF, accept=OFF)
    shop.order("N", "10:02")
    assert dispatched(shop) == [["A"], ["B"], ["N"]]


def test_a_collection_that_was_interrupted_goes_on_with_the_room_that_was_left(version):
    loads = {"carrier_loads": {"closing": stored([["north", "vans", 2.0]])}}
    shop = upgraded(version, dispatched=["A"], tables=loads, dwell=OFF, accept=OFF)
    assert [(each["order_id"], each["carrier"]) for each in shop.decided("dispatch", "17:00")] == [("B", "post")]
