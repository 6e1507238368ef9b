"""Where each row's order goes."""

import re

import polars as pl

from streams.files.consumers import repeats
from streams.files.history import FileHistory
from streams.files.ids import hashed, ids
from streams.files.names import ADDRESS_FIELDS, BILLING_FIELDS, fold
from streams.files.numbers import without_missing
from streams.files.table import Table, blank_where, quote

_ADDRESS_LIKE = re.compile(
    "addr|adres|street|strasse|anschrift|direcci|indirizzo|endere|地址|zip|postal|postcode|plz|"
    "^(ship|deliver|send)to$|^destination|^(delivery|shipping|dropoff)(location|point|place|site)|locker|pickuppoint"
)
_OF_SOMETHING_ELSE = re.compile("mail|^ip|ipaddr|remote|^mac|web|from|sender|seller|store|warehouse|origin|type|valid")
_OF_THE_PAYER = re.compile("bill|invoice|pay|buyer|customer")
_MIN_REPEAT_ORDERS = 10
"""If consumers come back this often and never to one address id, the id is made anew for each order."""


def addresses(table: Table, orders: pl.Series, consumers: pl.Series | None) -> pl.Series | None:
    """Each row's address: the shop's id, or a hash of where it goes, or else of the billing address."""
    used = table.key_columns["address"] = []
    column = table.layout.columns.get("address_id")
    if column and (given := ids(table, column)).null_count() < len(given):
        if table.is_named("address_id") or not _is_made_for_each_order(table, column, given, orders, consumers):
            used.append(column)
            return given if re.search("^id|(id|key)$", fold(column)) else hashed(given, given)
        table.note(f"{column} never repeats, so it is taken for a number that each order gets, and not for an address.")
    found = None
    for fields in (ADDRESS_FIELDS, BILLING_FIELDS):
        columns, text = _joined(table, fields) if found is None or found.has_nulls() else ([], None)
        if text is not None and (found is None or (found.is_null() & text.is_not_null()).any()):
            found = text if found is None else found.fill_null(text)
            used += columns
    return None if found is None else hashed(found, found)


def _joined(table: Table, fields: tuple[str, ...]) -> tuple[list[str], pl.Series | None]:
    """The columns of one address, and its text. The city is left out if there is a postcode, as it is on topics."""
    street, street2, number, postcode, city = map(table.layout.columns.get, fields)
    read = table.text if fields is ADDRESS_FIELDS else table.loose_text
    parts = {name: read(name) for name in (street, number, street2) if name}
    if postcode:
        code = ids(table, postcode) if fields is ADDRESS_FIELDS else read(postcode)
        parts[postcode] = code.str.replace_all(r"[\s']", "")
    elif city:
        parts[city] = table.loose_text(city)
    if not parts:
        return [], None
    text = pl.select(pl.concat_str(map(without_missing, parts.values()), separator=" ", ignore_nulls=True)).to_series()
    text = blank_where(text, text == "")
    return list(parts), text if text.null_count() < len(text) else None


def _is_made_for_each_order(
    table: Table, column: str, text: pl.Series, orders: pl.Series, consumers: pl.Series | None
) -> bool:
    """Whether the id is that of a copy of the address, as in Magento, where no two orders have the same one."""
    if consumers is None or repeats(text, orders) or not (returning := repeats(consumers, orders)):
        return False
    if "street" in table.layout.columns:
        streets = _joined(table, ADDRESS_FIELDS)[1]
        return streets is not None and bool(repeats(streets.str.to_lowercase(), orders))
    if fold(column) == "addressid":  # the wire's own name is taken at its word
        return False
    billing = [table.loose_text(name) for name in table.header if fold(name) == "billingaddressid"]
    return returning >= _MIN_REPEAT_ORDERS or any(
        not other.has_nulls() and not repeats(pl.concat([text, other]), pl.concat([orders, orders + " "]))
        for other in billing
    )


def is_address_like(name: str) -> bool:
    return bool(_ADDRESS_LIKE.search(fold(name))) and not _OF_SOMETHING_ELSE.search(fold(name))


def warn_of_unused_addresses(table: Table, rows: pl.DataFrame) -> None:
    """Name the columns that look like an address and might keep orders apart, but were not read as one."""
    used = table.key_columns["address"]
    unused = [name for name in filter(is_address_like, table.header) if name not in used]
    unused = [name for name in unused if table.cells(name).null_count() < len(rows)]
    if used:
        unused = [name for name in unused if not _OF_THE_PAYER.search(fold(name)) and not fold(name).endswith("id")]
        unused = [name for name in unused if _tells_apart(table, name, rows)]
    elif unused and "address_id" in table.layout.columns and all(fold(name).endswith("id") for name in unused):
        table.history.warn(
            table.name,
            "its address ids do not tell where orders go, so orders to different places may merge. To keep them "
            "apart, export the street and postcode.",
        )
        return
    warn_of_addresses(table.name, unused, table.history)


def warn_of_addresses(file: str, unused: list[str], history: FileHistory) -> None:
    if unused:
        best = min(unused, key=lambda name: bool(_OF_THE_PAYER.search(fold(name))))
        history.warn(
            file,
            f"{', '.join(map(quote, unused))} may hold an address and went unused, so orders to different places "
            f"may merge. To keep them apart, pass --column {quote(f'address_id={best}')}.",
        )


def _tells_apart(table: Table, name: str, rows: pl.DataFrame) -> bool:
    """Whether the column differs between orders that have one consumer and one address."""
    if "consumer_id" not in rows.columns:
        return False
    text = table.loose_text(name).str.to_lowercase().str.replace_all(r"\W", "")
    distinct = rows.select("consumer_id", "address_id", text=text).drop_nulls(["consumer_id", "text"]).unique()
    return distinct.n_unique(["consumer_id", "address_id"]) < len(distinct)
