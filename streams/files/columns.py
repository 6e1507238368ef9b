"""Which column holds which field, and from that, what kind of file it is."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

# For each field, the other names it goes by, best first. Case, spaces and punctuation are ignored.
_NAMES = {
    "order_id": "amazon_order_id order_number order_no invoice_no invoice_number invoice increment_id order",
    "consumer_id": "customer_id user_id buyer_id client_id customer_number customer_no consumer",
    "email": "buyer_email customer_email email_billing billing_email email_address",
    "time": "order_time request_time purchase_date invoice_date placed_at ordered_at order_datetime created_at "
    "timestamp event_time datetime order_date date_created date",
    "date": "order_date",
    "sku": "sku_id lineitem_sku stock_code item_sku product_sku product_id item_id",
    "item_name": "lineitem_name product_name",
    "quantity": "lineitem_quantity quantity_purchased qty qty_ordered item_quantity",
    "unit_price": "final_unit_price lineitem_price item_cost item_price price",
    "unit_weight": "item_weight",
    "status": "order_status",
    "financial_status": "",
    "fulfillment_status": "fulfilment_status",
    "updated_at": "",
    "cancelled_at": "canceled_at",
    "address_id": "shipping_address_id",
    "street": "shipping_address1 ship_address_1 address_1_2_shipping address_1_shipping shipping_street "
    "shipping_address address1 address",
    "street2": "shipping_address2 ship_address_2 address_2_shipping address2",
    "postcode": "shipping_zip ship_postal_code postcode_shipping shipping_postcode postal_code zip zip_code",
    "warehouse": "warehouse_id dc_ori",
    "warehouses": "",
    "shipping_method": "ship_service_level shipping_method_title shipping_information",
    "do_not_merge": "",
    "promised_by": "promise_date",
    "ship_by": "ship_by_date latest_ship_date",
    "promise_days": "promise",
    "region": "dc_des",
    "weight": "order_weight total_weight",
    "shipping_fee": "order_shipping_amount shipping_total shipping_and_handling",
    "checkout_id": "",
    "window": "",
    "kind": "event_type event action",
    "location": "location_id store store_id",
    "on_hand": "stock stock_level quantity_on_hand",
    "delta": "",
    "event_id": "",
    "reason": "",
    "category": "",
    "outcome": "",
}
FIELDS = tuple(_NAMES)
NO_BUYER = "no buyer column, so every order is released at once. Name one with --column consumer_id=NAME."
_KEY_FIELDS = {
    "order": ("order_id",),
    "consumer": ("consumer_id", "email"),
    "time": ("time",),
    "address": ("address_id", "street", "street2", "postcode"),
}
_SIGNS_OF_CLICKS = {"requesttime", "channel", "page", "url", "sessionid"}


def fold(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


_FOLDED = {field: [fold(name) for name in (field, *names.split())] for field, names in _NAMES.items()}


@dataclass(frozen=True)
class Layout:
    kind: str | None
    """A source's name, or `users` or `skus` for a table that describes them. None if the columns fit no kind."""
    columns: dict[str, str]
    """From each field that was found to its column."""

    def key_columns(self) -> dict[str, list[str]]:
        """The columns on which merging depends."""
        return {key: [self.columns[f] for f in fields if f in self.columns] for key, fields in _KEY_FIELDS.items()}


def recognise(header: Iterable[str], chosen: Mapping[str, str]) -> Layout:
    """Match a header to fields. The columns that the user has `chosen` take priority, in the files that have them."""
    names = [name for name in header if fold(name)]
    present = {fold(name): name for name in reversed(names)}
    columns = {
        field: name if name in names else present[fold(name)] for field, name in chosen.items() if fold(name) in present
    }
    for field, candidates in _FOLDED.items():
        free = (present[name] for name in candidates if name in present and present[name] not in columns.values())
        if field not in columns and (name := next(free, None)):
            columns[field] = name
    if "order_id" not in columns and (name := _bare_order_id(present, columns)):
        columns["order_id"] = name
    if "shipping" in present and "lineitemquantity" in present:
        columns.setdefault("shipping_fee", present["shipping"])
    return Layout(_kind(set(columns), set(present)), columns)


def _bare_order_id(present: dict[str, str], columns: dict[str, str]) -> str | None:
    """Shopify calls the order `Name` and Magento `ID`. Elsewhere those words mean other things."""
    time = fold(columns.get("time", ""))
    shopify = any(name.startswith("lineitem") for name in present) or (time == "createdat" and "id" not in present)
    if shopify and "name" in present:
        return present["name"]
    of_orders = time.startswith(("purchase", "order", "placed")) or {"quantity", "unit_price"} & set(columns)
    return present.get("id") if of_orders else None


def _kind(fields: set[str], names: set[str]) -> str | None:
    has_consumer = bool(fields & {"consumer_id", "email"})
    sells = bool(fields & {"quantity", "unit_price"}) or "lines" in names
    if "time" not in fields:
        if "order_id" in fields or "quantity" in fields or len(names) < 2:
            return None
        if has_consumer != ("sku" in fields) and not fields & {"on_hand", "delta"}:
            return "users" if has_consumer else "skus"
        return None
    if {"order_id", "outcome"} <= fields:
        return "fulfilments"
    if "sku" in fields and fields & {"on_hand", "delta"} and not has_consumer:
        return "inventory"
    if "order_id" in fields:
        return "orders"
    if "checkout_id" in fields:
        return "checkouts"
    if {"sku", "location"} <= fields and not has_consumer:
        return "inventory"
    clicks = fields & {"kind", "sku"} or names & _SIGNS_OF_CLICKS or (has_consumer and len(names) == 2)
    return "clicks" if clicks and not sells else None


def why_unrecognised(header: Iterable[str], layout: Layout) -> str:
    """The cause and the fix for a header that fits no kind of file."""
    missing = [field for field in ("order_id", "time") if field not in layout.columns]
    names = [name[:40] for name in header if name.strip()]
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    flags = " ".join(f"--column {field}=NAME" for field in missing)
    return f"found no column for {' or '.join(missing)} among {listed!r}. Name the column with {flags}."
