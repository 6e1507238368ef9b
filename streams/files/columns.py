"""Which column holds which field, and from that, what kind of file it is. Only the header is read here."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from streams.files.languages import in_english
from streams.files.names import FIELDS, fields_named, fold

CONSUMER_FIELDS = ("consumer_id", "email", "visitor_id", "phone", "consumer_name")
NO_BUYER = "no buyer column, or an empty one, so every order is released at once. Pass --column consumer_id=NAME."
UNCLEAR = "unclear"
"""The kind of a table of consumers and times that shows no sign of being either orders or clicks."""

_SIGNS_OF_CLICKS = re.compile("requesttime|page|url|sessionid|usersession|(click|view|visit)(ed)?(at|time.*)")
_SIGN_OF_ORDERS = re.compile("(order|grand|sub|amount)?(total|amount|revenue)|ordervalue")
_TIME_OF_ORDERS = re.compile("purchase|order|placed|sale|invoice")
_OF_STOCK = re.compile("partner|account|contact|login|user(name)?$")
_OTHER_ORDER_IDS = re.compile("(transaction|txn|receipt|purchase|sale|po)(id|number|no)|oid")
_OTHER_TIMES = re.compile("(paid|payment|processed|received|inserted|document)(at|on|date|time)")
"""Near enough to an order's time, if it has no other."""
_BARE_ORDER_IDS = ("id", "entityid", "number", "reference", "ref")


@dataclass(frozen=True)
class Layout:
    kind: str | None
    """A source's name, `UNCLEAR`, or `users` or `skus` for a table that describes them. None if none of them fits."""
    columns: dict[str, str]
    """From each field that was found to its column."""
    candidates: dict[str, list[str]]
    """Every column whose name suits each field, best first. If the user named one, only that."""


def recognise(header: Iterable[str], chosen: Mapping[str, str]) -> Layout:
    """Match a header to fields. The columns that the user has `chosen` take priority, in the files that have them."""
    names = [name for name in header if fold(name)]
    present = {fold(name): name for name in reversed(names)}
    columns = {
        field: name if name in names else present[fold(name)] for field, name in chosen.items() if fold(name) in present
    }
    candidates = {field: [name] for field, name in columns.items()}
    named = set(columns.values())
    matches = [(rank, field, name) for name in names for field, rank in fields_named(name).items()]
    for _, field, name in sorted(matches, key=lambda match: match[0]):
        if field not in columns and name not in named:
            candidates.setdefault(field, []).append(name)
    for field in FIELDS:
        if field not in columns and (
            free := [name for name in candidates.get(field, ()) if name not in columns.values()]
        ):
            columns[field] = free[0]
    if "time" not in columns and (time := _other_time(present, columns)):
        columns["time"], candidates["time"] = time, [time]
    if "order_id" not in columns and (order_id := _other_order_id(present, columns)):
        columns["order_id"] = order_id
    if "shipping" in present and ("lineitemquantity" in present or "numberofitems" in present):
        columns.setdefault("shipping_fee", present["shipping"])
    if "numberofitems" in present and "quantity" not in columns and "sku" not in chosen:
        columns.pop("sku", None)  # Etsy's row of a whole order lists all of its SKUs in one cell
    return Layout(_kind(columns, set(present)), columns, candidates)


def _other_time(present: dict[str, str], columns: dict[str, str]) -> str | None:
    if "order_id" not in columns or not columns.keys() & CONSUMER_FIELDS:
        return None
    return next((column for name, column in present.items() if _OTHER_TIMES.fullmatch(name)), None)


def _other_order_id(present: dict[str, str], columns: dict[str, str]) -> str | None:
    """Shopify and Odoo call the order `Name` and Magento `ID`. Elsewhere such words mean other things."""
    time = fold(columns.get("time", ""))
    shopify = any(name.startswith("lineitem") for name in present) or (
        time in ("createdat", "dateorder") and "id" not in present
    )
    if shopify and "name" in present:
        return present["name"]
    if time and columns.keys() & CONSUMER_FIELDS and "checkout_id" not in columns:
        if name := next(filter(_OTHER_ORDER_IDS.fullmatch, present), None):
            return present[name]
        if _kind(columns, set(present)) == "clicks":
            return None
        return next((present[name] for name in _BARE_ORDER_IDS if name in present), None)
    return present.get("id") if _TIME_OF_ORDERS.search(time) or columns.keys() & {"quantity", "unit_price"} else None


def _kind(columns: dict[str, str], names: set[str]) -> str | None:
    fields = set(columns)
    people = [fold(columns[field]) for field in fields & {"consumer_id", "email", "visitor_id"}]
    # Beside a SKU, a bare user is whoever counted it, and a partner or an account is its supplier.
    has_consumer = any("sku" not in fields or not _OF_STOCK.match(name) for name in people)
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
    return _orders_or_clicks(columns, names)


def _orders_or_clicks(columns: dict[str, str], names: set[str]) -> str | None:
    """The kind of a table with a time and no order id."""
    fields = set(columns)
    sells = fields & {"quantity", "unit_price"} or "lines" in names
    browses = shows_browsing(columns, names)
    if not fields & set(CONSUMER_FIELDS):
        return "clicks" if not sells and (browses or "sku" in fields or "channel" in names) else None
    if browses:
        return "clicks"
    is_sale = fields & {"street", "address_id", "shipping_method"} or any(map(_SIGN_OF_ORDERS.fullmatch, names))
    if sells or is_sale or _TIME_OF_ORDERS.search(in_english(fold(columns["time"]))):
        return "orders"
    return "clicks" if "sku" in fields or "channel" in names else UNCLEAR


def shows_browsing(columns: Mapping[str, str], header: Iterable[str]) -> bool:
    has_signs = any(_SIGNS_OF_CLICKS.fullmatch(fold(name)) for name in header)
    return "kind" in columns or (has_signs and "quantity" not in columns)


def only_a_price_suggests_orders(header: Iterable[str], layout: Layout) -> bool:
    """Whether the table would be clicks without its prices, which a log of clicks may have too."""
    columns = {field: name for field, name in layout.columns.items() if field != "unit_price"}
    return _kind(columns, set(map(fold, header))) == "clicks"


def why_unrecognised(header: Iterable[str], layout: Layout) -> str:
    """The cause and the fix for a header that fits no kind of file."""
    missing = [field for field in ("order_id", "time") if field not in layout.columns]
    names = [name[:40] for name in header if name.strip()]
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    flags = " ".join(f"--column {field}=NAME" for field in missing)
    return f"found no column for {' or '.join(missing)} among {listed!r}. Name the column with {flags}."
