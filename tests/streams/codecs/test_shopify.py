"""The state of a Shopify order, and the lines that are left to ship."""

import pytest

from tests.streams.codecs.feeds import (
    AT_THE_TILL,
    GIFT_CARD,
    PARTLY_SHIPPED,
    REMOVED,
    SHIPPED,
    TIP,
    item,
    read,
    told,
    topic,
    units,
    webhook,
)

PAID = {"only": {"financial_status": "paid"}}


def shopify(name, body, **section):
    return read(body, headers=topic(name), envelope="shopify", **section)


@pytest.mark.parametrize("name", ["create", "updated", None])
@pytest.mark.parametrize(
    ("changes", "status", "word"),
    [
        ({"test": True}, "cancelled", "test"),
        ({"financial_status": "refunded"}, "cancelled", "refunded"),
        ({"financial_status": "voided", "created_at": "x", "line_items": [3]}, "cancelled", "voided"),
        ({"financial_status": "expired"}, "cancelled", "expired"),
        ({"fulfillment_status": "restocked"}, "cancelled", "cancelled"),
        ({"line_items": [REMOVED]}, "cancelled", "no_lines"),
        ({"fulfillment_status": "fulfilled", "line_items": [SHIPPED]}, "done", "fulfilled"),
        ({"fulfillment_status": "partial", "line_items": [SHIPPED, TIP]}, "done", "fulfilled"),
        (AT_THE_TILL, "done", "pos"),
        ({"line_items": [GIFT_CARD, TIP]}, "done", "no_shipping"),
    ],
)
def test_orders_that_must_not_ship(name, changes, status, word):
    order = shopify(name, webhook(**changes))
    assert told(order) == (status, word)
    assert status != "done" or len(order.lines) == len(webhook(**changes)["line_items"])


@pytest.mark.parametrize(
    "changes",
    [
        {"email": None, "customer": None},
        {"financial_status": "pending"},
        {"financial_status": "partially_refunded", "line_items": [item("mug", 3, current_quantity=2)]},
        {"source_name": "pos"},
        {"line_items": [item("mug", 2, fulfillable_quantity=0)]},
        {"fulfillment_status": "partial", "line_items": [item("mug", 2), GIFT_CARD, TIP, SHIPPED | {"sku": "tea"}]},
        {"line_items": [item("mug", 5, fulfillment_status="partial", fulfillable_quantity=2)]},
    ],
)
def test_orders_that_ship_two_mugs(changes):
    for name, status in (("create", "placed"), (None, "placed"), ("updated", "ready"), ("paid", "ready")):
        order = shopify(name, webhook(**changes))
        assert (order.status, units(order)) == (status, {"mug": 2})


def test_units_on_hold_ship_and_fulfilled_or_refunded_ones_do_not():
    assert units(shopify("updated", PARTLY_SHIPPED)) == {"mug": 3}
    own_lines = {"lines": {"path": "line_items", "fields": {"sku": "name"}}}
    assert units(shopify("updated", PARTLY_SHIPPED, fields=own_lines)) == {"mug": 3}


@pytest.mark.parametrize(
    ("word", "status"),
    [("pending", "waiting"), ("partially_paid", "waiting"), ("authorized", "placed"), ("paid", "placed")],
)
def test_waiting_for_payment(word, status):
    assert shopify("create", webhook(financial_status=word), wait_for_payment=True).status == status


def test_the_shops_own_statuses_apply_to_each_sign_in_turn():
    own = {"test": "ready", "authorized": "waiting"}
    assert told(shopify("create", webhook(test=True), statuses=own)) == ("placed", "paid")
    assert told(shopify("create", webhook(test=True, **AT_THE_TILL), statuses=own)) == ("done", "pos")
    assert told(shopify("create", webhook(financial_status="authorized"), statuses=own)) == ("waiting", "authorized")


def test_a_status_rule_can_hold_an_order_back_but_cannot_ship_a_refunded_one():
    rule = {"fields": {"status": "tags"}}
    assert told(shopify("create", webhook(tags="fraud"), **rule)) == ("waiting", "fraud")
    assert shopify("updated", webhook(tags="paid", financial_status="refunded"), **rule).status == "cancelled"


def test_a_filter_on_payment_hides_no_refund():
    refunded = webhook(5, financial_status="refunded")
    assert shopify("create", webhook(financial_status="pending"), **PAID) is shopify("create", refunded, **PAID) is None
    assert shopify("updated", refunded, **PAID).status == shopify(None, refunded, **PAID).status == "cancelled"


def test_another_shops_order_of_the_same_name_withdraws_nothing():
    headers = topic("cancelled") | {"X-Shopify-Shop-Domain": "other"}
    assert read(webhook(), None, headers, envelope="shopify", only={"@headers.X-Shopify-Shop-Domain": "ours"}) is None


@pytest.mark.parametrize("name", ["delete", None])
def test_a_deletion_works_by_id_and_otherwise_says_so(name):
    order = shopify(name, {"id": 5001}, fields={"order_id": "id"})
    assert (order.id, order.status) == ("5001", "cancelled")
    assert shopify(name, {"id": 5001}, tombstones="ignore") is None
    with pytest.raises(ValueError, match='set order_id = "id"'):
        shopify(name, {"id": 5001})
