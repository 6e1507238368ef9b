"""The inventory store's one rule for late, repeated and out-of-order records, and what a record costs."""

from itertools import permutations
from random import Random

import pytest

from agents.shop.inventory import Inventory
from agents.shop.inventory.rows import MAX_CHANGES, MAX_FALLS
from schemas.inventory import Stock
from schemas.settings import Settings
from schemas.times import DAY
from streams.runtime.dedup import DedupStore
from streams.runtime.machine import Context
from streams.runtime.tables import State

SETTINGS = Settings()


def record(time, on_hand=None, delta=None, *, sku="mug", location="north", at=None, **fields):
    return Stock(time if at is None else at, sku, location, time, on_hand, delta, **fields)


def stocked(*records):
    inventory = Inventory(context := Context(SETTINGS))
    for each in records:
        inventory.apply(each)
    return inventory, context


def restarted(context):
    context.state.flush()
    rows = {name: dict(reversed(table.items())) for name, table in context.state.rows.items()}
    return Inventory(context := Context(SETTINGS, State(rows))), context


def level(inventory, location="north"):
    return inventory.shelf("mug", location).level


def test_records_give_the_same_stock_in_any_order_and_however_often_they_come():
    records = [record(1, 50), record(2, delta=-7, event_id="a"), record(3, 5), record(3, delta=-9, event_id="b")]
    for arrival in permutations([*records, record(4, delta=-1, event_id="c")]):
        assert level(stocked(*arrival, *arrival)[0]) == 4


def test_a_skipped_record_is_counted_by_its_reason_and_writes_no_shelf():
    inventory, context = stocked(record(5, 9), record(6, delta=1, event_id="a"))
    context.state.flush()
    skips = [inventory.apply(each) for each in (record(4, 1), record(5, delta=1), record(6, delta=1, event_id="a"))]
    assert skips == ["stale_stock", "stale_stock", "duplicate_stock"]
    assert context.counts == {"skipped:stale_stock": 2, "skipped:duplicate_stock": 1}
    assert context.state.flush() == []


def test_a_snapshot_from_before_the_deltas_that_are_kept_is_skipped_but_a_delta_is_not():
    inventory, _ = stocked(record(0, 500), *(record(100 + n, delta=-1) for n in range(MAX_CHANGES + 1)))
    assert inventory.apply(record(99, 400)) == "stale_stock"
    assert inventory.apply(record(50, delta=-10)) is None
    assert level(inventory) == 490 - MAX_CHANGES - 1
    assert inventory.apply(record(100, 400)) is None
    assert level(inventory) == 400 - MAX_CHANGES


def test_shelves_come_in_the_same_order_after_a_restart_and_ids_cannot_be_confused():
    inventory, context = stocked(*(record(1, 1, location=name) for name in ("c", "a", "2:b")))
    assert list(inventory.shelves("mug")) == ["2:b", "a", "c"]
    inventory.apply(record(1, 2, location="b"))
    inventory.apply(record(1, 7, sku="mu", location="ga"))
    for each in (inventory, restarted(context)[0]):
        assert [(name, s.level) for name, s in each.shelves("mug").items()] == [
            ("2:b", 1),
            ("a", 1),
            ("b", 2),
            ("c", 1),
        ]
        assert (each.shelves("pot"), each.shelf("mug", "d")) == ({}, None)
        assert ["b" in each.locations("mug"), "d" in each.locations("mug"), "b" in each.locations("pot")] == [1, 0, 0]


@pytest.mark.parametrize(
    ("shows", "left"),
    [
        (record(20, 3), 3),
        (record(20, delta=-2), 3),
        (record(20, delta=-2, reason="Pick"), 3),
        (record(20, delta=-2, reason="sale"), 1),
        (record(20, 5), 3),
        (record(100, 5), 5),
    ],
)
def test_taken_units_are_subtracted_until_the_feed_shows_them_gone(shows, left):
    inventory, _ = stocked(record(1, 5))
    inventory.take("mug", "north", 2, due=100)
    inventory.take("mug", "nowhere", 2, due=100)
    assert level(inventory) == 3
    inventory.apply(shows)
    assert level(inventory) == left


@pytest.mark.parametrize("reported", [False, True])
@pytest.mark.parametrize("seed", range(150))
def test_a_release_that_is_reported_late_leaves_the_stock_as_one_reported_in_time(seed, reported):
    random, on_hand, feed = Random(seed), 100, []
    for time in range(10, 100, 10):
        on_hand += (change := random.randint(-3, 1))
        reason = random.choice([None, None, "sale"] if seed % 2 else ["pick", "sale"])
        feed.append(record(time, on_hand) if seed % 2 and random.random() < 0.3 else record(time, None, change))
        feed[-1].reason = reason
    released, due, units, levels = (at := random.randrange(5, 100, 10)), at + 30, random.randint(1, 5), []
    for heard in (released, 200):
        inventory, context = stocked(record(1, 100))
        if reported:
            inventory.pick("mug", "north", 0, 1, booked_at="north", due=0)
        inventory.reserve("mug", "north", units)
        for each in feed:
            if each.at < heard:
                inventory.apply(each)
        inventory, _ = restarted(context)
        inventory.take("mug", "north", units, due, since=released)
        inventory.reserve("mug", "north", -units)
        for each in feed:
            if each.at > heard:
                inventory.apply(each)
        levels.append(level(inventory))
    assert levels[0] == levels[1]


def test_a_long_backlog_of_releases_claims_each_fall_once():
    orders, (inventory, context) = 3 * MAX_FALLS, stocked(record(1, 1000))
    inventory.reserve("mug", "north", orders + 1)
    for number in range(orders):
        inventory.apply(record(100 * number + 50, delta=-1))
    for number in range(orders + 1):
        inventory.take("mug", "north", 1, DAY, since=number)
        inventory.reserve("mug", "north", -1)
    assert level(inventory) == 1000 - orders - 1
    assert max(len(row) for _, row in context.state.flush()) < 1000


def test_a_pick_for_another_channel_does_not_displace_the_pick_of_an_open_order():
    inventory, _ = stocked(record(1, 5), record(1, 5, location="east"))
    inventory.reserve("mug", "north", 2)
    for location in ("east", "north"):
        inventory.apply(record(2, delta=-2, reason="pick", location=location))
    assert (level(inventory, "east"), level(inventory)) == (3, 5)


def test_a_record_writes_the_same_bytes_for_1000_locations_as_for_5():
    def written(locations):
        inventory, context = stocked(*(record(1, 9, location=f"{n:04}") for n in range(locations)))
        context.state.flush()
        inventory.apply(record(2, 8, location="0001"))
        inventory.apply(record(2, delta=-1, location="0002"))
        inventory.take("mug", "0003", 1, 5)
        return context.state.flush()

    assert written(1000) == written(5)


def test_changes_are_kept_when_few_shelves_fit_in_memory_as_objects(monkeypatch):
    monkeypatch.setattr("agents.shop.inventory.shelves.MAX_DECODED", 5)
    random, (inventory, context), truth = Random(0), stocked(), {}
    for time in range(500):
        sku, location = random.choice("abcd"), random.choice("xyz")
        inventory.apply(record(time, delta=1, sku=sku, location=location))
        truth.setdefault(sku, {})[location] = truth.get(sku, {}).get(location, 0) + 1
        sku = random.choice(sorted(truth))
        assert {name: shelf.on_hand for name, shelf in inventory.shelves(sku).items()} == truth[sku]
        if time % 7 == 0:
            context.state.savepoint()


def test_the_slack_stage_s_earlier_tables_are_taken_over():
    state = State()
    state.table("stock", dict).put("mug", {"north": (5, 10), "east": (-1, -1)})
    DedupStore(state, "stock_changes", bool, DAY).remember(repr(("mug", "north", "it's")), True, 11)
    inventory, context = restarted(Context(SETTINGS, state))
    assert inventory.apply(record(9, 1)) == "stale_stock"
    assert inventory.apply(record(11, delta=1, event_id="it's")) == "duplicate_stock"
    assert {name: shelf.on_hand for name, shelf in inventory.shelves("mug").items()} == {"east": -1, "north": 5}
    assert {name for name, rows in context.state.rows.items() if rows} == {"shelves", "applied"}
