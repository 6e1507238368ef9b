"""CSV and its relatives: any separator, with or without a title above the header."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count, islice
from typing import Literal

import polars as pl

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.history import SKIP_FIX
from streams.files.limits import MB
from streams.files.table import HEADER_SEARCH_ROWS, ROW, column_names, header_score, quote

_SEPARATORS = ",;\t|"
_CHUNK_ROWS = 20_000


def read_delimited(file: str, text: bytes, settings: FileSettings) -> tuple[pl.DataFrame, str, dict[int, str]]:
    """The rows below the header as text, the separator, and with `skip_bad_rows` the faults of damaged rows."""
    csv.field_size_limit(max(csv.field_size_limit(), min(int(settings.max_row_mb * MB), 2**31 - 1)))
    lines = list(islice(io.BytesIO(text), HEADER_SEARCH_ROWS))
    candidates = [
        (next(csv.reader([line[:65_536].decode(errors="ignore")], delimiter=mark, skipinitialspace=True), []), mark, at)
        for at, line in enumerate(lines)
        for mark in _SEPARATORS
    ]
    header, separator, position = max(candidates, key=lambda candidate: header_score(candidate[0], settings))
    names, start, first_row = column_names(header), sum(map(len, lines[: position + 1])), position + 2
    if text.find(b'"', start) < 0:
        # polars is much faster, but can join rows at a stray quote and does not say which row is at fault.
        with suppress(pl.exceptions.PolarsError):
            frame = pl.read_csv(
                text,
                has_header=False,
                skip_lines=position + 1,
                separator=separator,
                quote_char=None,
                schema=dict.fromkeys(names, pl.String),
            )
            return frame.with_row_index(ROW, first_row), separator, {}
    body = _Body(file, text, start, first_row, separator, len(names))
    damaged: dict[int, str] = {}
    # Amazon's reports quote nothing, so a quote in them is part of a product's name.
    may_be_unquoted = separator == "\t" and not (settings.skip_bad_rows and b'"' in lines[position])
    try:
        frame = _frame(body.rows(damaged if settings.skip_bad_rows and not may_be_unquoted else None), names)
    except TarryError:
        if not may_be_unquoted:
            raise
        frame = _frame(body.rows(damaged if settings.skip_bad_rows else None, csv.QUOTE_NONE), names)
    return frame.with_row_index(ROW, first_row), separator, damaged


@dataclass(frozen=True)
class _Body:
    """The text below the header."""

    file: str
    text: bytes
    start: int
    first_row: int
    separator: str
    width: int

    def rows(self, damaged: dict[int, str] | None, quoting: Literal[0, 3] = csv.QUOTE_MINIMAL) -> Iterator[list[str]]:
        """Each row's cells. A faulty row is noted in `damaged`, or raises if that is None."""
        stream, width = io.BytesIO(self.text), self.width
        stream.seek(self.start)
        lines = map(bytes.decode, stream)
        reader = csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True, quoting=quoting)
        for row in count(self.first_row):
            start = stream.tell()
            try:
                if len(cells := next(reader)) > width and (extra := next(filter(str.strip, cells[width:]), None)):
                    fix = f"Put quotes around any value that contains {quote(self.separator)}."
                    self._refuse(damaged, row, f"{quote(extra)} lies beyond the header's {width} columns", fix)
            except StopIteration:
                return
            except csv.Error:
                fix = "Close it, and write a quote inside a cell as two."
                self._refuse(damaged, row, "a quote is not closed at the end of its cell", fix)
                stream.seek(start)  # the open quote has swallowed the rows below
                cells = [cell.strip('" \n') for cell in next(lines).split(self.separator)]
            yield cells if len(cells) == width else (cells + [""] * width)[:width]

    def _refuse(self, damaged: dict[int, str] | None, row: int, cause: str, fix: str) -> None:
        fault = f"{self.file}, row {row}: {cause}."
        if damaged is None:
            raise TarryError(f"{fault} {fix} {SKIP_FIX}")
        damaged[row] = fault


def _frame(rows: Iterator[list[str]], names: list[str]) -> pl.DataFrame:
    schema = dict.fromkeys(names, pl.String)
    chunks = [pl.DataFrame(schema=schema)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        chunks.append(pl.DataFrame(dict(zip(names, zip(*chunk, strict=True), strict=True)), schema))
    return pl.concat(chunks)
