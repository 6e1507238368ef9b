"""Rows that belong to a report's layout and not to its data, and orders whose lines are laid out in other ways."""

import re
from itertools import takewhile

import polars as pl

from streams.files.columns import CONSUMER_FIELDS
from streams.files.names import fold
from streams.files.table import Table, blank_where

_TOTAL = "(?i)^((grand |sub)?totals?|sum|summe|gesamt|totale|totaal|合计)"
_TOTALS = f"{_TOTAL}:?$"
_RULE = r"^(```|[-=_*]{3,}$)"
"""A fence around the table, or a line drawn across it."""
_LABEL = r"^\D+$|[^\W\d].*[\s:]|\s.*[^\W\d]"
"""Words, as opposed to an id or a number."""
_PHRASE = r"[^\W\d]\s|\s[^\W\d]"
_MAX_FOOTER_ROWS = 50
_PACKED_LINE = {
    "sku": ("Product SKU", r"Product SKU: ([^,]*)"),
    "item_name": ("Product Name", r"Product Name: (.*?)(?:, Product [A-Z]|$)"),
    "quantity": ("Product Qty", r"Product Qty: ([^,]*)"),
    "unit_price": ("Product Unit Price", r"Product Unit Price: (.*?)(?:, |\|?$)"),
}


def drop_layout_rows(table: Table) -> None:
    """Leave out empty rows, rows of totals, footers, and the header again where files were joined."""
    anchor = table.layout.columns.get("time") or table.header[0]
    times = table.cells(anchor)
    undated, is_header = times.is_null(), pl.repeat(False, len(times), eager=True)
    if times.dtype == pl.String:
        undated, is_header = undated | times.str.contains(f"{_TOTALS}|{_RULE}"), times.eq_missing(anchor)
    footer = is_header.clear(len(times)).fill_null(False)
    if "time" in table.layout.columns and len(dated := (~undated & ~is_header).arg_true()):
        footer.scatter(_footer_rows(table, dated[0], [*is_header.arg_true(), len(times)]), True)
    unwanted = is_header | footer
    if undated.any():
        label = pl.select(pl.coalesce(map(table.loose_text, table.header))).to_series()
        totals = (undated & label.str.contains(_TOTALS)).fill_null(False)
        blank = (label.is_null() | (undated & label.str.contains(_RULE))).fill_null(False)
        table.history.skip("totals_row", int(totals.sum()))
        footer &= ~totals & ~blank
        unwanted |= totals | blank
    table.history.skip("repeated_header", int(is_header.sum()))
    table.history.skip("footer_row", int(footer.sum()))
    if unwanted.any():
        table.frame = table.frame.filter(~unwanted)


def _footer_rows(table: Table, first_dated: int, ends: list[int]) -> list[int]:
    """The positions of the rows that are no data, counting back from each of the `ends`."""
    data = _filled(table, first_dated)
    lasts = (range(end - 1, max(end - _MAX_FOOTER_ROWS, first_dated), -1) for end in ends)
    return [at for last in lasts for at in takewhile(lambda at: _is_footer(table, at, data), last)]


def _filled(table: Table, position: int) -> dict[str, str]:
    cells = table.frame.row(position, named=True)
    return {name: text for name in table.header if cells[name] is not None and (text := str(cells[name]).strip())}


def _is_footer(table: Table, position: int, data: dict[str, str]) -> bool:
    """Whether a last row is unlike a row of `data`. An order that only lacks its time must not pass for a footer."""
    columns, row = table.layout.columns, _filled(table, position)
    fields = {field for field, name in columns.items() if name in row}
    if not fields & {"order_id", "time", "sku", "item_name", *CONSUMER_FIELDS}:
        return not row or bool(columns.keys() & {"sku", "item_name"}) or "quantity" not in fields
    first = next(iter(row))
    if row[first].endswith(":"):
        return True
    is_dated = any(map(str.isdigit, row.get(columns["time"], "")))
    is_line = "quantity" in fields and fields & {"sku", "item_name"}
    if is_line or (is_dated and 3 * len(row) > 2 * len(data)):
        return False
    if not is_dated and re.match(rf"{_TOTAL}\b", row[first]):
        return True
    if columns["time"] not in row and 2 * len(row) <= len(data) and not _filled(table, position - 1):
        return True  # set off by an empty row
    keys = [name for name in (table.header[0], columns.get("order_id")) if name in row and name in data]
    is_labelled = any(re.search(_LABEL, row[name]) and not re.search(_LABEL, data[name]) for name in keys)
    return is_labelled or (list(row) == table.header[:1] and len(data) > 2 and bool(re.search(_PHRASE, row[first])))


def fill_order_ids(table: Table) -> None:
    """Give an id to a row that goes on from the one above, and to an order that has only a second kind of id."""
    columns = table.layout.columns
    if not (column := columns.get("order_id")) or not table.cells(column).has_nulls():
        return
    order = table.loose_text(column)
    for other in table.layout.candidates.get("order_id", [])[1:]:
        second = table.loose_text(other)
        known = pl.DataFrame({"id": order, "second": second}).select(
            pl.col("id").first(ignore_nulls=True).over("second")
        )
        order = order.fill_null(blank_where(known.to_series(), second.is_null())).fill_null(f"{other} " + second)
    own = [table.loose_text(columns[field]) for field in ("time", *CONSUMER_FIELDS) if field in columns]
    as_above = pl.all_horizontal(cells.is_null() | cells.eq_missing(cells.forward_fill().shift()) for cells in own)
    # A row that is an order without an id stays so, and does not pass the id above it on to its own lines.
    heads = pl.when(order.is_not_null() | ~as_above).then(pl.int_range(len(order))).forward_fill()
    table.frame = table.frame.with_columns(order.gather(pl.select(heads).to_series()).alias(column))


def unpack_lines(table: Table) -> None:
    """Give each line its own row, where BigCommerce has written an order's lines into `Product Details`."""
    packed = next((name for name in table.header if fold(name) == "productdetails"), None)
    if packed is None or table.layout.columns.keys() & {"sku", "quantity"}:
        return
    text = table.loose_text(packed)
    if not text.str.contains("Product Qty: ", literal=True).any():
        return
    lines = text.str.replace_all(r"[|\s]*Product ID: ", "\0").str.strip_prefix("\0").str.split("\0")
    parts = {name: pl.col(packed).str.extract(pattern) for name, pattern in _PACKED_LINE.values()}
    table.frame = table.frame.with_columns(lines.alias(packed)).explode(packed).with_columns(**parts).drop(packed)
    table.layout.columns.update({field: name for field, (name, _) in _PACKED_LINE.items()})
