"""Orders from a table with one row for each order line, or for each order."""

from collections.abc import Sequence

import polars as pl

from schemas.events import MAX_ATTRIBUTES, MAX_LINES
from schemas.orders import TIME_FIELDS
from schemas.times import DAY, NEVER
from streams.files.attributes import attributes
from streams.files.columns import NO_BUYER
from streams.files.ids import consumers, ids, required_ids
from streams.files.lives import CHANGING
from streams.files.order_fields import ORDER_FIELDS, line_fields, order_fields
from streams.files.row_statuses import RECORD, count_statuses, with_records
from streams.files.runs import AT, FrameRun
from streams.files.table import ROW, Table, quote

_ATTRIBUTE = "attributes."


def read_orders(table: Table, descriptions: Sequence[Table]) -> FrameRun:
    """Group the rows into orders. `descriptions` are tables of users and of SKUs, which add attributes."""
    line = line_fields(table)
    rows = pl.DataFrame({**order_fields(table), **line})
    features = _features(table, rows, descriptions)
    rows = rows.with_columns(values.alias(_ATTRIBUTE + name) for name, values in features.items())
    _check_times(table, rows)
    table.history.columns[table.name] = table.layout.key_columns()
    count_statuses(table, rows["order_id"])
    table.frame = table.frame.select(ROW, table.layout.columns["order_id"])  # free the text; errors need no more
    rows = with_records(table, rows).with_columns(pl.col("time").fill_null(pl.col("time").min().over("order_id")))
    if line:
        # In a change to an order, 0 removes the line.
        returned = ((rows["quantity"] < 0) | ((rows["quantity"] == 0) & rows[RECORD].is_null())).fill_null(False)
        table.history.skip("quantity_not_positive", int(returned.sum()))
        rows = _without(rows, returned)
    orders = _with_cancellations(_grouped(table, rows, list(line), list(features))).drop("role")
    table.history.has_changes |= any(orders[name].is_not_null().any() for name in ("status", "updated_at"))
    return FrameRun(orders.with_columns(pl.col("time").alias(AT)), TIME_FIELDS)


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


def _check_times(table: Table, rows: pl.DataFrame) -> None:
    """One time for each order is enough, since some exports fill in an order's first row only."""
    if rows["time"].has_nulls():
        untimed = rows.select(pl.col("time").min().over("order_id").is_null()).to_series()
        fix = "Fill it in, or delete the row."
        table.refuse(untimed, table.layout.columns["time"], "leaves the order without a time", fix)


def _without(rows: pl.DataFrame, returned: pl.Series) -> pl.DataFrame:
    """Drop the `returned` lines. Keep any order-level cells that only their rows have, and any change."""
    if not returned.any():
        return rows
    kept = ~returned | rows["role"].is_in(CHANGING)
    rows = rows.with_columns(
        pl.when(~returned).then(pl.col("sku")).alias("sku"), pl.when(kept).then(pl.col("time")).alias("time")
    )
    return rows.filter(pl.col("time").is_not_null().any().over("order_id"))


def _grouped(table: Table, rows: pl.DataFrame, line: list[str], features: list[str]) -> pl.DataFrame:
    """One row for each order, or for each of its records if the table is a log."""
    cells = []
    for column in rows.drop("order_id", "time", RECORD, *line):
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
    orders = rows.group_by("order_id", RECORD, maintain_order=True).agg(pl.col("time").min(), *cells).drop_nulls("time")
    if line:  # an empty list would remove the order's lines
        orders = orders.with_columns(pl.when(pl.col("lines").list.len() > 0).then("lines"))
    _check(table, orders)
    if features:
        named = pl.struct(pl.col(_ATTRIBUTE + name).alias(name) for name in features)
        orders = orders.with_columns(attributes=named).drop(_ATTRIBUTE + name for name in features)
    if "promise_days" in orders.columns:
        promise = (pl.col("time") + (pl.col("promise_days") * DAY).cast(pl.Int64)).clip(upper_bound=NEVER - 1)
        given = ["promised_by"] if "promised_by" in orders.columns else []
        orders = orders.with_columns(promised_by=pl.coalesce(*given, promise)).drop("promise_days")
    return orders.drop(RECORD, "last_consumer", strict=False)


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
    cancelled, role = pl.col("cancelled_at").is_not_null(), pl.col("role")
    later = orders.filter(cancelled).unique("order_id", keep="last", maintain_order=True)
    later = later.with_columns(status=pl.lit("cancelled"), updated_at=pl.max_horizontal("cancelled_at", "time"))
    is_export = pl.col("order_id").is_unique()  # a log has the order as placed already
    as_placed = pl.when(~(cancelled & is_export & (role != "waiting"))).then(pl.col("status", "updated_at"))
    earlier = orders.with_columns(as_placed).filter(is_export | ~cancelled | (role != "cancelled"))
    return pl.concat([earlier, later]).drop("cancelled_at")
