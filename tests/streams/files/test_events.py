"""Tables of clicks, inventory, fulfilments and checkouts."""

import pytest

from schemas.settings.files import FileSettings
from streams.files import read_files

NOON = "2024-03-14T12:00:00.000Z"


@pytest.mark.parametrize(
    ("source", "cells"),
    [
        ("clicks", {"consumer_id": "007", "sku": "mug", "kind": "cart"}),
        ("inventory", {"sku": "mug", "location": "01", "on_hand": 4}),
        ("inventory", {"sku": "mug", "location": "01", "delta": -1, "reason": "sale", "event_id": "9"}),
        ("fulfilments", {"order_id": "1", "location": "2", "outcome": "failed", "cost": 2.5, "picked_at": NOON}),
        ("checkouts", {"checkout_id": "1", "consumer_id": "7", "zone_id": "3", "window": 2, "member": True}),
    ],
)
def test_a_table_is_told_by_its_columns(folder, source, cells):
    history = folder.read(f"time,{','.join(cells)}\n2024-03-14 12:00,{','.join(map(str, cells.values()))}\n")
    assert history.counts == {source: 1}
    assert list(history.records(source)) == [cells | {"time": NOON}]


def test_stock_needs_a_level_or_a_change(folder):
    assert "row 2" in folder.error("sku,location,time,on_hand\nmug,01,2024-03-14 12:00,\n")
    assert "--column on_hand=NAME" in folder.error("sku,location,time,count\nmug,01,2024-03-14 12:00,4\n")


def test_stock_is_still_stock_if_it_says_who_counted_it(folder):
    assert folder.read("sku,location,time,on_hand,user\nmug,01,2024-03-14 12:00,4,ivy\n").counts == {"inventory": 1}


def test_a_click_needs_a_time(folder):
    assert "gives no time" in folder.error("consumer_id,sku,time\nc1,mug,\n")


@pytest.mark.parametrize(
    ("saved", "counts"),
    [
        ("customer_id,time,sku\n7,2024-03-14 10:00,JAR\n", {"orders": 1}),
        ("customer_id,time,channel\n7,2024-03-14 10:00,web\n", {"orders": 1}),
        ([{"consumer_id": "7", "time": 1710410400}], {"orders": 1}),
        (
            [{"consumer_id": "7", "time": 1710410400, "kind": kind} for kind in ("view", "purchase")],
            {"orders": 1, "clicks": 1},
        ),
        ("customer_id,time,sku,page\n7,2024-03-14 10:00,JAR,/jar\n", {"clicks": 1}),
    ],
)
def test_what_could_be_clicks_is_read_as_orders_where_orders_are_needed(folder, saved, counts):
    assert folder.read(saved).counts.keys() == {"clicks"}
    assert read_files([folder.save(saved)], FileSettings(), needs_orders=True).counts == counts
