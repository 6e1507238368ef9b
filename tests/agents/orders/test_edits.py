"""The latest word on an order's content is what ships."""

import random
from itertools import permutations

import pytest

from agents.orders.replay import OrderReplay
from agents.pipeline import Pipeline
from schemas.events import in_time_order
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import NEVER, from_iso, iso
from tests.shop import instant


def lines(**units):
    return [{"sku": sku, "quantity": count} for sku, count in units.items()]


@pytest.mark.parametrize("updated_at", [None, instant("10:05"), instant("09:55")], ids=["undated", "tied", "slow"])
@pytest.mark.parametrize("counts", [(3, 2), (3, 4, 3), (5,)])
def test_the_last_of_edits_with_one_date_ships(shop, counts, updated_at):
    shop.place()
    for mugs in counts:
        shop.place(at="10:05", mugs=mugs, status="updated", updated_at=updated_at)
    shop.place()
    assert shop.shipped() == [("A", "mug", counts[-1])]


def test_a_line_of_zero_is_removed_and_a_fraction_ships_as_it_is(any_shop):
    any_shop.place(lines=lines(mug=2, tea=1))
    any_shop.change("A", "10:05", lines=lines(mug=0, tea=0.5))
    any_shop.place("B", at="10:06", mugs=3.0)
    assert repr(any_shop.shipped()) == "[('A', 'tea', 0.5), ('B', 'mug', 3)]"


@pytest.mark.parametrize("none", [[], lines(mug=0)])
def test_an_order_with_no_line_left_is_withdrawn_until_it_has_one(any_shop, none):
    for name in "AB":
        any_shop.place(name)
        any_shop.change(name, "10:05", lines=none)
    any_shop.change("B", "10:06", lines=lines(tea=1))
    assert any_shop.shipped() == [("B", "tea", 1)]


def test_a_guest_who_signs_in_is_found_by_order_id(any_shop):
    any_shop.restarts = False
    names = [f"{kind}{number}" for number in range(8) for kind in "XER"]
    for name in names:
        any_shop.place(name, consumer=f"guest-{name}")
    changes = {"X": {"status": "cancelled"}, "E": {"status": "updated", "mugs": 5}, "R": {}}
    for name in names:
        any_shop.place(name, consumer=f"member-{name}", **changes[name[0]])
    assert any_shop.shipped() == sorted((name, "mug", 5 if name[0] == "E" else 2) for name in names if name[0] != "X")
    assert all(each["consumer_id"] == f"member-{each['order_ids'][0]}" for each in any_shop.decided("release"))
    assert len(any_shop.decided("accept")) in (0, len(names))


def test_an_order_that_changes_consumer_joins_their_parcel_and_keeps_its_deadline(any_shop):
    any_shop.place("A", consumer="guest")
    any_shop.place("B", at="10:10", consumer="member", time=instant("10:10"))
    any_shop.change("A", "10:15", consumer_id="member")
    (release,) = any_shop.decided("release", "23:00")
    assert dict(zip(release["order_ids"], release["held_seconds"], strict=True)) == {"A": 1800, "B": 1200}
    assert (release["consumer_id"], any_shop.notices()) == ("member", [])
    assert any_shop.decided("hold")[-1]["reason"] == "edited"


@pytest.mark.parametrize("change", [{"consumer_id": "member"}, {"address_id": "office"}])
def test_an_order_can_change_while_it_waits_for_stock(shop_of, change):
    shop = shop_of(accept={"enabled": True, "wait_for_unknown": "10m"})
    shop.place(lines=lines(pot=1))
    shop.change("A", "10:01", **change)
    shop.send("inventory", "10:02", sku="pot", location="north", on_hand=1)
    (release,) = shop.decided("release", "23:00")
    assert (change.items() <= release.items(), len(shop.decided("accept")), shop.notices()) == (True, 1, [])


def test_a_refused_line_stays_out_after_the_rest_is_picked(shop_of):
    shop = shop_of(accept={"enabled": True, "all_or_nothing": False})
    shop.place(lines=lines(mug=1, pot=1))
    shop.send("fulfilments", "10:05", order_id="A", outcome="picked")
    shop.change("A", "10:06", consumer_id="member")
    assert shop.shipped() == [("A", "mug", 1)]


def dated(minute, **fields):
    return {"order_id": "A", "time": instant("10:00"), "updated_at": instant(f"10:{minute:02}")} | fields


@pytest.mark.parametrize("last", ["paid", "refunded"])
def test_dated_records_give_the_same_order_however_they_arrive(last):
    life = [
        dated(0, status="awaiting_payment", consumer_id="guest", address_id="home", lines=lines(mug=2)),
        dated(1, status="updated", address_id="office"),
        dated(2, status="paid", lines=lines(mug=3)),
        dated(3, status="voided"),
        dated(4, status=last, consumer_id="member"),
    ]
    for arrival in permutations(life):
        records = [ORDERS.parse(record) for record in (*arrival, *arrival[:2])]
        for record in records:
            record.at = from_iso(instant("10:05"))
        messages = OrderReplay(Settings()).run(records)
        if last == "refunded":
            assert not messages or messages[-1].status == "cancelled"
        else:
            order = messages[-1]
            assert order.status in ("placed", "updated")
            assert (order.consumer, order.address, order.lines[0].quantity) == ("member", "office", 3)


def test_a_true_clock_overrules_a_fast_one_and_a_fast_clock_keeps_its_own_order(shop):
    for name in "AB":
        shop.place(name, at="10:01", status="paid", updated_at=instant("12:01"))
    shop.change("A", "10:02", status="cancelled")
    shop.place("B", at="10:03", status="awaiting_payment", updated_at=instant("12:00"))
    shop.place("A", at="10:04", status="paid", updated_at=instant("12:01"))
    assert shop.releases("23:00") == [["B"]]


@pytest.mark.parametrize("seed", range(3))
def test_a_back_test_gives_the_parcels_and_notices_of_live_workers(shop_of, seed):
    draw, shop, records = random.Random(seed), shop_of(), []
    shop.restarts = False
    for minute in range(0, 240, 2):
        name, at = f"o{draw.randrange(minute // 8, minute // 8 + 6)}", iso(from_iso(instant("10:00")) + minute * 60_000)
        status = draw.choice(["paid", "paid", "paid", "updated", "cancelled", "fraud", "shipped"])
        fields = {"consumer_id": f"c{draw.randrange(4)}", "status": status, "lines": lines(mug=draw.randrange(4))}
        records.append({"order_id": name, "time": instant("10:00"), "updated_at": at, **fields})
        shop.send("orders", at, **records[-1])
    events = sorted(map(ORDERS.parse, records), key=in_time_order)
    tested = [decision for _, _, decision in Pipeline(shop.sandbox.settings).step(events, NEVER)]
    shop.wait("9000-01-01T00:00Z")

    def outcomes(decisions):
        kept = (each for each in decisions if each["action"] != "hold")
        return sorted(repr(each | {"decision_id": ""}) for each in kept)

    assert outcomes(tested) == outcomes(shop.decisions + shop.sandbox.notices)
    assert len(shop.releases()) > 5
