"""Shopify's order webhooks, given the ids and hashes that the same orders have in Shopify's CSV export."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from schemas.settings.sources import SourceSettings
from schemas.statuses import State, state_of
from schemas.times import HOUR, from_iso
from streams.codecs.connect import without_schema
from streams.codecs.envelopes import Change, Opened
from streams.codecs.mapping import Scope, follow

Item = dict[str, Any]

_ADDRESS = ["shipping_address.address1", "shipping_address.address2", {"path": "shipping_address.zip", "compact": True}]
_LINE = {"sku": ["sku", "name", "title", {"value": "unknown"}], "unit_price": "price", "weight": "grams"}
_FIELDS = {
    "order_id": "name",
    "consumer_id": [
        *({"path": path, "hash": True} for path in ("email", "contact_email", "customer.email")),
        "customer.id",
    ],
    "time": "created_at",
    "updated_at": ["cancelled_at", "updated_at"],
    "address_id": {"join": _ADDRESS, "hash": True},
    "shipping_method": "shipping_lines[0].title",
    "shipping_fee": ["total_shipping_price_set.shop_money.amount", "shipping_lines[0].price"],
    "lines": {"path": "line_items", "fields": _LINE},
    "attributes": {"fields": {"source": "source_name", "subtotal": {"path": "subtotal_price", "scale": 1}}},
}
SHOPIFY_RULES = SourceSettings.model_validate({"fields": _FIELDS}).fields
DELETED_BY_ID = (
    "order_id: Shopify's orders/delete gives only the numeric id, and orders are known by their name. Cancel an order "
    'before deleting it, and set order_id = "id" in [sources.orders.fields], or tombstones = "ignore" to skip deletions'
)

TOPIC_HEADER = "x-shopify-topic"
_UPDATES = ("updated", "paid", "cancelled", "fulfilled", "partially_fulfilled")
_CHANGES: dict[str, Change] = {"orders/create": "create", "orders/delete": "delete"}
_CHANGES.update({f"orders/{name}": "update" for name in _UPDATES})
_PAID = ("paid", "authorized", "partially_refunded")
"""An authorised payment counts, since many shops capture it only once the order has shipped."""
_UNPAID = ("pending", "partially_paid")
_DELIVERY = ("shipping_address", "shipping_lines")


def open_shopify(document: Any, scope: Scope, wait_for_payment: bool = False) -> Opened | None:
    """The webhook's body, alone or as Amazon EventBridge wraps it."""
    document = without_schema(document)
    order = follow(document, ["detail", "payload"]) or document
    metadata = follow(document, ["detail", "metadata"])
    headers = metadata if isinstance(metadata, dict) else scope.headers
    topic = next((str(value) for name, value in headers.items() if str(name).lower() == TOPIC_HEADER), None)
    if topic is not None and topic not in _CHANGES:
        return None
    if not isinstance(order, dict):
        return Opened(order)
    sold = _sold(order)
    is_fulfilled = order.get("fulfillment_status") == "fulfilled" or topic == "orders/fulfilled"
    to_ship = [] if is_fulfilled or not sold else _to_ship(order, sold)
    signs = list(_withdrawals(order, topic, sold))
    if is_carried_out := order.get("source_name") == "pos" and not any(map(order.get, _DELIVERY)):
        signs.append(("pos", "done"))
    if is_fulfilled or (sold and not to_ship):
        signs.append(("fulfilled" if is_fulfilled or any(map(_needs_shipping, sold or ())) else "no_shipping", "done"))
    signs += _payment(str(order.get("financial_status") or "").lower(), wait_for_payment)
    # An order that needs no parcel keeps all of its lines, since they count as sales.
    trimmed = order if sold is None else order | {"line_items": sold if is_carried_out else to_ship or sold}
    opened = Opened(order, headers, None, _CHANGES[topic] if topic else _guess_change(order), None, signs, trimmed)
    if to_ship and to_ship != (shippable := list(filter(_needs_shipping, sold or ()))):
        opened.as_ordered = order | {"line_items": shippable}
    return opened


def _guess_change(order: Item) -> Change:
    """With no topic, an update looks much like a new order, since each webhook repeats the whole order."""
    if "id" in order and order.keys() <= {"id", "admin_graphql_api_id"}:
        return "delete"
    with suppress(ValueError, TypeError, KeyError):
        if from_iso(order["updated_at"]) - from_iso(order["created_at"]) > HOUR:
            return "update"
    return "upsert"


def _withdrawals(order: Item, topic: str | None, sold: list[Item] | None) -> Iterator[tuple[str, State]]:
    if order.get("cancelled_at") or topic == "orders/cancelled" or order.get("fulfillment_status") == "restocked":
        yield "cancelled", "withdrawn"
    if order.get("test") is True:
        yield "test", "withdrawn"
    if (payment := order.get("financial_status")) in ("refunded", "voided", "expired"):
        yield payment, "withdrawn"
    if sold == []:
        yield "no_lines", "withdrawn"


def _payment(word: str, wait_for_payment: bool) -> Iterator[tuple[str, State]]:
    if wait_for_payment and word not in _PAID:
        yield word or "unpaid", "waiting"
    elif word:
        yield word, "ready" if word in _PAID + _UNPAID else state_of(word) or "ready"


def _needs_shipping(item: Item) -> bool:
    return not item.get("gift_card") if item.get("requires_shipping") is None else bool(item["requires_shipping"])


def _sold(order: Item) -> list[Item] | None:
    """The lines, less what was removed or refunded. None if they are absent or no list of objects."""
    items = order.get("line_items")
    if not isinstance(items, list) or len(_objects(items)) < len(items):
        return None
    refunded = _units(_objects(order.get("refunds")), "refund_line_items", "line_item_id")
    sold = []
    for item in items:
        if (units := item.get("current_quantity")) is None:  # as in older versions of the API
            units = item.get("quantity")
            units = units - refunded[str(item.get("id"))] if isinstance(units, int) else units
        if units != 0:
            sold.append(_with_units(item, units))
    return sold


def _to_ship(order: Item, sold: list[Item]) -> list[Item]:
    """The units that need shipping and are in no fulfilment yet.

    `fulfillable_quantity` is only a floor, since it leaves out units that are on hold or scheduled.
    """
    failed = ("cancelled", "error", "failure")
    fulfilments = [each for each in _objects(order.get("fulfillments")) if each.get("status") not in failed]
    shipped, left = _units(fulfilments, "line_items", "id"), []
    for item in filter(_needs_shipping, sold):
        units, status, floor = item["quantity"], item.get("fulfillment_status"), item.get("fulfillable_quantity") or 0
        if isinstance(units, int) and isinstance(floor, int) and units > 0:
            if gone := shipped[str(item.get("id"))]:
                units = min(units, max(units - gone, floor))
            elif status == "partial" and floor:
                units = min(units, floor)
        if units != 0 and status != "fulfilled":
            left.append(_with_units(item, units))
    return left


def _units(parts: list[Item], lines: str, line_id: str) -> Counter[str]:
    """By the id of the order's line, the units in some refunds or fulfilments."""
    units: Counter[str] = Counter()
    for line in (line for part in parts for line in _objects(part.get(lines))):
        if line.get(line_id) is not None and isinstance(line.get("quantity"), int):
            units[str(line[line_id])] += line["quantity"]
    return units


def _with_units(item: Item, units: Any) -> Item:
    return item | {"quantity": units, "current_quantity": units}


def _objects(value: Any) -> list[Item]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []
