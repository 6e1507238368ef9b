"""The status of each row in a table of orders, and which of an order's rows make one record."""

import polars as pl

from schemas.statuses import word_of
from streams.files.lives import CHANGING, SHIPPING, role_of
from streams.files.numbers import without_missing
from streams.files.table import Table

_STATUS_FIELDS = ("status", "financial_status", "fulfillment_status")
RECORD = "record"
"""The column that tells an order's records apart. It is null if the order's rows are the lines of one record."""


def statuses(table: Table) -> pl.Series:
    """One word for each row, of the up to three that it has. Null where it has none."""
    columns = table.layout.columns
    order, payment, parcel = (
        without_missing(table.text(columns[field])).str.to_lowercase()
        if field in columns
        else pl.repeat(None, len(table.frame), dtype=pl.String, eager=True)
        for field in _STATUS_FIELDS
    )
    # An order that was refunded after it shipped was still a parcel.
    deciding = (
        pl.when(roles(table, order) != "placed").then(order),
        pl.when(roles(table, parcel) == "shipped").then(parcel),
        *(pl.when(roles(table, words) != "placed").then(words) for words in (payment, parcel)),
    )
    return pl.select(status=pl.coalesce(*deciding, order, payment, parcel)).to_series()


def count_statuses(table: Table, order_ids: pl.Series) -> None:
    for column in filter(None, map(table.layout.columns.get, _STATUS_FIELDS)):
        rows = pl.DataFrame({"status": without_missing(table.text(column)), "order": order_ids}).drop_nulls()
        for status, orders in rows.group_by("status", maintain_order=True).agg(pl.col("order").unique()).iter_rows():
            table.history.orders_by_status[word_of(status) or ""].update(orders)


def roles(table: Table, words: pl.Series) -> pl.Series:
    known = {word: role_of(word, table.history.statuses) for word in words.drop_nulls().unique()}
    return words.replace_strict(known, default="placed", return_dtype=pl.String)


def with_records(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Add the columns `role` and `RECORD`.

    Rows that differ in status or `updated_at` are a log of the order's changes, unless each names other SKUs and
    none waits: then those columns describe the lines.
    """
    if "updated_at" not in rows.columns:
        rows = rows.with_columns(updated_at=pl.lit(None, pl.Int64))
    status, updated_at, role = pl.col("status"), pl.col("updated_at"), pl.col("role")
    if rows.select((status.is_null() & updated_at.is_null()).all()).item():
        return rows.with_columns(pl.lit(None).alias(RECORD), role=pl.lit("placed"))
    rows = _continued(table, rows)
    stamp, sku = pl.struct(status, updated_at), pl.col("sku") if "sku" in rows.columns else pl.lit(None, pl.String)
    rows = rows.with_columns(stamp=stamp.rank("dense"), item=sku, role=roles(table, rows["status"]))
    stamps = pl.col("stamp").n_unique()
    rows = rows.with_columns(repeats=(stamps.over("order_id", "item") > 1) | pl.col("item").is_null())
    is_changed = (stamps > 1) & (pl.col("repeats") | (role == "waiting")).any()
    is_log = (is_changed | (role == "updated").any()).over("order_id")
    version = pl.coalesce(updated_at, pl.when(status.is_not_null()).then("time"))
    rows = rows.with_columns(pl.when(is_log).then(pl.struct(status, version.alias("at")).rank("dense")).alias(RECORD))
    of_lines = pl.col(RECORD).is_null()
    rows = rows.with_columns(pl.when(of_lines).then(status.forward_fill().over("order_id")).otherwise(status))
    rows = rows.with_columns(role=roles(table, rows["status"])).drop("stamp", "item", "repeats")
    ships = role.is_in(SHIPPING)
    kept = rows.filter(~of_lines | ships | ~ships.any().over("order_id"))
    table.history.skip("line_not_shipped", len(rows) - len(kept))
    return kept


def _continued(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Fill in a row that goes on from the one above, since some exports give an order's cells on its first row only."""
    above = rows.select(pl.col("status", "updated_at", "time").forward_fill().shift().over("order_id"))
    # A log may list a change before the order as placed, which has the same time and no status.
    is_change = roles(table, above["status"]).is_in(CHANGING) & ("status" in table.layout.columns)
    same_time = rows["time"].is_null() | ((rows["time"] == above["time"]) & ~is_change)
    goes_on = (rows["status"].is_null() & rows["updated_at"].is_null() & same_time).fill_null(False)
    head = pl.when(~goes_on).then(pl.int_range(pl.len())).alias("head")
    heads = rows.select("order_id", head).select(pl.col("head").forward_fill().over("order_id")).to_series()
    return rows.with_columns(pl.col(name).fill_null(rows[name].gather(heads)) for name in above.columns)
