"""Tables in which each row is one record: clicks, inventory, fulfilments and checkouts."""

import re

import polars as pl

from schemas.base import TarryError
from streams.files.consumers import consumers
from streams.files.ids import ids, required_ids
from streams.files.instants import instants, required_instants
from streams.files.names import fold
from streams.files.numbers import is_number, numbers, whole_numbers
from streams.files.runs import AT, FrameRun
from streams.files.table import Table

_ID_FIELDS = ("order_id", "checkout_id", "sku", "location", "warehouse", "region", "outcome")


def read_clicks(table: Table) -> FrameRun:
    fields = _optional_ids(table, "sku", "kind")
    if (consumer := consumers(table)) is None:
        table.note("no consumer column, so these clicks inform no hold. Name one with --column consumer_id=NAME.")
    else:
        fields = {"consumer_id": consumer, **fields}
    return _run(table, fields)


def read_inventory(table: Table) -> FrameRun:
    columns = table.layout.columns
    if "location" not in columns and "warehouse" in columns:
        columns["location"] = columns["warehouse"]
    counts = [field for field in ("on_hand", "delta") if field in columns]
    if "location" not in columns or not counts:
        missing = "location" if counts else "on_hand"
        raise TarryError(
            f"{table.name}: looks like inventory, but has no column for {missing}. "
            f"Name it with --column {missing}=NAME, or for orders pass --column order_id=NAME."
        )
    units = pl.DataFrame({field: whole_numbers(table, columns[field], -(10**12), 10**12) for field in counts})
    neither = units.select(pl.all_horizontal(pl.all().is_null())).to_series()
    table.refuse(neither, columns[counts[0]], "gives neither a stock level nor a change", "Fill in on_hand or delta.")
    fields = {field: required_ids(table, field) for field in ("sku", "location")}
    return _run(table, fields | units.to_dict() | _optional_ids(table, "event_id", "reason", "category"))


def read_plain(table: Table) -> FrameRun:
    """Every column as a field: ids as text, times as times, and numbers as numbers."""
    columns = table.layout.columns
    key = "order_id" if table.layout.kind == "fulfilments" else "checkout_id"
    fields = _optional_ids(table, *_ID_FIELDS) | {key: required_ids(table, key)}
    if (consumer := consumers(table)) is not None:
        fields["consumer_id"] = consumer
    taken = {columns.get(field) for field in (*_ID_FIELDS, "consumer_id", "email", "time")}
    times = ["time"]
    for column in table.header:
        name = re.sub(r"\W+", "_", column.lower())
        if column in taken or not fold(column):
            continue
        if name.endswith("_at") or name in ("promised_by", "ship_by"):
            times.append(name)
            fields[name] = instants(table, column)
        else:
            fields[name] = ids(table, column) if name.endswith("_id") else _typed(table, column)
    return _run(table, fields, times)


def _typed(table: Table, column: str) -> pl.Series:
    if (cells := table.cells(column)).dtype != pl.String:
        return cells
    text = table.text(column)
    if not is_number(text.unique()).all():
        lowered = text.str.to_lowercase()
        return lowered == "true" if lowered.is_in(["true", "false"]).all() else text
    values = numbers(table, column)
    return values.cast(pl.Int64) if (values == values.floor()).all() else values


def _optional_ids(table: Table, *fields: str) -> dict[str, pl.Series]:
    return {field: ids(table, table.layout.columns[field]) for field in fields if field in table.layout.columns}


def _run(table: Table, fields: dict[str, pl.Series], times: list[str] | None = None) -> FrameRun:
    time = required_instants(table)
    return FrameRun(pl.DataFrame({**fields, "time": time, AT: time}), times or ["time"])
