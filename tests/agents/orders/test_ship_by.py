"""`ship_by` is part of an order's content, like `promised_by`."""

from agents.orders.rows import fingerprint, fingerprint_as_ordered
from schemas.orders import Line, Order
from tests.shop import Shop, instant


def test_an_order_is_not_held_past_its_ship_by_which_an_edit_can_change():
    shop = Shop(policy="fixed", hold="5h")
    shop.order("A", "10:00", "A", ship_by=instant("12:00"))
    shop.order("B", "10:00", "B", ship_by=instant("12:00"))
    shop.send("orders", "10:05", order_id="B", status="updated", ship_by=instant("11:00"))
    assert shop.departures() == [("B", "11:00", "promise"), ("A", "12:00", "promise")]


def test_an_order_without_one_has_the_fingerprints_that_earlier_versions_stored():
    order = Order(1, "A", "c1", 1, 1, lines=[Line("mug", 2)], promised_by=5, window=2)
    assert (fingerprint(order), fingerprint_as_ordered(order)) == (3591009750, 3770543447)
