"""Records kept as columns until they are asked for."""

import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

import msgspec
import polars as pl

AT = "\0at"
"""The column of times by which the records are sorted."""
_CHUNK_ROWS = 10_000
_WHOLE_QUANTITY = re.compile(rb'("quantity":\d+)\.0(?=[,}])')


def with_whole_quantities(text: bytes) -> bytes:
    """JSON with 2 for a quantity of 2.0, as a column that may hold fractions writes it."""
    return _WHOLE_QUANTITY.sub(rb"\1", text)


class FrameRun:
    """One record for each row, without its null fields. The columns named in `times` hold milliseconds."""

    def __init__(self, frame: pl.DataFrame, times: Sequence[str] = ("time",)) -> None:
        self._frame = frame.select(column for column in frame if column.null_count() < len(column) or column.name == AT)
        self._order = frame.select(pl.arg_sort_by(AT, maintain_order=True)).to_series()
        self._times = [name for name in times if name in self._frame.columns]

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        with ThreadPoolExecutor(1) as ahead:  # polars formats the next chunk while Python reads this one
            coming = ahead.submit(self._chunk, 0)
            for start in range(0, len(self), _CHUNK_ROWS):
                chunk, coming = coming.result(), ahead.submit(self._chunk, start + _CHUNK_ROWS)
                yield from chunk

    def _chunk(self, start: int) -> Iterator[tuple[int, bytes]]:
        chunk = self._frame[self._order.slice(start, _CHUNK_ROWS)]
        spelled = pl.col(self._times).cast(pl.Datetime("ms")).dt.to_string("%Y-%m-%dT%H:%M:%S%.3fZ")
        lines = with_whole_quantities(chunk.drop(AT).with_columns(spelled).write_ndjson().encode()).splitlines()
        if optional := [column.name for column in chunk if column.has_nulls()]:
            lines = [_without_nulls(line, optional) if b":null" in line else line for line in lines]
        return zip(chunk[AT].to_list(), lines, strict=True)


def _without_nulls(line: bytes, optional: list[str]) -> bytes:
    record = msgspec.json.decode(line)
    for name in optional:
        if record[name] is None:
            del record[name]
    return msgspec.json.encode(record)
