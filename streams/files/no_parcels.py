"""Sales that need no parcel though their status does not say so: at a till, collected, downloaded, or flagged."""

import re

import polars as pl

from streams.files.lives import SHIPPING
from streams.files.names import fold
from streams.files.row_statuses import RECORD, roles
from streams.files.table import Table

NO_PARCEL = "no_parcel"
"""The column of the status word, if any, that says why a row needs no parcel."""

_YES, _NO = r"true|t|yes|y|1( 0)?|wahr|vrai|ja|oui", r"false|f|no|n|0( 0)?|falsch|faux|nein|non"
_LINE = "(lineitem|line|item|product)?"
_CHANNEL = "(order|sales?)?(source|channel|origin)(name|type)?|ordertype|createdvia"
_METHOD = "(ship|shipping|delivery|fulfill?ment|postage)(method|service|type)(title)?"
_AT_A_TILL = r"(\w+ )?pos( \w+)?|point of sale|till|in ?store|in ?person|walk in|(retail|physical) store|kasse|caisse"
_COLLECTED = (
    r"((local|(in )?store|curbside|customer) ?(pick ?up|collection)|(pick ?up|collect) (in|at|from) store"
    r"|click (and )?collect|retrait en magasin|recogida (local|en tienda))( .*)?"
    r"|pick ?up|collection|(selbst)?abholung( vor ort)?|afhalen"
)
_DIGITAL = (
    r"(digital( download| item| product| good)?|download(able)?|virtual|(e ?)?gift ?(card|certificate|voucher)|voucher"
    r"|e ?book|service|donation|tip)s?|no shipping( required)?"
)
_SIGNS = [
    # The word, a pattern for the column's name, and one for its cell.
    ("test", "(is)?test(order|mode)?", _YES),
    ("cancelled", "(is|order)?(cancell?ed|void(ed)?)", _YES),
    ("unpaid", "(is|order)?paid", _NO),
    ("pos", _CHANNEL, _AT_A_TILL),
    ("picked_up", _METHOD, _COLLECTED),
    ("no_shipping", f"{_LINE}((requires?|needs)shipping|shippingrequired|(is)?(shippable|physical))", _NO),
    ("no_shipping", f"{_LINE}(is)?(virtual|digital|downloadable)", _YES),
    ("no_shipping", "(lineitem|line|item|product|is)giftcard", _YES),
    ("no_shipping", f"(lineitem|line|item|product|listings?)type|{_METHOD}", _DIGITAL),
]


def no_parcel_words(table: Table, rows: pl.DataFrame) -> pl.Series | None:
    """For each row, the word that a column other than its status gives. None if no row has one."""
    words = []
    for word, name_pattern, cell_pattern in _SIGNS:
        for name in table.header:
            if re.fullmatch(name_pattern, fold(name)) and (signs := table.says(name, cell_pattern)).any():
                if word != "no_shipping" or re.fullmatch(_METHOD, fold(name)):  # an order's cell may be on one row only
                    signs = _in_any_row(signs, rows["order_id"])
                if word in ("cancelled", "unpaid"):  # unless some of it stands, or it left all the same
                    stands = table.says(name, ".+") & ~table.says(name, cell_pattern)
                    signs &= ~_in_any_row(stands | (roles(table, rows["status"]) == "shipped"), rows["order_id"])
                elif word == "pos":
                    signs &= ~_in_any_row(_is_sent(table), rows["order_id"])
                words.append(pl.when(signs).then(pl.lit(word)))
    return pl.select(pl.coalesce(words).alias(NO_PARCEL)).to_series() if words else None


def _in_any_row(signs: pl.Series, orders: pl.Series) -> pl.Series:
    return orders.is_in(orders.filter(signs).implode())


def _is_sent(table: Table) -> pl.Series:
    """A sale at a till is a parcel if it has an address or a carrier to go to."""
    columns, sent = table.layout.columns, pl.repeat(False, len(table.frame), eager=True)
    if "street" in columns:
        sent |= table.cells(columns["street"]).is_not_null()
    if method := columns.get("shipping_method"):
        sent |= table.cells(method).is_not_null() & ~table.says(method, f"{_AT_A_TILL}|{_COLLECTED}|none|n a|")
    return sent


def with_no_parcels(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Give its word as a status to a record with nothing to ship, and take such lines out of the other records."""
    if NO_PARCEL not in rows.columns:
        return rows
    # The `statuses` setting may say that these do ship.
    rows = rows.with_columns(pl.when(~roles(table, rows[NO_PARCEL]).is_in(SHIPPING)).then(NO_PARCEL))
    word, ships = pl.col(NO_PARCEL), pl.col("role").is_in(SHIPPING)
    is_whole = word.is_not_null().all().over("order_id", RECORD)
    rows = rows.with_columns(
        status=pl.when(is_whole & ships).then(word).otherwise("status"), idle=word.is_not_null() & ~is_whole
    )
    table.history.skip("line_not_shipped", int(rows["idle"].sum()))
    if "sku" in rows.columns:  # the row stays, since it may be the one with the order's cells
        rows = rows.with_columns(pl.when(~pl.col("idle")).then("sku"))
    return rows.with_columns(role=roles(table, rows["status"])).drop(NO_PARCEL, "idle")
