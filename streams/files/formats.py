"""Tell a file's format by its content, and open it."""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import polars as pl
from polars.datatypes import DataTypeClass

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.choices import choose_columns
from streams.files.columns import recognise, why_unrecognised
from streams.files.delimited import read_delimited
from streams.files.encoding import ENCODING_FIX, UndecodableError, marked_encoding, read_bytes, to_utf8
from streams.files.history import FileHistory
from streams.files.json_lines import is_wire, json_records, read_records
from streams.files.layout_rows import drop_layout_rows
from streams.files.limits import CELL_BYTES, OLD_EXCEL, PARQUET, ZIP, check_row, check_size
from streams.files.parquet_footer import row_groups
from streams.files.table import ROW, Table, column_names, quote
from streams.files.wire import decode
from streams.files.workbook import read_sheets

_JSON = re.compile(rb"\s*((```|#|//).*\n\s*){0,50}(\{|\[\s*[{\]])")
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+[/.]\d+[/.]\d\d|\d:\d\d|^\d{10,13}\b")


class Opener:
    """Opens files. Wire records go straight into the history; everything else is returned as tables."""

    def __init__(self, settings: FileSettings, history: FileHistory) -> None:
        self._settings = settings
        self._history = history
        self.names_seen: set[str] = set()
        """Every column and key of the files so far."""

    def open(self, path: Path) -> list[Table]:
        file, data = str(path), read_bytes(path, self._settings)
        if data.startswith(PARQUET):
            return self._parquet(file, data)
        if data.startswith((ZIP, OLD_EXCEL)):
            return self._workbook(file, data)
        undecodable = False
        try:
            data = to_utf8(data, self._settings.encoding)
        except UndecodableError as error:
            if self._settings.encoding or marked_encoding(data) or _JSON.match(data):
                raise TarryError(f"{file}, {error}. {ENCODING_FIX}") from None
            # The code page does not matter if only unused columns, such as descriptions, go beyond ASCII.
            data, undecodable = to_utf8(data, errors="replace"), True
        if not data or data.isspace():
            raise TarryError(f"{file}: the file is empty. Export it again.")
        if _JSON.match(data):
            return self._records(file, json_records(file, data))
        if undecodable and b"\0" in data[:1024]:
            raise TarryError(
                f"{file}: not CSV, JSON Lines, Parquet, xlsx or gzip. Unpack it, or save it as one of those."
            )
        frame, separator, damaged = read_delimited(data, self._settings)
        return [self._table(file, frame, point_is_decimal=separator == ",", undecodable=undecodable, damaged=damaged)]

    def _parquet(self, file: str, data: bytes) -> list[Table]:
        try:
            groups = row_groups(data)
            check_size(file, sum(max(size, values * CELL_BYTES) for _, values, size in groups), self._settings)
            check_row(file, max((size / rows for rows, _, size in groups if rows), default=0), self._settings)
            frame = pl.read_parquet(io.BytesIO(data))
        except (pl.exceptions.PolarsError, OSError, ValueError) as error:
            raise TarryError(f"{file}: the Parquet data is damaged or cut short. Copy or export it again.") from error
        self._check_cells(file, frame, 1)
        nested = any(frame.schema.get(name, pl.Null()).is_nested() for name in ("lines", "attributes"))
        layout = recognise(frame.columns, self._settings.columns)
        if layout.kind == "orders" and (nested or "status" in frame.columns) and is_wire(frame.columns, layout):
            required = {layout.columns["order_id"], layout.columns["time"]}
            return self._records(file, enumerate(_as_records(frame, required), 1))
        if isinstance(frame.schema.get("attributes"), pl.Struct):
            frame = frame.unnest("attributes", separator=".")
        frame.columns = column_names(frame.columns)
        return [self._table(file, frame.with_row_index(ROW, 1))]

    def _workbook(self, file: str, data: bytes) -> list[Table]:
        sheets = read_sheets(file, data, self._settings)
        if not sheets:
            raise TarryError(f"{file}: the workbook is empty. Export it again.")
        known = [name for name, frame in sheets.items() if recognise(frame.columns, self._settings.columns).kind]
        for name, frame in sheets.items():
            self._check_cells(f"{file}, sheet {name}", frame, frame[ROW][0] if len(frame) else 1)
            if known and name not in known:
                self._history.note(file, f"sheet {name} is left out, since its columns fit no kind of file.")
        return [
            self._table(f"{file}, sheet {name}" if len(sheets) > 1 else file, sheets[name], native_numbers=True)
            for name in known or list(sheets)[:1]
        ]

    def _records(self, file: str, records: Iterable[tuple[int, object]]) -> list[Table]:
        frames, keys = read_records(file, records, self._settings, self._history)
        self.names_seen |= keys
        return [self._table(file, frame, native_numbers=True) for frame in frames]

    def _table(self, name: str, frame: pl.DataFrame, **reading: Any) -> Table:
        header = [column for column in frame.columns if column != ROW]
        layout = recognise(header, self._settings.columns)
        if frame.is_empty() and (dated := next(filter(_DATE.search, header), None)):
            raise TarryError(
                f"{name}: has no rows, and its header runs on into data such as {quote(dated)}, so its line breaks "
                "seem to be lost. Export it again, with one row on each line."
            )
        if layout.kind is None:
            hint = f" The file is not in the UTF-8 encoding. {ENCODING_FIX}" if reading.get("undecodable") else ""
            raise TarryError(f"{name}: {why_unrecognised(header, layout)}{hint}")
        self.names_seen.update(header)
        table = Table(name, frame, layout, self._settings, self._history, **reading)
        choose_columns(table)
        drop_layout_rows(table)
        if table.frame.is_empty():
            table.note("has a header but no rows.")
        return table

    def _check_cells(self, file: str, frame: pl.DataFrame, first_row: int) -> None:
        """Parquet and xlsx store a repeated text once, so their own sizes do not tell how long the rows are."""
        if len(frame):
            columns = (_text_bytes(pl.nth(at), dtype) for at, dtype in enumerate(frame.dtypes))
            sizes = frame.select(pl.sum_horizontal(columns)).to_series()
            longest = sizes.arg_max() or 0
            check_row(f"{file}, row {first_row + longest}", sizes[longest], self._settings)
            check_size(file, int(sizes.sum()), self._settings)


def _text_bytes(cell: pl.Expr, dtype: pl.DataType | DataTypeClass) -> pl.Expr:
    if isinstance(dtype, pl.Struct):
        return pl.sum_horizontal(0, *(_text_bytes(cell.struct[at], each.dtype) for at, each in enumerate(dtype.fields)))
    if isinstance(dtype, pl.List):
        return cell.list.eval(_text_bytes(pl.element(), dtype.inner)).list.sum()
    if dtype in (pl.String, pl.Binary):
        return cell.cast(pl.Binary).bin.size().cast(pl.Int64)
    return (cell.cat.len_bytes() if dtype in (pl.Categorical, pl.Enum) else cell.is_not_null()).cast(pl.Int64)


def _as_records(frame: pl.DataFrame, required: set[str]) -> Iterator[object]:
    """Parquet's rows as JSON records. Every row has every column, so a null is read as an absent field."""
    for chunk in frame.iter_slices(10_000):
        for line in io.BytesIO(chunk.write_ndjson().encode()):
            yield {key: value for key, value in decode(line).items() if value is not None or key in required}
