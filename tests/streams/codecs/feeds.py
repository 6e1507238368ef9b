"""One order as Shopify, Debezium and CloudEvents send it."""

import json

from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import MINUTE, iso
from streams.codecs import decoder
from tests.records import TEN, change, record

GONE = "__debezium_unavailable_value"
VOIDS = {
    "envelope": "cloudevents",
    "only": {"@envelope.type": ["order.placed", "order.voided"]},
    "fields": {
        "order_id": ["order_id", "@envelope.subject"],
        "status": {"path": "@envelope.type", "values": {"order.voided": "cancelled"}},
    },
}


def read(value, key=None, headers=None, *, statuses=None, **section):
    settings = Settings(sources={"orders": section}, statuses=statuses or {}).but()
    return decoder(ORDERS, settings)(record(value, key, headers))


def told(order):
    return order and (order.status, order.word)


def units(order):
    return {line.sku: line.quantity for line in order.lines}


def row(**changes):
    lines = json.dumps([{"sku": "mug", "quantity": 2}])
    return {"order_id": 7, "consumer_id": 31, "time": TEN * 1000, "status": "paid", "lines": lines} | changes


def insert(after, minute=0, op="c"):
    return change(op, None, after, TEN + minute * MINUTE)


def update(before, after, minute=5):
    return change("u", before, after, TEN + minute * MINUTE)


def with_schema(payload, *columns):
    sides = [{"type": "struct", "field": side, "fields": list(columns)} for side in ("before", "after")]
    return {"schema": {"type": "struct", "fields": sides if "op" in payload else list(columns)}, "payload": payload}


def column(name, kind, **parameters):
    return {"field": name, "name": kind, "parameters": parameters}


FEE = column("shipping_fee", "org.apache.kafka.connect.data.Decimal", scale="2")
PROMISE = column("promised_by", "io.debezium.time.Date")


def item(sku, count=1, **changes):
    counts = dict.fromkeys(("quantity", "current_quantity", "fulfillable_quantity"), count)
    flags = {"requires_shipping": True, "gift_card": False, "fulfillment_status": None}
    return {"id": sku, "sku": sku, "name": sku or "Tip", "price": "8.50"} | counts | flags | changes


def webhook(minute=0, **changes):
    return {
        "id": 5001,
        "name": "#1001",
        "email": "ida@example.org",
        "test": False,
        "source_name": "web",
        "created_at": iso(TEN),
        "updated_at": iso(TEN + minute * MINUTE),
        "cancelled_at": None,
        "financial_status": "paid",
        "fulfillment_status": None,
        "line_items": [item("mug", 2)],
        "shipping_address": {"address1": "4 Quince Row", "zip": "ZZ1 9ZZ"},
        "shipping_lines": [{"title": "Standard", "price": "3.00"}],
    } | changes


def topic(name):
    return {"X-Shopify-Topic": f"orders/{name}"} if name else {}


SHIPPED = item("mug", 2, fulfillable_quantity=0, fulfillment_status="fulfilled")
REMOVED = item("mug", 2, current_quantity=0, fulfillable_quantity=0)
GIFT_CARD = item("gift", requires_shipping=False, gift_card=True, fulfillment_status="fulfilled")
TIP = item(None, requires_shipping=False)
AT_THE_TILL = {"source_name": "pos", "shipping_address": None, "shipping_lines": []}
PARTLY_SHIPPED = webhook(
    fulfillment_status="partial",
    line_items=[
        item("mug", 5, fulfillable_quantity=0, fulfillment_status="partial"),
        item("tea", current_quantity=None),
    ],
    fulfillments=[
        {"status": "success", "line_items": [{"id": "mug", "quantity": 2}]},
        {"status": "cancelled", "line_items": [{"id": "mug", "quantity": 1}]},
    ],
    refunds=[{"refund_line_items": [{"line_item_id": "tea", "quantity": 1}]}],
)
