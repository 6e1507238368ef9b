"""Orders from a table with one row for each order line, or for each order."""

from collections.abc import Sequence

import polars as pl

from schemas.events import MAX_ATTRIBUTES, MAX_LINES
from schemas.times import DAY, NEVER
from streams.files.attributes import attributes
from streams.files.columns import NO_BUYER
from streams.files.ids import consumers, ids, required_ids
from streams.files.order_fields import ORDER_FIELDS, line_fields, order_fields, revisions
from streams.files.runs import AT, FrameRun
from streams.files.table import ROW, Table, quote

_ATTRIBUTE = "attributes."


def read_orders(table: Table, descriptions: Sequence[Table]) -> FrameRun:
    """Group the rows into orders. `descriptions` are tables of users and of SKUs, which add attributes."""
    line = line_fields(table)
    rows = pl.DataFrame({**order_fields(table), **line, "revision": revisions(table)})
    features = _features(table, rows, descriptions)
    rows = _timed(table, rows.with_columns(values.alias(_ATTRIBUTE + name) for name, values in features.items()))
    table.frame = table.frame.select(ROW, table.layout.columns["order_id"])  # free the text; errors need no more
    if "quantity" in line:
        returned = (rows["quantity"] <= 0).fill_null(False)
        table.history.skip("quantity_not_positive", int(returned.sum()))
        rows = _without(rows, returned)
    orders = _grouped(table, rows, list(line), list(features))
    return FrameRun(_with_cancellations(orders), ("time", "updated_at", "promised_by"))


def _features(table: Table, rows: pl.DataFrame, descriptions: Sequence[Table]) -> dict[str, pl.Series]:
    used = {column for field, column in table.layout.columns.items() if field in ORDER_FIELDS}
    features = attributes(table, used)
    for other in descriptions:
        field = "consumer_id" if other.layout.kind == "users" else "sku"
        keys = consumers(other) if field == "consumer_id" else ids(other, other.layout.columns["sku"])
        if keys is None or field not in rows.columns:
            other.note(f"not used, since {table.name} has no {field} to join it by.")
            continue
        key_columns = {other.layout.columns.get(name, "") for name in (field, "email")}
        described = pl.DataFrame({"\0key": keys, **attributes(other, key_columns)}).unique("\0key", keep="first")
        joined = rows.select(field).join(described, left_on=field, right_on="\0key", how="left", maintain_order="left")
        other.note(f"describes {rows[field].is_in(keys.implode()).sum():,} of the {len(rows):,} rows of {table.name}.")
        for values in joined.iter_columns():
            if values.name != field:
                features[f"{other.layout.kind}_{values.name}" if values.name in features else values.name] = values
    features = dict(sorted(features.items())[:MAX_ATTRIBUTES])
    if features:
        table.note(f"attributes to learn from: {', '.join(features)}.")
    return features


def _timed(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Give a row without a time that of its order, since some exports fill in an order's first row only."""
    if rows["time"].has_nulls():
        rows = rows.with_columns(pl.col("time").fill_null(pl.col("time").min().over("order_id")))
    fix = "Fill it in, or delete the row."
    table.refuse(rows["time"].is_null(), table.layout.columns["time"], "leaves the order without a time", fix)
    return rows


def _without(rows: pl.DataFrame, returned: pl.Series) -> pl.DataFrame:
    """Drop the `returned` lines. Keep any order-level cells that only their rows have, and any cancellation."""
    if not returned.any():
        return rows
    kept = ~returned | (rows["revision"] == "cancelled").fill_null(False)
    rows = rows.with_columns(
        pl.when(~returned).then(pl.col("sku")).alias("sku"), pl.when(kept).then(pl.col("time")).alias("time")
    )
    return rows.filter(pl.col("time").is_not_null().any().over("order_id"))


def _grouped(table: Table, rows: pl.DataFrame, line: list[str], features: list[str]) -> pl.DataFrame:
    """One row for each order, and one for each of its edits and cancellations."""
    keys = [pl.col("order_id")]
    if rows["revision"].null_count() < len(rows):
        version = pl.coalesce(name for name in ("updated_at", "time") if name in rows.columns)
        keys += [pl.col("revision"), pl.when(pl.col("revision") == "updated").then(version).alias("version")]
    cells = []
    for column in rows.drop("order_id", "time", "revision", *line):
        cell = pl.col(column.name)
        averaged = column.name.startswith(_ATTRIBUTE) and column.dtype.is_float()
        cells.append(
            cell.mean() if averaged else cell.max() if column.dtype == pl.Boolean else cell.first(ignore_nulls=True)
        )
    if line:
        fields = [pl.col(name).alias(name.replace("unit_weight", "weight")) for name in line]
        lines = pl.struct(fields).alias("lines")
        cells.append(lines.filter(pl.col("sku").is_not_null()) if rows["sku"].has_nulls() else lines)
    if "consumer_id" in rows.columns:
        cells.append(pl.col("consumer_id").last(ignore_nulls=True).alias("last_consumer"))
    orders = rows.group_by(keys, maintain_order=True).agg(pl.col("time").min(), *cells).drop_nulls("time")
    _check(table, orders)
    if features:
        named = pl.struct(pl.col(_ATTRIBUTE + name).alias(name) for name in features)
        orders = orders.with_columns(attributes=named).drop(_ATTRIBUTE + name for name in features)
    if "promise_days" in orders.columns:
        promise = (pl.col("time") + (pl.col("promise_days") * DAY).cast(pl.Int64)).clip(upper_bound=NEVER - 1)
        given = ["promised_by"] if "promised_by" in orders.columns else []
        orders = orders.with_columns(promised_by=pl.coalesce(*given, promise)).drop("promise_days")
    at = pl.col("time")
    if {"revision", "updated_at"} <= set(orders.columns):
        at = pl.when(pl.col("revision").is_not_null()).then("updated_at").fill_null(at)
    return orders.with_columns(at.alias(AT)).drop("revision", "version", "last_consumer", strict=False)


def _check(table: Table, orders: pl.DataFrame) -> None:
    if "lines" in orders.columns and (huge := orders["lines"].list.len() > MAX_LINES).any():
        order = orders["order_id"].filter(huge)[0]
        cause, fix = f"has more than {MAX_LINES} lines", "Split the order, or check --column order_id=NAME."
        table.refuse(required_ids(table, "order_id") == order, table.layout.columns["order_id"], cause, fix)
    if "consumer_id" not in orders.columns:
        table.note(NO_BUYER)
    elif len(shared := orders["order_id"].filter(orders["consumer_id"] != orders["last_consumer"])):
        table.note(f"the rows of some orders, such as {quote(shared[0])}, name several consumers; the first is used.")


def _with_cancellations(orders: pl.DataFrame) -> pl.DataFrame:
    """Turn an order that an export marks as cancelled at some time into the order, and then its cancellation."""
    if "cancelled_at" not in orders.columns:
        return orders
    when = pl.max_horizontal("cancelled_at", "time")
    cancelled = pl.col("cancelled_at").is_not_null()
    later = orders.filter(cancelled).with_columns(when.alias(AT), status=pl.lit("cancelled"), updated_at=when)
    as_placed = [
        pl.when(~cancelled).then(name).alias(name) for name in ("status", "updated_at") if name in orders.columns
    ]
    placed = orders.with_columns(*as_placed, pl.when(cancelled).then("time").otherwise(AT).alias(AT))
    return pl.concat([placed, later], how="diagonal").drop("cancelled_at")
