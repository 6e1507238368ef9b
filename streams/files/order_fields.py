"""The cells of a table of orders, field by field and row by row."""

import polars as pl

from schemas.events import MAX_ID_LENGTH
from streams.files.addresses import addresses
from streams.files.consumers import consumers
from streams.files.ids import ids, in_one_case, required_ids
from streams.files.instants import instants
from streams.files.lives import CHANGING
from streams.files.names import FIELDS, fold
from streams.files.numbers import numbers, whole_numbers, without_missing
from streams.files.row_statuses import roles, statuses
from streams.files.table import Table, blank_where

ORDER_FIELDS = frozenset(FIELDS) - {"kind", "location", "category", "promise_days"}
"""A column that holds one of these fields is not also used as an attribute."""
UNKNOWN_SKU = "unknown"

_TRUTH = dict.fromkeys(["true", "t", "yes", "y", "1", "1.0", "x", "wahr", "vrai"], True)
_TRUTH |= dict.fromkeys(["false", "f", "no", "n", "0", "0.0", "falsch", "faux"], False)


def order_fields(table: Table) -> dict[str, pl.Series]:
    """The order-level fields that the table has, as opposed to the fields of its lines."""
    columns = table.layout.columns
    consumer, time = consumers(table), instants(table, columns["time"])
    order = _order_ids(table, consumer, time)
    fields = {
        "order_id": order,
        "consumer_id": consumer,
        "address_id": addresses(table, order, consumer),
        "status": statuses(table),
        "time": time,
    }
    for field in ("updated_at", "cancelled_at", "promised_by", "ship_by"):
        if field in columns:
            fields[field] = instants(table, columns[field])
    for field in ("warehouse", "region", "checkout_id"):
        if field in columns:
            fields[field] = ids(table, columns[field])
    if column := columns.get("shipping_method"):
        fields["shipping_method"] = in_one_case(ids(table, column))
    if column := columns.get("do_not_merge"):
        fields["do_not_merge"] = _truths(table, column)
    if column := columns.get("promise_days"):
        days = numbers(table, column, 0, 3650)
        fields["promise_days"] = blank_where(days, days == 0)
    if (column := columns.get("weight")) and not _weight_is_of_lines(table):
        fields["weight"] = numbers(table, column, 0)
    if column := columns.get("shipping_fee"):
        fields["shipping_fee"] = numbers(table, column)
    if column := columns.get("window"):
        fields["window"] = whole_numbers(table, column, 0, 10**6)
    if column := columns.get("warehouses"):
        fields["warehouses"] = _lists(table, column)
    return {field: values for field, values in fields.items() if values is not None}


def _order_ids(table: Table, consumer: pl.Series | None, time: pl.Series) -> pl.Series:
    """Where there is no id, each row is an order, except that a consumer's lines of one instant are one order."""
    columns = table.layout.columns
    if "order_id" in columns and not table.has_optional_ids:
        return required_ids(table, "order_id")
    table.refuse(time.is_null(), columns["time"], "gives no time", "Fill it in, or delete the row.")
    rows = pl.DataFrame({"time": time}).with_columns(consumer=pl.lit(consumer, pl.String))
    has_lines = bool(columns.keys() & {"sku", "item_name"})
    number = pl.int_range(pl.len()).over("time", "consumer")
    number = pl.when(pl.col("consumer").is_null() | (not has_lines)).then(number).otherwise(0)
    # Made from the row's content, so that two exports of the same period give the same ids.
    parts = pl.col("consumer").str.head(MAX_ID_LENGTH - 40), "time", number
    made = rows.select(pl.concat_str(parts, separator="-", ignore_nulls=True)).to_series()
    if "order_id" in columns:
        return ids(table, columns["order_id"]).fill_null(made)
    unit = "the rows of one consumer and one time are" if has_lines else "each row is"
    table.note(f"no order id, so {unit} read as one order. If it has one, pass --column order_id=NAME.")
    return made


def line_fields(table: Table) -> dict[str, pl.Series]:
    """The fields of each row's line. A row that is no line, such as a bare cancellation, has a null `sku`."""
    columns = table.layout.columns
    if "sku" not in columns and "quantity" not in columns:
        return {}
    sku = (
        ids(table, columns["sku"])
        if "sku" in columns
        else pl.repeat(None, len(table.frame), dtype=pl.String, eager=True)
    )
    if sku.has_nulls() and "item_name" in columns:
        sku = sku.fill_null(table.text(columns["item_name"]).str.head(MAX_ID_LENGTH))
    if column := columns.get("quantity"):
        quantity = numbers(table, column, -(10**9), 10**9)
        if table.has_optional_ids:
            quantity = quantity.fill_null(1)  # a log's columns are filled in only for some events
        if (quantity == quantity.floor()).all():
            quantity = quantity.cast(pl.Int64)
        if sku.has_nulls() and "order_id" in columns:
            quantity = blank_where(quantity, _is_summary(table.cells(columns["order_id"]), sku, quantity))
        if (unsized := quantity.is_null() & sku.is_not_null()).any():
            unsized &= roles(table, statuses(table)) != "cancelled"
        table.refuse(unsized, column, "gives no quantity", "Fill it in, or delete the row.")
        if (sku.is_null() & (quantity > 0)).any():
            table.note(f'lines without a SKU are given the SKU "{UNKNOWN_SKU}".')
        sku = blank_where(sku.fill_null(UNKNOWN_SKU), quantity.is_null())
    else:
        quantity = pl.repeat(1, len(sku), dtype=pl.Int64, eager=True)
    fields = {"sku": sku, "quantity": quantity}
    if column := columns.get("unit_price"):
        price = numbers(table, column)
        # Amazon's item-price is that of the whole line.
        of_line = fold(column) == "itemprice" and fold(columns["time"]) == "purchasedate"
        fields["unit_price"] = price / quantity.zip_with(quantity > 0, pl.Series([1])) if of_line else price
    if _weight_is_of_lines(table):
        table.note(
            f"{columns['weight']} differs between the rows of an order, so it is read as the weight of one unit."
        )
        fields["unit_weight"] = numbers(table, columns["weight"], 0)
    elif column := columns.get("unit_weight"):
        fields["unit_weight"] = numbers(table, column, 0)
    return fields


def _is_summary(order: pl.Series, sku: pl.Series, quantity: pl.Series) -> pl.Series:
    """Whether a row names no item and only adds up the order's other rows, as the first row does in eBay's report."""
    rows = pl.DataFrame({"order": order, "named": sku.is_not_null(), "units": quantity})
    named, units = pl.col("named"), pl.col("units")
    adds_up = ~named & (units == units.filter(named).sum()) & (named.sum() > 1) & (pl.int_range(pl.len()) == 0)
    return rows.select(adds_up.over("order").fill_null(False)).to_series()


def _weight_is_of_lines(table: Table) -> bool:
    columns = table.layout.columns
    if not {"order_id", "weight", "sku"} <= set(columns) or "unit_weight" in columns:
        return False
    rows = pl.DataFrame({"order": table.cells(columns["order_id"]), "weight": table.cells(columns["weight"])})
    weights = rows.filter(~roles(table, statuses(table)).is_in(CHANGING)).drop_nulls().unique()
    return weights["order"].n_unique() < len(weights)


def _truths(table: Table, column: str) -> pl.Series:
    text = without_missing(table.text(column)).str.to_lowercase()
    truths = text.replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
    table.refuse(truths.is_null() & text.is_not_null(), column, "is neither true nor false", "Write true or false.")
    return truths


def _lists(table: Table, column: str) -> pl.Series:
    """Ids in one cell: a list, or text such as `north|south` or `["north", "south"]`."""
    cells = table.cells(column)
    text = cells.cast(pl.List(pl.String)).list.join("|") if cells.dtype.is_nested() else table.text(column)
    lists = text.str.extract_all(r"""[^\s,;|\[\]"']([^,;|\[\]"']*[^\s,;|\[\]"'])?""")
    longest = lists.list.eval(pl.element().str.len_chars()).list.max()
    faulty = (lists.list.len() > 1000) | (longest > MAX_ID_LENGTH)
    table.refuse(faulty, column, "is not a list of up to 1000 ids", "Write it as north|south.")
    return lists
