"""A flat table from any format, with what is needed to say where a bad cell is."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.columns import Layout, recognise
from streams.files.encoding import ENCODING_FIX
from streams.files.history import MAX_FAULTS_SHOWN, SKIP_FIX, FileHistory
from streams.files.names import fold

ROW = "\0row"
"""The column of row numbers, as a spreadsheet shows them. No column of a user's has this name."""
HEADER_SEARCH_ROWS = 50
Damage = dict[int, tuple[str, str]]
"""By row number, the cause and the fix for each row that did not split into cells as it should."""

_PADDING = " \t\n\r\0\x1a\u00a0\u200b\u3000\ufeff"


def quote(value: object) -> str:
    """A user's value for an error message: short, and on one line."""
    text = str(value)
    return json.dumps(text if len(text) <= 60 else text[:57] + "...", ensure_ascii=False)


class BadRowsError(TarryError):
    """Rows that one check refuses. `faults` gives the place and the cause of the first few."""

    def __init__(self, table: "Table", rows: pl.Series, faults: list[str], fix: str) -> None:
        super().__init__(f"{faults[0]} {fix} {SKIP_FIX}")
        self.table, self.rows, self.faults = table, rows, faults

    def __reduce__(self) -> tuple[type[TarryError], tuple[str]]:
        return TarryError, (str(self),)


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
    has_optional_ids: bool = False
    """Whether a row of orders may lack an order id, as a purchase in a log of events may."""
    damaged: Damage = field(default_factory=dict)
    key_columns: dict[str, list[str]] = field(default_factory=dict, init=False)
    """The columns that gave the `order`, the `consumer`, the `time` and the `address`."""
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

    def loose_text(self, column: str) -> pl.Series:
        """A column as trimmed text, for a use that no cell should stop. A nested value is null."""
        cells = self.cells(column)
        is_single = not cells.dtype.is_nested() and cells.dtype != pl.Duration
        return cells.cast(pl.String) if is_single else pl.Series(column, dtype=pl.String).clear(len(cells))

    def text(self, column: str) -> pl.Series:
        """A column as trimmed text in one Unicode form."""
        text = self.loose_text(column)
        if (cells := self.frame[column]).dtype.is_nested() or cells.dtype == pl.Duration:
            self.refuse(cells.is_not_null(), column, "is not a single value", "Name another column with --column.")
        beyond_ascii = text.str.len_bytes() != text.str.len_chars()
        if self.undecodable and beyond_ascii.any():
            raise self.error(beyond_ascii.arg_true()[0], column, "is not in the UTF-8 encoding", ENCODING_FIX)
        return text.str.normalize("NFC") if beyond_ascii.any() else text

    def says(self, column: str, pattern: str) -> pl.Series:
        """Whether each cell's words, in lower case and with one space between them, match the whole pattern."""
        text = self.loose_text(column)
        distinct = text.drop_nulls().unique()
        words = distinct.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"[\W_]+", " ").str.strip_chars()
        return text.is_in(distinct.filter(words.str.contains(f"^({pattern})$")).implode()).fill_null(False)

    def refuse(self, faulty: pl.Series, column: str, cause: str, fix: str) -> None:
        """Raise if there are faulty rows, which the user may choose to skip."""
        if faulty.any():
            faults = [self._fault(index, column, cause) for index in faulty.arg_true().head(MAX_FAULTS_SHOWN)]
            raise BadRowsError(self, self.frame[ROW].filter(faulty).unique(), faults, fix)

    def error(self, index: int, column: str, cause: str, fix: str) -> TarryError:
        """An error for a fault of the whole file, which one row shows."""
        return TarryError(f"{self._fault(index, column, cause)} {fix}")

    def _fault(self, index: int, column: str, cause: str) -> str:
        value = replace(self, frame=self.frame.slice(index, 1)).cells(column).to_list()[0]
        shown = "an empty cell" if value is None else quote(value)
        return f"{self.name}, row {self.frame[ROW][index]}, column {quote(column)}: {shown} {cause}."

    def note(self, text: str) -> None:
        self.history.note(self.name, text)

    def is_named(self, field: str) -> bool:
        """Whether the user chose the field's column."""
        return field in self.layout.columns and fold(self.settings.columns.get(field, "")) == fold(
            self.layout.columns[field]
        )


def blank_where(cells: pl.Series, blank: pl.Series) -> pl.Series:
    return pl.select(pl.when(~blank).then(cells).alias(cells.name)).to_series() if blank.any() else cells


def mostly(verdicts: pl.Series) -> bool:
    """Whether most are true, of those that are not null. One bad cell must not change how a column is read."""
    return 2 * verdicts.sum() > verdicts.count()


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
