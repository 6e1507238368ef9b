"""What the order table remembers: across changes of settings, and after an order's row has gone."""

import pytest

from agents.holding.dwell.machine import DwellMachine
from agents.orders.finished import RELEASED, Fate, FinishedOrders, digest
from schemas.times import DAY
from streams.runtime.tables import State
from tests.live import Live
from tests.shop import instant

DAY_10, LATER = "2026-03-12T10:00:00Z", "2026-03-13T00:00:00Z"


def change_settings(shop, **changes):
    shop.sandbox.restart(shop.sandbox.settings.but(**changes))


@pytest.mark.parametrize("policy", ["slack", "pool"])
def test_a_change_of_policy_forgets_nothing(shop, policy):
    shop.place("released")
    shop.place("waiting", status="awaiting_payment")
    shop.place("withdrawn")
    shop.change("withdrawn", "10:05", status="cancelled")
    shop.wait("11:00")
    change_settings(shop, policy=policy)
    shop.place("released", at="11:01", consumer="c2", updated_at=None)
    for name in ("waiting", "withdrawn"):
        shop.change(name, "11:02", status="paid")
    assert shop.releases("23:00") == [["released"], ["waiting", "withdrawn"]]


@pytest.mark.parametrize("was_on", [False, True])
def test_edits_and_cancellations_reach_orders_from_before_accept_was_switched(shop_of, was_on):
    shop = shop_of(accept={"enabled": was_on})
    for name in "ABC":
        shop.place(name, consumer=f"c-{name}")
    change_settings(shop, accept={"enabled": not was_on})
    shop.send("orders", "10:05", order_id="A", status="cancelled")
    shop.place("B", at="10:06", consumer="c-B", status="updated", mugs=5)
    shop.change("C", "10:07", consumer_id="c-B")
    assert (shop.shipped(), shop.releases()) == ([("B", "mug", 5), ("C", "mug", 2)], [["B", "C"]])


def test_a_rejected_order_stays_rejected_when_accept_is_switched_off(shop_of):
    shop = shop_of(accept={"enabled": True})
    shop.place(mugs=5000)
    shop.wait("10:01")
    change_settings(shop, accept={"enabled": False})
    shop.change("A", "10:02", status="cancelled")
    shop.change("A", "10:03", status="paid")
    assert (shop.shipped(), shop.notices()) == ([], [])


@pytest.mark.parametrize("word", ["paid", "processing", "completed", "delivered", None])
@pytest.mark.parametrize("dated", [True, False])
def test_late_news_of_a_released_order_is_no_new_order(shop, word, dated):
    shop.place(status="paid")
    shop.wait(DAY_10)
    assert "orders" not in shop.rows("order-table")
    shop.place(at=DAY_10, consumer="c2", status=word, **{} if dated else {"updated_at": None})
    assert (shop.releases(LATER), shop.notices()) == ([["A"]], [])


def test_a_late_cancellation_or_edit_of_a_released_order_has_its_notice(shop):
    for name in "ABC":
        shop.place(name)
    shop.change("C", "12:00", status="delivered")
    shop.wait(DAY_10)
    shop.change("A", DAY_10, address_id="office")
    for name in "BC":
        shop.send("orders", DAY_10, order_id=name, status="refunded")
    assert shop.notices(LATER) == [("A", "changed_after_release"), ("B", "cancelled_long_after_release")]


@pytest.mark.parametrize("status", ["updated", "processing"])
def test_a_late_whole_row_has_a_notice_only_if_it_differs(shop, status):
    for name in "ABC":
        shop.place(name, address_id="home")
    shop.wait(DAY_10)
    for name, mugs, address in 2 * [("A", 2, "home"), ("B", 3, "home"), ("C", 2, "office")]:
        shop.place(name, at=DAY_10, status=status, mugs=mugs, address_id=address)
    assert shop.notices(LATER) == [("B", "changed_after_release"), ("C", "changed_after_release")]


def test_an_order_that_shipped_elsewhere_is_still_done_long_after_its_refund(shop):
    shop.place(status="shipped")
    shop.change("A", "11:00", status="refunded")
    shop.wait(DAY_10)
    shop.place(at=DAY_10, status="partially_refunded")
    assert shop.releases(LATER) == []


@pytest.mark.parametrize("first", ["disputed", "cancelled"])
@pytest.mark.parametrize(("then", "parcels"), [("completed", []), ("paid", [["A"]])])
@pytest.mark.parametrize("when", ["11:00", DAY_10])
def test_an_order_from_before_the_group_is_not_vouched_for_by_a_dispute(shop, first, then, parcels, when):
    shop.place(at="10:01", status=first, time="2025-12-01T00:00Z")
    shop.wait(when)
    shop.place(at=when, status=then, time="2025-12-01T00:00Z")
    assert (shop.releases(LATER), shop.notices()) == (parcels, [] if parcels else [("A", "not_placed")])


def test_a_cancelled_order_is_reinstated_in_its_second_week_but_not_by_a_stale_copy(shop):
    for name in "AB":
        shop.place(name, status="paid")
        shop.change(name, "10:05", status="cancelled")
    shop.wait(DAY_10)
    shop.place("A", at=DAY_10, status="paid")
    shop.place("B", at=DAY_10, status="paid", updated_at=None)
    assert (shop.releases(LATER), shop.notices()[2:]) == ([["A"]], [("B", "not_placed")])


@pytest.mark.parametrize("word", ["awaiting_payment", "cancelled"])
def test_a_payment_alone_releases_no_empty_parcel_once_the_lines_are_forgotten(shop_of, word):
    shop = shop_of(expire_waiting="5d")
    shop.place(status=word)
    shop.wait(DAY_10)
    shop.change("A", DAY_10, status="paid", consumer_id="c1")
    assert (shop.releases(LATER), shop.notices()[-1]) == ([], ("A", "not_placed"))
    shop.place(at=LATER, status="paid")
    assert shop.shipped("2026-03-14T00:00Z") == [("A", "mug", 2)]


def test_a_notice_is_not_dated_before_the_release_by_a_record_with_no_date():
    shop = Live(hold="3s").start().run(1)
    shop.order("A")
    shop.run(10).order("A", ahead=-10, status="refunded")
    (notice,) = shop.run(2).read("notices")
    assert notice["time"] >= shop.decided("release")[0]["time"]


@pytest.mark.parametrize("word", ["processing", "complete"])
def test_a_feed_that_gives_each_record_a_new_time_ships_nothing_twice(shop, word):
    shop.place(status="paid")
    shop.wait(DAY_10)
    shop.place(at=DAY_10, time=DAY_10, updated_at=None, status=word)
    assert (shop.releases(LATER), shop.notices()) == ([["A"]], [])


def test_an_id_that_is_used_again_with_a_new_time_and_no_status_is_a_new_order(shop):
    shop.place()
    shop.wait(DAY_10)
    shop.order("A", DAY_10)
    assert shop.releases(LATER) == [["A"], ["A"]]


def test_a_doubtful_word_places_an_old_checkout_only_if_the_group_would_have_seen_it_ship(shop):
    shop.wait("09:00")
    shop.place("since the start", at=DAY_10, status="completed")
    shop.place("before", at=DAY_10, status="completed", time="2026-02-01T00:00Z")
    assert (shop.releases(LATER), shop.notices()) == ([["since the start"]], [("before", "not_placed")])
    shop.order("before", LATER, status="ready")
    assert shop.releases("2026-03-14T00:00Z")[1:] == [["before"]]


def test_an_order_older_than_the_hashes_gets_a_notice_and_no_parcel(shop_of):
    shop = shop_of(remember_finished="14d", topics={"partitions": 1})
    shop.place(status="paid")
    for day in ("03-07", "03-12", "03-17", "03-22", "03-27", "04-01", "04-06", "04-11", "04-16"):
        shop.order(day, f"2026-{day}T10:00Z")
    shop.place(at="2026-04-20T10:00Z", status="paid")
    assert shop.releases("2026-04-21T00:00Z").count(["A"]) == 1
    assert shop.notices() == [("A", "not_placed")]


def test_finished_orders_take_nine_bytes_each_and_outlast_a_jump_of_the_clock():
    state = State()
    finished = FinishedOrders(state, 365 * DAY)
    for number in range(5000):
        finished.add(digest(f"o{number}"), RELEASED, number, number)
    finished.add(digest("o1"), Fate("released", "done"), 1, 5000 * DAY)
    state.flush()
    finished = FinishedOrders(State(state.rows), 365 * DAY)
    assert [finished.get(name) for name in ("o0", "o1", "other")] == [RELEASED, Fate("released", "done"), None]
    assert sum(map(len, state.rows["finished"].values())) < 5001 * 9 + 257 * 3


@pytest.mark.parametrize("status", ["placed", "updated", "cancelled"])
def test_a_record_that_holding_has_quarantined_counts_when_it_is_sent_again(shop, monkeypatch, status):
    send = shop.sandbox.send
    record = {"order_id": "A", "consumer_id": "c1", "time": instant("10:00"), "lines": [{"sku": "mug", "quantity": 2}]}
    if status != "placed":
        send("orders", record)
        record |= {"status": status, "updated_at": instant("10:05"), "lines": [{"sku": "mug", "quantity": 3}]}
    with monkeypatch.context() as bug:
        bug.setattr(DwellMachine, "on_event", lambda *_: 1 / 0)
        shop.sandbox.restart()
        send("orders", record)
    assert shop.sandbox.dead_letters.pop()["source"] == "orders"
    send("orders", record)
    assert shop.shipped() == {"placed": [("A", "mug", 2)], "updated": [("A", "mug", 3)], "cancelled": []}[status]
