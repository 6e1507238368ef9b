"""The names that each field's column goes by."""

import re
import unicodedata
from functools import lru_cache

from streams.files.languages import in_english

_BUYER = "(customer|cust|buyer|consumer|shopper|purchaser|(sold|sell)_to(_party|_customer)?)"
MAYBE_BUYER = "(user|client|partner|account|member|contact)"
"""Words that mean the buyer in one system, and staff, a browser or a company in another."""
_ID = "(id|number|num|no|nr|code|key|ref|reference|uuid)"
_PAYER = f"({_BUYER}|billing|bill|bill_to|invoice|payer|payment)"
_PERSON = f"({_PAYER}|{MAYBE_BUYER}|order|guest|primary)"
_RECEIVER = "(shipping|ship|ship_to|shipment|post_to|delivery|deliver_to|recipient|receiver|destination|dest|consignee)"
_PLACED = "(order(ed)?|purchased?|sales?|sold|placed|checkout|created?|creation|add(ed)?|submitted|transaction|txn)"
_FILLER = "(address|order|person|contact|info|details)"
"""Words between an owner and a thing that add nothing, as in `shipto_person_street`."""
_WHEN = "(date|time|timestamp|ts|at|on|dt)"
_BROWSED = "(click(ed)?|view(ed)?|visit(ed)?|hit)"
_LINE = "(order|sales_order)?_(lines?|line_items?|items?|products?|variant)"
_EMAIL = "(address)?_e?mail_(address|addr|id)?"
_PHONE = "((tele)?phone|mobile|tel|mobile_phone)_(number|no)?"
_ADDRESS_PARTS = {
    "street": "(address|addr|street|street_address|street_name|full_address)_(line)?_(1|one|1_2|full)?",
    "street2": "((address|addr|street|street_address)_(line)?_(2|two)|apartment|apt|suite|flat)",
    "house_number": "((house|street|building)_(number|no|nr)|hausnummer)",
    "postcode": "((zip|postal|zip_postal)_(code|cd|5)?|post_code|pin_code|postleitzahl)_(prefix)?",
    "city": "(city|town|suburb)",
}
ADDRESS_FIELDS = tuple(_ADDRESS_PARTS)
BILLING_FIELDS = tuple(f"billing_{part}" for part in _ADDRESS_PARTS)


def _of(owner: str, thing: str) -> str:
    """Both `Billing Email` and `Email (Billing)`."""
    return f"(order|full)?_({owner}){{1,2}}_{_FILLER}{{0,2}}_{thing}|{thing}_(of)?_{owner}"


def _delivered_to(part: str) -> str:
    return f"{_of(_RECEIVER, _ADDRESS_PARTS[part])} (address|to)?_{_ADDRESS_PARTS[part]}"


# For each field, patterns of the other names it goes by, best first. An underscore only marks the end of a word.
_NAMES = {
    "order_id": "amazon_order_id order_number order_no invoice_no invoice_number invoice increment_id order "
    f"(sales_)?order_{_ID} (id|number|no|nr|n|ref|reference)_(of)?_order order_name sales_record_number "
    "sales_order",
    "consumer_id": f"customer_id customer_number customer_no consumer {_BUYER}_(user)?_({_ID}|user|user_name) "
    f"(id|number|nr|n|code|user_name)_(of)?_({_BUYER}|client) user_id {MAYBE_BUYER}_(id){{1,2}} "
    "(client|member|account)_(code|key|number|no)|user_uuid|uid "
    f"({_BUYER}|user)?_(unique|master|global|person)_({_BUYER}|user)?_id",
    "email": "buyer_email customer_email email_billing billing_email email_address "
    f"{_EMAIL}|{_of(_PERSON, _EMAIL)} {_of(_RECEIVER, _EMAIL)}",
    "visitor_id": "user_pseudo_id (full_visitor|anonymous|distinct|cookie)_id user_(name)?|login",
    "phone": f"{_PHONE}|{_of(_PERSON, _PHONE)} {_of(_RECEIVER, _PHONE)}",
    "consumer_name": f"{_BUYER}|client|partner ({_PAYER}|client|partner)_(full)?_name|name_{_PAYER} full_name",
    "time": "order_time request_time purchase_date invoice_date placed_at ordered_at order_datetime created_at "
    f"timestamp event_time datetime order_date date_created date "
    f"(order|system)?_({_PLACED}|{_BROWSED}|event|invoice)_{_WHEN}{{1,2}}_(utc|gmt|local|ms|micros)?"
    f"|{_WHEN}{{1,2}}_(of)?_{_PLACED}_(utc|gmt)? (date|time|timestamp|datetime)_(utc|gmt|local)|ts|time_of_day "
    "post_date created|placed|ordered|clock|epoch|unix_time|day|(order)?_hour",
    "date": f"order_date {_PLACED}_date",
    "sku": "sku_id lineitem_sku stock_code item_sku product_sku product_id item_id "
    f"custom_label {_LINE}_(sku|code) item_number",
    "item_name": f"lineitem_name product_name {_LINE}_(name|title|product) product|item",
    "quantity": "lineitem_quantity quantity_purchased qty qty_ordered item_quantity "
    f"({_LINE})?_(ordered|net|uom)?_(quantity|qty)_(ordered|sold)? (quantity|qty)_refund",
    "unit_price": f"final_unit_price lineitem_price item_cost item_price price sold_for {_LINE}_unit_price",
    "unit_weight": "item_weight",
    "status": "order_status order_state post_status "
    "(current|order|sales?|transaction){0,2}_status_(name|label|text)?|(status|state)_(of)?_order",
    "financial_status": "(payment|paid|display_financial)_(status|state)|(status|state)_(of)?_payment",
    "fulfillment_status": "fulfilment_status (shipping|shipment|display_fulfillment)_status",
    "updated_at": "",
    "cancelled_at": "canceled_at",
    "address_id": f"shipping_address_id {_RECEIVER}_address_(id|key) id_address_delivery "
    "partner_shipping_id ship_to_id",
    "street": "shipping_address1 ship_address_1 address_1_2_shipping address_1_shipping shipping_street "
    f"shipping_address {_delivered_to('street')} (ship|deliver)_to|destination",
    **{part: _delivered_to(part) for part in ADDRESS_FIELDS[1:]},
    **{f"billing_{part}": _of(_PAYER, names) for part, names in _ADDRESS_PARTS.items()},
    "warehouse": "warehouse_id dc_ori",
    "warehouses": "",
    "shipping_method": "ship_service_level shipping_method_title shipping_information "
    "(ship|delivery)_method (shipping|postage|delivery)_service",
    "do_not_merge": "",
    "promised_by": "promise_date",
    "ship_by": "ship_by_date latest_ship_date",
    "promise_days": "promise",
    "region": "dc_des",
    "weight": "order_weight total_weight",
    "shipping_fee": "order_shipping_amount shipping_total (shipping|postage)_and_(handling|packaging) "
    "order_shipping shipping_cost_inc_tax",
    "checkout_id": "",
    "window": "",
    "kind": "event_type event action (event|action|activity|behaviou?r|interaction)_(name|type)?",
    "location": "location_id store store_id",
    "on_hand": "stock stock_level quantity_on_hand",
    "delta": "",
    "event_id": "",
    "reason": "",
    "category": "",
    "outcome": "",
}
FIELDS = tuple(_NAMES)
_PATTERNS = {
    field: [re.compile(name) for name in f"{field} {names}".replace("_", "").split()] for field, names in _NAMES.items()
}
_MAX_NAME_LENGTH = 48
_FOREIGN_RANK = 100
"""A name in another language ranks below every English one, since `data` may be English too."""
_AFTER_GROUP = re.compile(r"\.| - |: ")
_PLAIN_GROUP = re.compile("dates?|orders?|deliveries|data|node|fields|properties|payload|header|general")
"""A heading that does not change what a name under it means, as in `Date - Order Date`. `refund.created_at` does."""
_GROUPED_RANK = 200


def fold(name: str) -> str:
    """A column's name without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@lru_cache(maxsize=4096)
def fields_named(name: str) -> dict[str, int]:
    """The fields that a column of this name may hold, each with the name's rank among that field's names."""
    if found := _ranks_in_any_language(fold(name)):
        return found
    group, *own = _AFTER_GROUP.split(name, maxsplit=1)
    if not own or not _PLAIN_GROUP.fullmatch(fold(group)):
        return {}
    return {field: _GROUPED_RANK + rank for field, rank in _ranks_in_any_language(fold(own[0])).items()}


def _ranks_in_any_language(folded: str) -> dict[str, int]:
    if len(folded) > _MAX_NAME_LENGTH:
        return {}
    return _ranks(folded) or {field: _FOREIGN_RANK + rank for field, rank in _ranks(in_english(folded)).items()}


def _ranks(folded: str) -> dict[str, int]:
    return {
        field: rank
        for field, patterns in _PATTERNS.items()
        for rank, pattern in reversed(list(enumerate(patterns)))
        if pattern.fullmatch(folded)
    }
