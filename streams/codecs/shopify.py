"""Shopify's order webhooks, given the ids and hashes that the same orders have in Shopify's CSV export."""

from typing import Any

from schemas.settings.sources import SourceSettings
from schemas.times import HOUR, from_iso
from streams.codecs.envelopes import Opened
from streams.codecs.mapping import Scope, follow, object_finder

_ADDRESS = ["shipping_address.address1", "shipping_address.address2", {"path": "shipping_address.zip", "compact": True}]
_LINE = {
    "sku": ["sku", "name", "title", {"value": "unknown"}],
    "quantity": ["current_quantity", "quantity"],
    "unit_price": "price",
    "weight": "grams",
}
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
_find_fields = object_finder(SourceSettings.model_validate({"fields": _FIELDS}).fields)

_TOPIC = "x-shopify-topic"
_CHANGES = ("orders/updated", "orders/paid", "orders/fulfilled", "orders/partially_fulfilled")


def open_shopify(document: Any, scope: Scope) -> Opened | None:
    """The webhook's body, alone or as Amazon EventBridge wraps it."""
    order = follow(document, ["detail", "payload"]) or document
    metadata = follow(document, ["detail", "metadata"])
    headers = metadata if isinstance(metadata, dict) else scope.headers
    topic = next((value for name, value in headers.items() if str(name).lower() == _TOPIC), None)
    if topic not in (None, "orders/create", "orders/cancelled", *_CHANGES):
        return None
    fields = _find_fields(order, scope)
    if isinstance(fields["lines"], list):
        fields["lines"] = [line for line in fields["lines"] if line.get("quantity") != 0]  # taken out by an edit
    if follow(order, ["cancelled_at"]) or topic == "orders/cancelled":
        fields["status"] = "cancelled"
    elif topic in _CHANGES or (topic is None and _looks_like_an_update(order, fields)):
        fields["status"] = "updated"
    return Opened(order, headers, fields=fields)


def _looks_like_an_update(order: Any, fields: dict[str, Any]) -> bool:
    """Whether a webhook with no topic is an update.

    Each repeats the whole order, so an update can look like a new one.
    """
    if follow(order, ["fulfillment_status"]):
        return True
    placed, changed = fields["time"], fields["updated_at"]
    return isinstance(placed, str) and isinstance(changed, str) and from_iso(changed) - from_iso(placed) > HOUR
