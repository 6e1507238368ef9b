"""Tables whose rows may be orders or clicks: logs of a site's events, and lists of consumers and times."""

from dataclasses import replace

import polars as pl

from schemas.base import TarryError
from streams.files.columns import (
    CONSUMER_FIELDS,
    UNCLEAR,
    only_a_price_suggests_orders,
    shows_browsing,
    why_unrecognised,
)
from streams.files.numbers import without_missing
from streams.files.table import Table, blank_where

BROWSING = (
    r"(.* )?(page|product|item|screen)?view.*|.*(click|cart|basket|visit|search|scroll|session|wish).*"
    r"|pv|fav|impression|browse|detail|ansicht"
)
PURCHASE = (
    r"((e ?commerce|completed?|placed?) ?)?(purchased?|transaction|order(ed)?|buy|bought|sale|conversion)"
    r"( ?(completed?|placed|created|confirmed|success|item|product))?|checkout ?(completed?|success)"
    r"|kauf|bestellung|achat|commande|compra|pedido|acquisto|aankoop|购买"
)
_LAST_STEPS = r"(order ?)?paid|pay(ment)?( ?(completed?|success))?", "checkout"
"""What stands for the purchase in a log that has no word for it, best first."""
_UNDOING = r".*(cancel|void|refund).*"


def orders_and_clicks(tables: list[Table], *, has_wire_orders: bool) -> list[Table]:
    """The tables, with each log split into its orders and its clicks, and with no `UNCLEAR` kind left."""
    for table in tables:
        if table.history.prefers_orders and table.layout.kind == "clicks":
            columns = table.layout.columns
            if columns.keys() & CONSUMER_FIELDS and not shows_browsing(columns, table.header):
                table.layout = replace(table.layout, kind="orders")
    logs = {id(table) for table in tables if _is_log(table)}
    has_orders = has_wire_orders or any(table.layout.kind == "orders" and id(table) not in logs for table in tables)
    parts = [part for table in tables for part in (_split(table, has_orders) if id(table) in logs else [table])]
    has_orders = has_wire_orders or any(table.layout.kind == "orders" for table in parts)
    has_ids = has_wire_orders or any(
        table.layout.kind == "orders" and "order_id" in table.layout.columns for table in parts
    )
    for table in parts:
        if has_ids and table.layout.kind == "orders" and only_a_price_suggests_orders(table.header, table.layout):
            table.note("has prices but no order id or quantity, so it is read as clicks beside the other orders.")
            table.layout = replace(table.layout, kind="clicks")
        if table.layout.kind == UNCLEAR:
            if has_orders and len(table.header) > 2:
                raise TarryError(f"{table.name}: {why_unrecognised(table.header, table.layout)}")
            table.layout = replace(table.layout, kind="clicks" if has_orders else "orders")
        if table.layout.kind == "orders":
            _add_cancellations(table)
    return parts


def _is_log(table: Table) -> bool:
    columns = table.layout.columns
    if table.layout.kind not in ("orders", "clicks", UNCLEAR) or "kind" not in columns:
        return False
    if "order_id" not in columns or _is(table, BROWSING).any():
        return True
    return bool((_order_ids(table).is_null() & _is(table, ".+") & ~_is(table, PURCHASE)).any())


def _is(table: Table, pattern: str) -> pl.Series:
    return table.says(table.layout.columns["kind"], pattern)


def _order_ids(table: Table) -> pl.Series:
    text = without_missing(table.loose_text(table.layout.columns["order_id"]))
    return blank_where(text, text.is_in(["(not set)", "0"]))


def _split(table: Table, has_orders: bool) -> list[Table]:
    """With `has_orders`, another file holds the orders, and the log's purchases would count them twice."""
    columns = table.layout.columns
    bought = _is(table, PURCHASE)
    if column := columns.get("order_id"):
        table.frame = table.frame.with_columns(_order_ids(table).alias(column))
        has_id = table.frame[column].is_not_null()
        bought = bought | (has_id & _is(table, _UNDOING)) if bought.any() else has_id & ~_is(table, BROWSING)
    elif not has_orders and not bought.any():
        bought = next((step for words in _LAST_STEPS if (step := _is(table, words)).any()), bought)
    if has_orders and bought.any():
        table.note(f"its {bought.sum():,} purchases are read as clicks, since another file has the orders.")
    if has_orders or not bought.any():
        return [_part(table, "clicks", table.frame)]
    table.note(f"by {columns['kind']}, {bought.sum():,} rows are read as orders and {(~bought).sum():,} as clicks.")
    orders = _part(table, "orders", table.frame.filter(bought))
    orders.has_optional_ids = True
    if not _is(orders, _UNDOING).any():
        orders.frame = orders.frame.drop(orders.layout.columns.pop("kind"))  # it would pass for an attribute
    return [orders, _part(table, "clicks", table.frame.filter(~bought))]


def _part(table: Table, kind: str, frame: pl.DataFrame) -> Table:
    return replace(table, frame=frame, layout=replace(table.layout, kind=kind, columns=dict(table.layout.columns)))


def _add_cancellations(table: Table) -> None:
    """An event such as `order_cancelled` stands in for a status."""
    columns = table.layout.columns
    if {"kind", "order_id"} <= columns.keys() and "status" not in columns and (undone := _is(table, _UNDOING)).any():
        table.frame = table.frame.with_columns(pl.when(undone).then(pl.lit("cancelled")).alias(columns["kind"]))
        columns["status"] = columns.pop("kind")
