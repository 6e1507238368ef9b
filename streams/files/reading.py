"""Several files into one history."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.bad_rows import check_damaged_rows, warn_of_bad_rows, without_bad_rows
from streams.files.columns import why_unrecognised
from streams.files.event_logs import orders_and_clicks
from streams.files.events import read_clicks, read_inventory, read_plain
from streams.files.formats import Opener
from streams.files.history import FileHistory
from streams.files.layout_rows import fill_order_ids, unpack_lines
from streams.files.lives import retell_orders
from streams.files.names import FIELDS, fold
from streams.files.orders import add_orders, read_orders
from streams.files.overlaps import reconcile
from streams.files.table import quote

_ROW_READERS = {"clicks": read_clicks, "inventory": read_inventory, "fulfilments": read_plain, "checkouts": read_plain}


def read_history(paths: Sequence[Path], settings: FileSettings, history: FileHistory) -> FileHistory:
    for field in settings.columns:
        if field not in FIELDS:
            raise TarryError(
                f"--column: {quote(field)} is not a field. Write FIELD=NAME with one of {', '.join(FIELDS)}."
            )
    opener = Opener(settings, history)
    tables = [table for path in _distinct(paths, history) for table in opener.open(path)]
    _check_named_columns(settings, opener.names_seen)
    tables = orders_and_clicks(tables, has_wire_orders="orders" in history.counts)
    descriptions = [table for table in tables if table.layout.kind in ("users", "skus")]
    if descriptions and not any(table.layout.kind == "orders" for table in tables):
        if not history.counts and len(descriptions) == len(tables):
            raise TarryError(f"{tables[0].name}: {why_unrecognised(tables[0].header, tables[0].layout)}")
        for table in descriptions:
            table.note(f"not used, since a table of {table.layout.kind} is joined only to a flat table of orders.")
    of_orders = [table for table in tables if table.layout.kind == "orders"]
    for table in of_orders:
        if not table.has_optional_ids:
            fill_order_ids(table)
        unpack_lines(table)
    for table in tables:
        check_damaged_rows(table)
    frames = [without_bad_rows(partial(read_orders, table, descriptions), table, descriptions) for table in of_orders]
    for frame in reconcile(of_orders, frames):
        add_orders(history, frame)
    for table in tables:
        if table.layout.kind in _ROW_READERS:
            history.add(table.layout.kind, without_bad_rows(partial(_ROW_READERS[table.layout.kind], table), table))
    if history.has_changes or history.bad_orders:
        retell_orders(history)
    warn_of_bad_rows(history)
    history.status_counts.update({word: len(orders) for word, orders in history.orders_by_status.items()})
    history.orders_by_status.clear()
    return history


def _distinct(paths: Sequence[Path], history: FileHistory) -> list[Path]:
    first: dict[Path, Path] = {}
    for path in paths:
        if path.resolve() in first:
            history.note(str(path), "was named twice, and is read once.")
        first.setdefault(path.resolve(), path)
    return list(first.values())


def _check_named_columns(settings: FileSettings, seen: set[str]) -> None:
    """Raise if the user named a column that no file has. A typo must not look like a file without that field."""
    known = {fold(name) for name in seen} | {fold(name.removeprefix("attributes.")) for name in seen}
    named = [(f"--column {field}", name) for field, name in settings.columns.items()]
    for setting, name in named + [("files.attributes", name) for name in settings.attributes or ()]:
        if fold(name) not in known:
            columns = ", ".join(sorted(filter(fold, seen)))
            raise TarryError(f"{setting}: no file has a column {quote(name)}. Choose one of {columns!r}.")
