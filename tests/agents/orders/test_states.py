"""Only an order that is ready ships, over four partitions."""

import pytest
from pydantic import TypeAdapter

from schemas.notices import Notice
from tests.shop import instant

TWO_MUGS = [("A", "mug", 2)]
DAY_4, WEEK_2 = "2026-03-06T10:00:00Z", "2026-03-12T00:00:00Z"


@pytest.mark.parametrize(
    "word", ["pending_payment", "payment_failed", "FAILED", "fraud", "draft", "voided", "refunded", "Shipped"]
)
def test_an_order_that_is_not_ready_neither_enters_a_hold_nor_stays_in_one(shop, word):
    shop.place("A", status=word)
    shop.place("B", status="paid")
    shop.place("B", at="10:05", status=word)
    assert (shop.shipped(), shop.notices()) == ([], [("B", "withdrawn_from_hold")])
    (notice,) = TypeAdapter(list[Notice]).validate_python(shop.sandbox.notices, strict=True)
    assert (notice["status"], notice["consumer_id"], notice["time"][11:16]) == (word.lower(), "c1", "10:05")


@pytest.mark.parametrize("word", ["pending", "on-hold", "complete", "a word of our own", None])
def test_an_ambiguous_or_unknown_word_ships(shop, word):
    shop.place(status=word)
    assert shop.shipped() == TWO_MUGS


def test_the_shop_can_say_what_its_words_mean(shop_of):
    shop = shop_of(statuses={"On Hold": "waiting", "draft": "ready"})
    shop.place("A", status="draft")
    shop.place("B", status="on-hold")
    assert (shop.shipped(), shop.waiting()) == (TWO_MUGS, 1)


@pytest.mark.parametrize("is_seen_waiting", [True, False])
def test_an_order_that_is_paid_on_day_four_is_held_from_then(any_shop, is_seen_waiting):
    if is_seen_waiting:
        any_shop.place(status="awaiting_payment")
        assert any_shop.waiting() == 1
    any_shop.place(at=DAY_4, status="paid")
    assert any_shop.departures(WEEK_2)[0][:2] == ("A", "10:30")
    assert (any_shop.shipped(), any_shop.waiting(), any_shop.notices()) == (TWO_MUGS, 0, [])


def test_a_payment_need_not_repeat_the_order(shop):
    shop.place(status="awaiting_payment", address_id="home")
    shop.change("A", "11:00", address_id="office")
    shop.change("A", DAY_4, status="paid")
    (release,) = shop.decided("release", WEEK_2)
    assert (release["consumer_id"], release["address_id"], shop.shipped()) == ("c1", "office", TWO_MUGS)


@pytest.mark.parametrize("dated", [True, False])
def test_a_waiting_order_expires_with_a_notice_and_can_still_be_paid(shop_of, dated):
    shop = shop_of(expire_waiting="5d")
    shop.place(status="awaiting_payment")
    assert (shop.notices("2026-03-07T09:59Z"), shop.waiting()) == ([], 1)
    assert (shop.notices("2026-03-07T10:02Z"), shop.waiting()) == ([("A", "waiting_expired")], 0)
    shop.place(at=WEEK_2, status="paid", **{} if dated else {"updated_at": None})
    assert shop.shipped("2026-03-13T00:00Z") == TWO_MUGS


@pytest.mark.parametrize("was_placed", [True, False])
def test_a_reinstated_order_is_released_once_whatever_is_sent_again(any_shop, was_placed):
    cancelled = {"status": "cancelled", "updated_at": instant("10:10")}
    if was_placed:
        any_shop.place()
    any_shop.place(at="10:10", **cancelled)
    any_shop.place(at="10:12", status="processing")
    any_shop.place(at="10:13", **cancelled)
    any_shop.place(at="10:14", updated_at=None)
    assert any_shop.shipped() == TWO_MUGS
    assert any_shop.departures()[0][1] in ("10:42", "10:40"), "the pool releases at the end of a period"
    assert len({each["decision_id"] for each in any_shop.decisions}) == len(any_shop.decisions)


def test_a_released_order_is_never_released_again_and_the_warehouse_hears_of_each_change(any_shop):
    any_shop.place()
    any_shop.change("A", "11:00", address_id="office")
    any_shop.change("A", "11:01", status="cancelled")
    any_shop.change("A", "11:02", status="paid")
    any_shop.change("A", "11:03", consumer_id="c2")
    any_shop.change("A", "11:04", status="shipped")
    any_shop.change("A", "11:05", status="refunded")
    assert any_shop.shipped() == TWO_MUGS
    reasons = [reason.removesuffix("_after_release") for _, reason in any_shop.notices()]
    assert reasons == ["changed", "cancelled", "reinstated", "changed"]
    assert any_shop.sandbox.notices[0]["address_id"] == "office"


@pytest.mark.parametrize("words", [("shipped", "complete"), ("complete", "shipped")], ids=["in order", "reordered"])
def test_a_shipped_order_is_not_made_ready_by_a_doubtful_word(shop, words):
    for word in words:
        shop.place(at="10:09", status=word, updated_at=instant("10:05" if word == "shipped" else "10:06"))
    assert shop.shipped() == []
    shop.place(at="23:10", status="processing")
    assert shop.shipped("23:59") == TWO_MUGS


@pytest.mark.parametrize("word", ["pending_payment", "failed"])
def test_a_delayed_record_from_the_second_of_the_checkout_is_stale(shop, word):
    shop.place(status="draft", updated_at=instant("10:00"))
    shop.place(at="10:00:20", status="processing")
    shop.place(at="10:01", status=word, updated_at=instant("10:00"))
    assert (shop.shipped(), shop.notices()) == (TWO_MUGS, [])


def test_a_second_payment_with_no_date_may_be_a_copy_and_gets_a_notice(shop):
    for word in ("processing", "fraud", "processing"):
        shop.place(status=word)
    assert (shop.shipped(), shop.notices()[1:]) == ([], [("A", "not_placed")])


def test_a_bare_payment_that_overtakes_its_order_waits_for_it(shop):
    shop.change("A", "10:01", status="paid")
    shop.change("A", "10:01", address_id="office")
    shop.place(at="10:02", status="awaiting_payment", updated_at=None)
    assert (shop.shipped(), shop.notices()) == (TWO_MUGS, [])


@pytest.mark.parametrize("ready_when", [{}, {"status": ["paid"]}])
def test_a_released_order_that_should_ship_after_all_keeps_its_stock(shop_of, ready_when):
    shop = shop_of(accept={"enabled": True}, sources={"orders": {"ready_when": ready_when}})
    shop.stock_up("09:30", units=2)
    shop.place(status="paid")
    for minute, word in enumerate(["complete"] if ready_when else ["fraud", "paid"]):
        shop.place(at=f"11:0{minute}", status=word)
    shop.place("B", at="11:10", status="paid")
    assert shop.shipped() == TWO_MUGS
    assert len(shop.notices()) == (0 if ready_when else 2)


def test_an_edit_whose_order_never_comes_has_one_notice_and_still_applies(shop):
    shop.change("A", "10:01", address_id="office")
    shop.send("orders", "10:01", order_id="B", status="cancelled")
    assert shop.notices("11:00") == []
    assert sorted(shop.notices("11:05")) == [("A", "order_never_came"), ("B", "order_never_came")]
    for name in "AB":
        shop.place(name, at="12:00", updated_at=None)
    assert [release["address_id"] for release in shop.decided("release", WEEK_2)] == ["office"]
    assert len(shop.notices()) == 2


def test_a_cancellation_needs_only_its_id(shop):
    for name in "ABC":
        shop.place(name)
    shop.sandbox.send("orders", {"order_id": "A", "status": "cancelled"}, at=instant("10:05"))
    shop.sandbox.send("orders", {"order_id": "B", "status": "Refunded", "time": "soon", "lines": 3})
    assert shop.releases("11:00") == [["C"]]


def test_an_order_that_is_shipped_elsewhere_gets_no_store_and_a_till_sale_is_a_sale(shop_of):
    shop = shop_of(accept={"enabled": True}, replenish={"enabled": True})
    shop.place("A")
    shop.change("A", "10:05", status="shipped")
    shop.place("till", at="10:06", status="done", time=instant("10:06"), mugs=3)
    assert (shop.shipped("2026-03-03T01:00Z"), shop.decided("assign")) == ([], [])
    items = (task._guarded.driver.machine._inventory.items.get("mug") for task in shop.tasks("replenish"))
    assert [item.on_hand for item in items if item] == [995]


def test_a_withdrawn_order_frees_its_stock_and_a_reinstated_one_is_judged_again(shop_of):
    shop = shop_of(accept={"enabled": True})
    shop.stock_up("09:30", units=2)
    shop.place("A")
    shop.change("A", "10:01", status="fraud")
    shop.place("B", at="10:02", consumer="c2")
    shop.change("A", "10:03", status="paid")
    shop.change("A", "10:04", status="cancelled")
    shop.change("A", "10:05", status="paid")
    assert shop.shipped() == [("B", "mug", 2)]
    assert [(each["order_id"], each["reason"]) for each in shop.decided("reject")] == [("A", "out_of_stock")]
    assert shop.notices() == [("A", "withdrawn_from_hold")]
