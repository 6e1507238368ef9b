"""The limits on a row's length and a file's unpacked size, checked before the data is held in memory."""

from collections.abc import Iterator
from itertools import chain
from typing import IO

from schemas.base import TarryError
from schemas.settings.files import FileSettings

MB = 1 << 20
PARQUET, ZIP, OLD_EXCEL = b"PAR1", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
CELL_BYTES = 16
"""What a cell takes in memory even if it is empty."""
_BEFORE_TEXT = b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"


def check_size(file: str, size: int, settings: FileSettings) -> None:
    if size > settings.max_file_mb * MB:
        raise TarryError(
            f"{file}: holds more than {settings.max_file_mb:g} MB once unpacked, which is the limit for one file. "
            "Export a shorter period, or raise the limit with --set files.max_file_mb=NUMBER."
        )


def check_row(place: str, size: float, settings: FileSettings) -> None:
    if size > settings.max_row_mb * MB:
        raise TarryError(
            f"{place}: a row is longer than {settings.max_row_mb:g} MB, which is the limit. Look for lost line breaks "
            "or a quote that is not closed, or raise the limit with --set files.max_row_mb=NUMBER."
        )


class _QuotedCell:
    """Measures a cell in quotes, which may have line breaks. A quote after one of `sure_after` surely opens one."""

    def __init__(self, sure_after: bytes) -> None:
        self._sure_after = sure_after
        self._half_pair = b""
        self._quotes = self._size = 0
        self._is_open = self._is_sure = False
        self.line = 0

    def grown_by(self, chunk: bytes, line: int) -> int:
        """The size so far of the cell that is open at the end of the chunk, which begins on `line`. 0 for none."""
        chunk = self._half_pair + chunk
        text = chunk.rstrip(b'"')
        self._half_pair = b'"' * ((len(chunk) - len(text)) % 2)
        lone = text.replace(b'""', b"") if b'"' in text else text
        if (last := lone.rfind(b'"')) >= 0:
            self._quotes += lone.count(b'"')
            before = lone[last - 1 : last]
            self._is_sure = before in self._sure_after
            self._is_open = self._quotes % 2 == 1 and (self._is_sure or before in b",;\t|\n")
            self.line, self._size = line + lone.count(b"\n", 0, last), len(lone) - last
        elif self._is_open:
            are_rows = not self._is_sure and 2 * sum(map(text.count, b",;\t|")) >= text.count(b"\n")
            self._size = 0 if are_rows else self._size + len(chunk)
        return self._size if self._is_open else 0


def checked_chunks(file: str, stream: IO[bytes], settings: FileSettings, *, is_xml: bool = False) -> Iterator[bytes]:
    """A stream's content, piece by piece. Raises as soon as it passes a limit."""
    chunk_bytes = max(min(MB, int(settings.max_row_mb * MB)), 8)  # so that no row within a chunk is too long
    first = stream.read(chunk_bytes)
    is_array = first.lstrip(_BEFORE_TEXT).startswith(b"[")  # a JSON array may be all on one line
    row_ends = (b"<",) if is_xml else (b"\n", b"\r", b"}") if is_array else (b"\n", b"\r")
    has_rows = not first.startswith((PARQUET, ZIP, OLD_EXCEL))
    # Elsewhere a quote that never closes is plain text, as in Amazon's reports, or marks a row to skip.
    cell = _QuotedCell(sure_after=b": " if is_array else b"" if settings.skip_bad_rows else b",;")
    size, row_bytes, line = 0, 0, 1
    for chunk in chain([first], iter(lambda: stream.read(chunk_bytes), b"")):
        check_size(file, size := size + len(chunk), settings)
        if has_rows:
            ends = [at for end in row_ends for at in (chunk.find(end), chunk.rfind(end)) if at >= 0]
            place = file if is_xml else f"{file}, line {line}"
            check_row(place, row_bytes + min(ends, default=len(chunk)), settings)
            row_bytes = len(chunk) - max(ends) - 1 if ends else row_bytes + len(chunk)
            if not is_xml and (size_of_cell := cell.grown_by(chunk, line)):
                check_row(f"{file}, line {cell.line}", size_of_cell, settings)
            line += chunk.count(b"\n")
        yield chunk
