"""Orders from a table with one row for each order line, or for each order."""

from collections.abc import Sequence

import polars as pl

from schemas.events import MAX_ATTRIBUTES, MAX_LINES
from schemas.orders import TIME_FIELDS
from schemas.times import DAY, NEVER
from streams.files.addresses import warn_of_unused_addresses
from streams.files.attributes import attributes
from streams.files.columns import NO_BUYER
from streams.files.consumers import consumers, lasting_consumers
from streams.files.history import FileHistory
from streams.files.ids import ids
from streams.files.instants import has_separate_date
from streams.files.lives import CHANGING
from streams.files.no_parcels import no_parcel_words, with_no_parcels
from streams.files.order_fields import ORDER_FIELDS, line_fields, order_fields
from streams.files.overlaps import split_reused_ids
from streams.files.row_statuses import RECORD, count_statuses, with_records
from streams.files.runs import AT, FrameRun
from streams.files.table import Table, blank_where, quote
from streams.files.time_of_day import check_times_of_day

_ATTRIBUTE = "attributes."


def read_orders(table: Table, descriptions: Sequence[Table]) -> pl.DataFrame:
    """Group the rows into orders. `descriptions` are tables of users and of SKUs, which add attributes."""
    line = line_fields(table)
    rows = pl.DataFrame({**order_fields(table), **line})
    features = _features(table, rows, descriptions)
    rows = rows.with_columns(values.alias(_ATTRIBUTE + name) for name, values in features.items())
    if "consumer_id" in rows.columns:
        rows = rows.with_columns(consumer_id=lasting_consumers(table, rows, descriptions))
    _check(table, rows)
    rows = split_reused_ids(table, rows)
    if (words := no_parcel_words(table, rows)) is not None:
        rows = rows.with_columns(words)
    _report(table, rows)
    table.frame = table.frame.clear()  # free the text, now that no row can be refused
    rows = with_no_parcels(table, with_records(table, rows))
    rows = rows.with_columns(pl.col("time").fill_null(pl.col("time").min().over("order_id")))
    if line:
        # In a change to an order, 0 removes the line.
        returned = ((rows["quantity"] < 0) | ((rows["quantity"] == 0) & rows[RECORD].is_null())).fill_null(False)
        table.history.skip("quantity_not_positive", int(returned.sum()))
        rows = _without(rows, returned)
    return _grouped(table, rows, list(line), list(features))


def add_orders(history: FileHistory, orders: pl.DataFrame) -> None:
    """Add what `read_orders` returned to the history."""
    orders = _with_cancellations(orders).drop("role")
    history.has_changes |= any(orders[name].is_not_null().any() for name in ("status", "updated_at"))
    history.add("orders", FrameRun(orders.with_columns(pl.col("time").alias(AT)), TIME_FIELDS))


def _report(table: Table, rows: pl.DataFrame) -> None:
    """Tell the history which columns and statuses were read, and where they cannot support a saving."""
    columns, history = table.layout.columns, table.history
    time = [columns["date"], columns["time"]] if has_separate_date(table) else [columns["time"]]
    chosen = {"order": [columns["order_id"]] if "order_id" in columns else [], "time": time, **table.key_columns}
    history.columns[table.name] = {key: chosen.get(key, []) for key in ("order", "consumer", "time", "address")}
    count_statuses(table, rows["order_id"])
    warn_of_unused_addresses(table, rows)
    is_dated = rows["time"].is_not_null()
    firsts = is_dated & blank_where(rows["order_id"], ~is_dated).is_first_distinct()
    written = table.frame[columns["time"]].filter(firsts)
    text = written.cast(pl.String) if written.dtype in (pl.String, pl.Date) else None
    check_times_of_day(table.name, rows["time"].filter(firsts), table.settings.timezone, history, text)


def _features(table: Table, rows: pl.DataFrame, descriptions: Sequence[Table]) -> dict[str, pl.Series]:
    used = {column for field, column in table.layout.columns.items() if field in ORDER_FIELDS}
    features = attributes(table, used.union(*table.key_columns.values()))
    for other in descriptions:
        field = "consumer_id" if other.layout.kind == "users" else "sku"
        keys = consumers(other) if field == "consumer_id" else ids(other, other.layout.columns["sku"])
        if keys is None or field not in rows.columns:
            other.note(f"not used, since {table.name} has no {field} to join it by.")
            continue
        key_columns = {name for each in (field, "email") for name in other.layout.candidates.get(each, ())}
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


def _check(table: Table, rows: pl.DataFrame) -> None:
    columns = table.layout.columns
    if "sku" in rows.columns and (rows["order_id"].hash().unique_counts() > MAX_LINES).any():
        record = [name for name in ("order_id", "status", "updated_at") if name in rows.columns]
        huge = rows.select((pl.col("sku").count() > MAX_LINES).over(record)).to_series()
        fix = "Split the order, or check --column order_id=NAME."
        table.refuse(huge, columns.get("order_id", columns["time"]), f"has more than {MAX_LINES} lines", fix)
    # One time for each order is enough, since some exports fill in an order's first row only.
    if rows["time"].has_nulls():
        untimed = rows.select(pl.col("time").min().over("order_id").is_null()).to_series()
        fix = "Fill it in, or delete the row."
        table.refuse(untimed, columns["time"], "leaves the order without a time", fix)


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
    _note_consumers(table, orders)
    if features:
        named = pl.struct(pl.col(_ATTRIBUTE + name).alias(name) for name in features)
        orders = orders.with_columns(attributes=named).drop(_ATTRIBUTE + name for name in features)
    if "promise_days" in orders.columns:
        promise = (pl.col("time") + (pl.col("promise_days") * DAY).cast(pl.Int64)).clip(upper_bound=NEVER - 1)
        given = ["promised_by"] if "promised_by" in orders.columns else []
        orders = orders.with_columns(promised_by=pl.coalesce(*given, promise)).drop("promise_days")
    return orders.drop(RECORD, "last_consumer", strict=False)


def _note_consumers(table: Table, orders: pl.DataFrame) -> None:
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
    as_placed = pl.when(~(cancelled & is_export & ~role.is_in(["waiting", "done"]))).then(
        pl.col("status", "updated_at")
    )
    earlier = orders.with_columns(as_placed).filter(is_export | ~cancelled | (role != "cancelled"))
    return pl.concat([earlier, later]).drop("cancelled_at")
