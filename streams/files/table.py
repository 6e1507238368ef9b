"""A flat table from any format, with what is needed to say where a bad cell is."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.columns import Layout, fold, recognise
from streams.files.encoding import ENCODING_FIX
from streams.files.history import FileHistory

ROW = "\0row"
"""The column of row numbers, as a spreadsheet shows them. No column of a user's has this name."""
HEADER_SEARCH_ROWS = 50

_PADDING = " \t\n\r\0\x1a\u00a0\u200b\u3000\ufeff"
_TOTALS = r"(?i)^((grand |sub)?totals?|sum|summe|gesamt|totale|合计):?$"


def quote(value: object) -> str:
    """A user's value for an error message: short, and on one line."""
    text = str(value)
    return json.dumps(text if len(text) <= 60 else text[:57] + "...", ensure_ascii=False)


@dataclass
class Table:
    name: str
    frame: pl.DataFrame
    layout: Layout
    settings: FileSettings
    history: FileHistory
    point_is_decimal: bool = True
    """Whether the format makes `1.234` a fraction. A file of semicolons or tabs may mean 1234."""
    native_numbers: bool = False
    """Whether a plain number was a number in the file, which no decimal mark setting can change."""
    undecodable: bool = False
    """Whether the file is in an unknown code page, so that only ASCII cells can be trusted."""
    date_order: str | None = field(default=None, init=False)
    """`dmy` or `mdy`, if an earlier column of dates showed which comes first."""

    @property
    def header(self) -> list[str]:
        return [name for name in self.frame.columns if name != ROW]

    def cells(self, column: str) -> pl.Series:
        """A column with its text trimmed, and null for an empty cell."""
        cells = self.frame[column]
        if cells.dtype.is_float():
            return cells.fill_nan(None)
        if cells.dtype in (pl.Categorical, pl.Enum, pl.Null):
            cells = cells.cast(pl.String)
        elif cells.dtype == pl.Binary:
            cells = pl.Series(column, [cell and cell.decode(errors="backslashreplace") for cell in cells], pl.String)
        return (
            blank_where(trimmed := cells.str.strip_chars(_PADDING), trimmed == "")
            if cells.dtype == pl.String
            else cells
        )

    def text(self, column: str) -> pl.Series:
        """A column as trimmed text in one Unicode form."""
        cells = self.cells(column)
        if cells.dtype.is_nested() or cells.dtype == pl.Duration:
            self.refuse(cells.is_not_null(), column, "is not a single value", "Name another column with --column.")
            return pl.Series(column, [None] * len(cells), pl.String)
        cells = cells.cast(pl.String)
        beyond_ascii = cells.str.len_bytes() != cells.str.len_chars()
        if self.undecodable:
            self.refuse(beyond_ascii, column, "is not in the UTF-8 encoding", ENCODING_FIX)
        return cells.str.normalize("NFC") if beyond_ascii.any() else cells

    def refuse(self, faulty: pl.Series, column: str, cause: str, fix: str) -> None:
        """Raise for the first faulty row, if there is one."""
        if faulty.any():
            raise self.error(faulty.arg_true()[0], column, cause, fix)

    def error(self, index: int, column: str, cause: str, fix: str) -> TarryError:
        value = self.cells(column).slice(index, 1).to_list()[0]
        shown = "an empty cell" if value is None else quote(value)
        return TarryError(f"{self.name}, row {self.frame[ROW][index]}, column {quote(column)}: {shown} {cause}. {fix}")

    def note(self, text: str) -> None:
        self.history.note(self.name, text)

    def skip(self, unwanted: pl.Series, reason: str | None) -> None:
        """Leave rows out, and count them if there is a reason to give."""
        if unwanted.any():
            self.frame = self.frame.filter(~unwanted.fill_null(False))
            if reason:
                self.history.skip(reason, int(unwanted.sum()))

    def drop_layout_rows(self) -> None:
        """Leave out what is not data: empty rows, the header again where files were joined, and a row of totals."""
        anchor = self.layout.columns.get("time") or self.header[0]
        cells = self.cells(anchor)
        if cells.dtype == pl.String:
            self.skip(cells == anchor, "repeated_header")
            cells = self.cells(anchor)
        labelled = cells.cast(pl.String).str.contains(_TOTALS) if cells.dtype == pl.String else False
        if not (undated := cells.is_null() | labelled).any():
            return
        columns = [self.cells(name) for name in self.header]
        first = pl.select(pl.coalesce(column.cast(pl.String) for column in columns if not column.dtype.is_nested()))
        label = first.to_series()
        self.history.skip("totals_row", int((totals := undated & label.str.contains(_TOTALS)).sum()))
        self.skip(label.is_null() | totals | (undated & label.str.starts_with("```")), None)


def blank_where(cells: pl.Series, blank: pl.Series) -> pl.Series:
    return pl.select(pl.when(~blank).then(cells).alias(cells.name)).to_series() if blank.any() else cells


def header_score(cells: Sequence[str], settings: FileSettings) -> tuple[bool, int, int]:
    """How much a row looks like the header. Rows above the best one are a title."""
    layout = recognise(cells, settings.columns)
    return layout.kind is not None, len(layout.columns), sum(bool(cell.strip()) for cell in cells)


def column_names(header: Sequence[str]) -> list[str]:
    """Distinct names for a header's cells. A nameless column gets a name that folds to nothing."""
    names: list[str] = []
    for position, cell in enumerate(header, 1):
        name = cell.strip(_PADDING).lstrip("^")  # polars takes ^...$ for a pattern
        names.append(" " * position if not fold(name) else f"{name} (column {position})" if name in names else name)
    return names
