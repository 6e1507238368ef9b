"""Tell a file's format by its content, and open it."""

import io
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.columns import recognise, why_unrecognised
from streams.files.delimited import read_delimited
from streams.files.encoding import ENCODING_FIX, UndecodableError, marked_encoding, read_bytes, to_utf8
from streams.files.history import FileHistory
from streams.files.json_lines import is_wire, json_records, read_records
from streams.files.table import ROW, Table, column_names
from streams.files.wire import decode
from streams.files.workbook import read_sheets

_JSON = re.compile(rb"\s*((```|#|//).*\n\s*){0,50}(\{|\[\s*[{\]])")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Opener:
    """Opens files. Wire records go straight into the history; everything else is returned as tables."""

    def __init__(self, settings: FileSettings, history: FileHistory) -> None:
        self._settings = settings
        self._history = history
        self.names_seen: set[str] = set()
        """Every column and key of the files so far."""

    def open(self, path: Path) -> list[Table]:
        file, data = str(path), read_bytes(path)
        if data.startswith(b"PAR1"):
            return self._parquet(file, data)
        if data.startswith(_WORKBOOKS):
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
        frame, separator = read_delimited(file, data, self._settings)
        return [self._table(file, frame, point_is_decimal=separator == ",", undecodable=undecodable)]

    def _parquet(self, file: str, data: bytes) -> list[Table]:
        try:
            frame = pl.read_parquet(io.BytesIO(data))
        except (pl.exceptions.PolarsError, OSError) as error:
            raise TarryError(f"{file}: the Parquet data is damaged or cut short. Copy or export it again.") from error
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
        for name in sheets:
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

    def _table(self, name: str, frame: pl.DataFrame, **spelling: bool) -> Table:
        header = [column for column in frame.columns if column != ROW]
        layout = recognise(header, self._settings.columns)
        if layout.kind is None:
            hint = f" The file is not in the UTF-8 encoding. {ENCODING_FIX}" if spelling.get("undecodable") else ""
            raise TarryError(f"{name}: {why_unrecognised(header, layout)}{hint}")
        self.names_seen.update(header)
        table = Table(name, frame, layout, self._settings, self._history, **spelling)
        table.drop_layout_rows()
        if table.frame.is_empty():
            table.note("has a header but no rows.")
        return table


def _as_records(frame: pl.DataFrame, required: set[str]) -> Iterator[object]:
    """Parquet's rows as JSON records. Every row has every column, so a null is read as an absent field."""
    for chunk in frame.iter_slices(10_000):
        for line in io.BytesIO(chunk.write_ndjson().encode()):
            yield {key: value for key, value in decode(line).items() if value is not None or key in required}
