"""Reading on past rows with a bad cell, if the user allows it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import polars as pl

from schemas.base import TarryError
from streams.files.history import MAX_FAULTS_SHOWN, NONE_LEFT, FileHistory
from streams.files.table import ROW, BadRowsError, Table

Result = TypeVar("Result")
_MAX_QUIET_SHARE = 0.05


def without_bad_rows(read: Callable[[], Result], table: Table, descriptions: Sequence[Table] = ()) -> Result:
    """Call `read`, which reads these tables. With `skip_bad_rows`, drop the rows that it refuses and call it again.

    A check refuses all of its rows at once, so there are no more calls than checks.
    """
    if not table.settings.skip_bad_rows:
        return read()
    history = table.history
    while True:
        frame, skipped = table.frame, history.skipped.copy()
        try:
            return read()
        except BadRowsError as error:
            table.frame = frame
            history.skipped &= skipped
            # The error may come from a copy of a table, which shares its layout.
            faulty = next(each for each in (table, *descriptions) if each.layout is error.table.layout)
            _drop(faulty, error.rows, error.faults)


def check_damaged_rows(table: Table) -> None:
    """Refuse or drop the rows that did not split into cells, unless they have gone already, as a footer has."""
    rows = table.frame[ROW].filter(table.frame[ROW].is_in(list(table.damaged))).unique().sort()
    if faults := [f"{table.name}, row {row}: {table.damaged[row][0]}." for row in rows.head(MAX_FAULTS_SHOWN)]:
        if not table.settings.skip_bad_rows:
            raise BadRowsError(table, rows, faults, table.damaged[rows[0]][1])
        _drop(table, rows, faults)


def warn_of_bad_rows(history: FileHistory) -> None:
    if (bad := history.skipped["bad_row"]) > _MAX_QUIET_SHARE * (kept := sum(history.counts.values())):
        history.warnings.append(
            f"{bad:,} bad rows were skipped and {kept:,} records are left, so the history may be far from whole. "
            "A fault that common is usually in a column's spelling: see the notes."
        )


def _drop(table: Table, rows: pl.Series, faults: list[str]) -> None:
    """An order goes as a whole: the bad row may be its cancellation, or the one that has its consumer and status."""
    unwanted = is_bad = table.frame[ROW].is_in(rows.implode())
    if is_bad.all():
        raise TarryError(f"{faults[0]} {NONE_LEFT}")
    if table.layout.kind == "orders" and (column := table.layout.columns.get("order_id")):
        orders = table.loose_text(column)
        table.history.bad_orders.update(bad := orders.filter(is_bad).drop_nulls().unique())
        unwanted = is_bad | orders.is_in(bad.implode()).fill_null(False)
    table.history.skip_bad_rows(len(rows), faults)
    table.history.skip("other_row_of_bad_order", table.frame[ROW].filter(unwanted & ~is_bad).n_unique())
    table.frame = table.frame.filter(~unwanted)
