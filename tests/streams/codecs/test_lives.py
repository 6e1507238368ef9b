"""Whole lives in each envelope, from a shop's bytes to the releases and notices."""

import json

import pytest

import tarry
from schemas.times import DAY, MINUTE, iso
from tests.mocks import MockRegistry
from tests.records import TEN, cloud_event
from tests.streams.codecs.feeds import (
    AT_THE_TILL,
    FEE,
    GIFT_CARD,
    GONE,
    PROMISE,
    REMOVED,
    SHIPPED,
    TIP,
    VOIDS,
    insert,
    item,
    row,
    topic,
    update,
    webhook,
    with_schema,
)
from tests.streams.codecs.test_registry import avro, json_schema, protobuf

DAY_FOUR = 4 * DAY // MINUTE
WITHDRAWN = ["withdrawn_from_hold"]


class Life:
    def __init__(self, security=None, **section):
        settings = {"sources": {"orders": section}, "security": security or {}, "topics": {"partitions": 4}}
        self.sandbox, self.decisions = tarry.Sandbox(tarry.Settings(policy="fixed", hold="30m", **settings)), []

    def send(self, value, minute=0, headers=None, key=None):
        value = value if value is None or isinstance(value, bytes) else json.dumps(value).encode()
        self.decisions += self.sandbox.send("orders", value, key=key, headers=headers, at=iso(TEN + minute * MINUTE))

    def releases(self):
        self.decisions += self.sandbox.advance(iso(TEN + 7 * DAY))
        return [each for each in self.decisions if each["action"] == "release"]

    def outcome(self):
        """The lines that shipped, and the reasons of the notices."""
        lines = [
            (line["order_id"], line["sku"], line["quantity"]) for each in self.releases() for line in each["lines"]
        ]
        assert self.sandbox.dead_letters == []
        return sorted(lines), [notice["reason"] for notice in self.sandbox.notices]


MUGS = [("#1001", "mug", 2)]
CREATED, UNPAID = ("create", 0, {}), ("create", 0, {"financial_status": "pending"})
REFUNDED = {"financial_status": "refunded", "line_items": [REMOVED]}
FULFILLED = {"fulfillment_status": "fulfilled", "line_items": [SHIPPED]}
ONLY_PAID, WAIT = {"only": {"financial_status": ["paid"]}}, {"wait_for_payment": True}
SHOPIFY = {
    "paid": ({}, [CREATED], MUGS, []),
    "cash on delivery": ({}, [UNPAID], MUGS, []),
    "refunded in the hold": ({}, [CREATED, ("updated", 5, REFUNDED)], [], WITHDRAWN),
    "refunded too late": ({}, [CREATED, ("updated", 45, REFUNDED)], MUGS, ["cancelled_after_release"]),
    "till sale": ({}, [("create", 0, AT_THE_TILL | FULFILLED)], [], []),
    "fulfilled by staff": ({}, [CREATED, ("fulfilled", 5, FULFILLED)], [], WITHDRAWN),
    "test": ({}, [("create", 0, {"test": True})], [], []),
    "voided": ({}, [UNPAID, ("updated", 5, {"financial_status": "voided"})], [], WITHDRAWN),
    "gift card and tip": ({}, [("create", 0, {"line_items": [item("mug", 2), GIFT_CARD, TIP]})], MUGS, []),
    "filtered, then paid": (ONLY_PAID, [UNPAID, ("paid", 5, {}), ("updated", 5, {})], MUGS, []),
    "filtered refund": (ONLY_PAID, [CREATED, ("cancelled", 5, REFUNDED)], [], WITHDRAWN),
    "never paid": (WAIT, [UNPAID], [], []),
    "paid on day 4": (WAIT, [UNPAID, ("paid", DAY_FOUR, {})], MUGS, []),
    "only the payment is sent": (WAIT, [("paid", 5, {})], MUGS, []),
    "payment first, in one second": (WAIT, [("paid", 1, {}), ("create", 1, UNPAID[2])], MUGS, []),
    "fulfilment undone": (
        {},
        [UNPAID, ("fulfilled", 5, FULFILLED), ("updated", 6, {"financial_status": "authorized"})],
        MUGS,
        WITHDRAWN,
    ),
    "no customer": ({}, [("create", 0, {"email": "", "customer": None})], MUGS, []),
    "no topic": (
        {},
        [(None, 0, {"fulfillment_status": "partial", "line_items": [item("mug", 2), GIFT_CARD]})],
        MUGS,
        [],
    ),
}


@pytest.mark.parametrize(("section", "hooks", "shipped", "notices"), SHOPIFY.values(), ids=SHOPIFY)
def test_shopify(section, hooks, shipped, notices):
    life = Life(envelope="shopify", **section)
    for name, minute, changes in hooks:
        life.send(webhook(minute, **changes), minute, topic(name))
    assert life.outcome() == (shipped, notices)


@pytest.mark.parametrize(("minute", "released"), [(5, ["tea"]), (60, ["mug", "tea"])])
def test_units_that_shopify_has_fulfilled_are_neither_shipped_nor_sold_again(minute, released):
    life = Life(envelope="shopify")
    life.sandbox.restart(life.sandbox.settings.but(accept={"enabled": True}))
    for sku in ("mug", "tea"):
        life.sandbox.send("inventory", {"sku": sku, "location": "north", "on_hand": 2, "time": iso(TEN - MINUTE)})
    life.send(webhook(line_items=[item("mug", 2), item("tea")]), 0, topic("create"))
    life.send(webhook(minute, line_items=[SHIPPED, item("tea")]), minute, topic("partially_fulfilled"))
    life.send(webhook(70, name="#1002", created_at=iso(TEN + 70 * MINUTE)), 70, topic("create"))
    lines, notices = life.outcome()
    assert ([sku for _, sku, _ in lines], notices) == (released, [])
    assert [each["order_id"] for each in life.decisions if each["action"] == "reject"] == ["#1002"]


def test_a_shopify_order_is_deleted_in_its_hold():
    by_id, by_name = Life(envelope="shopify", fields={"order_id": "id"}), Life(envelope="shopify")
    for life in (by_id, by_name):
        life.send(webhook(), 0, topic("create"))
        life.send({"id": 5001}, 5, topic("delete"))
    assert by_id.outcome() == ([], WITHDRAWN)
    assert ['order_id = "id"' in letter["cause"] for letter in by_name.sandbox.dead_letters] == [True]


SEVEN = [("7", "mug", 2)]
PAID = {"only": {"status": ["paid", "packed"]}}
MAPPED = {"fields": {"lines": {"path": "lines", "fields": {"sku": "sku", "quantity": "quantity"}}}}
CENTS = {"fields": {"shipping_fee": {"path": "shipping_fee", "scale": 0.01}}}
TRANSFER, ZONED = row(status="awaiting_transfer"), "2026-03-02T10:00:00.123456Z"
DEBEZIUM = {
    "cancelled with its lines unavailable": (
        MAPPED,
        [insert(row()), update(None, row(status="cancelled", lines=GONE))],
        [],
        WITHDRAWN,
    ),
    "a date": ({}, [with_schema(insert(row(promised_by=20517)), PROMISE)], SEVEN, []),
    "a decimal": ({}, [with_schema(insert(row(shipping_fee="AV4=")), FEE)], SEVEN, []),
    "a decimal with no schema": (CENTS, [insert(row(shipping_fee="AV4="))], SEVEN, []),
    "a variable scale": ({}, [insert(row(time=ZONED, shipping_fee={"scale": 2, "value": "AV4="}))], SEVEN, []),
    "paid, with no row before": (PAID, [insert(row(status="new")), update(None, row(), 1)], SEVEN, []),
    "paid on day 2": (PAID, [insert(TRANSFER), update(TRANSFER, row(), DAY_FOUR // 2)], SEVEN, []),
    "paid on day 4": (PAID, [insert(TRANSFER), update(TRANSFER, row(), DAY_FOUR)], SEVEN, []),
    **{
        f"{word} in the hold": (PAID, [insert(row()), update(row(), row(status=word))], [], WITHDRAWN)
        for word in ("refunded", "fraud", "cancelled", "shipped")
    },
    "ready when paid": ({"ready_when": {"paid": 1}}, [insert(row()), update(None, row(paid=1), DAY_FOUR)], SEVEN, []),
    "another store": ({"only": {"store": 1}}, [update(None, row(store=2, status="cancelled"))], [], []),
    "an old snapshot": ({}, [insert(row(), DAY_FOUR, "r")], [], ["not_placed"]),
    "an edit of a row that was left out": (
        {"only": {"@envelope.op": ["c", "u"]}},
        [insert(row(), 0, "r"), update(row(), row(), 1)],
        [],
        ["order_never_came"],
    ),
    "a truncation and a message": ({}, [insert(None, 0, "t"), insert(None, 0, "m")], [], []),
}


@pytest.mark.parametrize(("section", "events", "shipped", "notices"), DEBEZIUM.values(), ids=DEBEZIUM)
def test_debezium(section, events, shipped, notices):
    life = Life(envelope="debezium", **section)
    for event in events:
        life.send(event, (event.get("payload", event)["source"]["ts_ms"] - TEN) // MINUTE)
    assert life.outcome() == (shipped, notices)


@pytest.mark.parametrize("section", [{}, MAPPED])
@pytest.mark.parametrize("lines", [row()["lines"], GONE])
def test_an_address_is_edited_whether_or_not_the_lines_are_available(section, lines):
    life = Life(envelope="debezium", **section)
    life.send(insert(row(address_id="old")))
    life.send(update(None, row(address_id="new", lines=lines)), 5)
    assert (life.outcome(), [each["address_id"] for each in life.releases()]) == ((SEVEN, []), ["new"])


def test_a_rows_key_is_changed():
    life = Life(envelope="debezium")
    life.send(insert(row()))
    life.send(update({"order_id": 7}, None, 1) | {"op": "d"}, 1)
    life.send(None, 1, key=b'{"order_id": 7}')
    life.send(insert(row(order_id=8), 1), 1)
    assert life.outcome() == ([("8", "mug", 2)], WITHDRAWN)


ORDER = {"order_id": "A", "consumer_id": "c1", "time": TEN, "lines": [{"sku": "mug", "quantity": 2}]}
ONLY_A = ([("A", "mug", 2)], [])


def attributes(kind, minute=0):
    return cloud_event(None, kind, iso(TEN + minute * MINUTE)) | {"subject": "A"}


def binary(kind, minute=0):
    return {f"ce_{name}": value for name, value in attributes(kind, minute).items() if value}


@pytest.mark.parametrize(
    ("value", "headers", "outcome"),
    [
        (attributes("order.voided", 5), {}, ([], WITHDRAWN)),
        (None, binary("order.voided", 5), ([], WITHDRAWN)),
        (None, binary("order.viewed", 5), ONLY_A),
    ],
)
def test_a_cloud_event_with_no_data(value, headers, outcome):
    life = Life(**VOIDS, tombstones="cancel")
    life.send(ORDER, 0, binary("order.placed"))
    life.send(value, 5, headers, b"A")
    assert life.outcome() == outcome


@pytest.mark.parametrize("section", [VOIDS, {"envelope": "cloudevents"}])
def test_a_structured_cloud_event_that_has_the_headers_too(section):
    life, headers = Life(**section), binary("order.placed") | {"content-type": "application/cloudevents+json"}
    life.send(attributes("order.placed") | {"data": ORDER}, 0, headers)
    assert life.outcome() == ONLY_A


@pytest.mark.parametrize("write", [avro, json_schema, protobuf])
def test_the_schema_registry(write):
    with MockRegistry() as registry:
        life = Life({"registry": {"url": registry.url}})
        life.send(write(registry))
        assert life.outcome() == ONLY_A


def test_quantities_of_zero_in_a_cancellation_and_in_an_edit():
    life, no_mug, tea = Life(), {"sku": "mug", "quantity": 0}, {"sku": "tea", "quantity": 1}
    life.send(ORDER)
    life.send(ORDER | {"order_id": "B", "lines": [*ORDER["lines"], tea]})
    life.send(ORDER | {"status": "cancelled", "lines": [no_mug]}, 1)
    life.send(ORDER | {"order_id": "B", "status": "updated", "lines": [no_mug, tea]}, 1)
    assert life.outcome() == ([("B", "tea", 1)], WITHDRAWN)


def test_with_no_settings_connects_wrapper_is_read_and_registry_framing_is_named():
    life = Life()
    life.send(b"\0\0\0\0\1" + json.dumps(ORDER | {"order_id": "framed"}).encode())
    life.send(with_schema(ORDER | {"shipping_fee": "AV4="}, FEE))
    assert [each["order_ids"] for each in life.releases()] == [["A"]]
    assert ["[security.registry]" in letter["cause"] for letter in life.sandbox.dead_letters] == [True]
