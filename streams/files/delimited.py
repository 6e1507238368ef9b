"""CSV and its relatives: any separator, with or without a title above the header."""

import csv
import io
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Literal

import polars as pl

from schemas.settings.files import FileSettings
from streams.files.limits import MB
from streams.files.table import HEADER_SEARCH_ROWS, ROW, Damage, column_names, header_score, quote

_SEPARATORS = ",;\t|"
_CHUNK_ROWS = 20_000
_OPEN_QUOTE = "a quote is not closed at the end of its cell", "Close it, and write a quote inside a cell as two."


def read_delimited(text: bytes, settings: FileSettings) -> tuple[pl.DataFrame, str, Damage]:
    """The rows below the header as text, the separator, and the faults of the rows that did not split into cells."""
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
    frame, damaged = _parse(text, start, first_row, separator, names, csv.QUOTE_MINIMAL)
    if damaged and separator == "\t" and b'"' not in lines[position]:
        # Amazon's reports quote nothing, so a quote in them is part of a product's name.
        frame, damaged = _parse(text, start, first_row, separator, names, csv.QUOTE_NONE)
    return frame.with_row_index(ROW, first_row), separator, damaged


def _parse(
    text: bytes, start: int, first_row: int, separator: str, names: list[str], quoting: Literal[0, 3]
) -> tuple[pl.DataFrame, Damage]:
    stream, width = io.BytesIO(text), len(names)
    stream.seek(start)
    lines = map(bytes.decode, stream)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True, quoting=quoting)
    damaged: Damage = {}
    quote_it = f"Put quotes around any value that contains {quote(separator)}."

    def rows() -> Iterator[list[str]]:
        for row in count(first_row):
            position = stream.tell()
            try:
                if len(cells := next(reader)) > width and (extra := next(filter(str.strip, cells[width:]), None)):
                    damaged[row] = f"{quote(extra)} lies beyond the header's {width} columns", quote_it
            except StopIteration:
                return
            except csv.Error:
                damaged[row] = _OPEN_QUOTE
                stream.seek(position)  # the open quote has swallowed the rows below
                cells = [cell.strip('" \n') for cell in next(lines).split(separator)]
            yield cells if len(cells) == width else (cells + [""] * width)[:width]

    return _frame(rows(), names), damaged


def _frame(rows: Iterator[list[str]], names: list[str]) -> pl.DataFrame:
    schema = dict.fromkeys(names, pl.String)
    chunks = [pl.DataFrame(schema=schema)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        chunks.append(pl.DataFrame(dict(zip(names, zip(*chunk, strict=True), strict=True)), schema))
    return pl.concat(chunks)
