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


def checked_chunks(file: str, stream: IO[bytes], settings: FileSettings, *, is_xml: bool = False) -> Iterator[bytes]:
    """A stream's content, piece by piece. Raises as soon as it passes a limit."""
    chunk_bytes = max(min(MB, int(settings.max_row_mb * MB)), 8)  # so that no row within a chunk is too long
    first = stream.read(chunk_bytes)
    is_array = first.lstrip(_BEFORE_TEXT).startswith(b"[")  # a JSON array may be all on one line
    row_ends = (b"<",) if is_xml else (b"\n", b"\r", b"}") if is_array else (b"\n", b"\r")
    has_rows = not first.startswith((PARQUET, ZIP, OLD_EXCEL))
    size, row_bytes, line, quotes, quoted_line, quoted_bytes = 0, 0, 1, 0, 0, 0
    for chunk in chain([first], iter(lambda: stream.read(chunk_bytes), b"")):
        check_size(file, size := size + len(chunk), settings)
        if has_rows:
            ends = [at for end in row_ends for at in (chunk.find(end), chunk.rfind(end)) if at >= 0]
            place = file if is_xml else f"{file}, line {line}"
            check_row(place, row_bytes + min(ends, default=len(chunk)), settings)
            row_bytes = len(chunk) - max(ends) - 1 if ends else row_bytes + len(chunk)
            # A quoted cell may have line breaks. With `skip_bad_rows`, a quote that never closes is a row to skip.
            if (last := chunk.rfind(b'"')) >= 0:
                quotes += chunk.count(b'"')
                opens = quotes % 2 and chunk[last - 1 : last] in b",;" and not (is_xml or settings.skip_bad_rows)
                quoted_line, quoted_bytes = line + chunk.count(b"\n", 0, last) if opens else 0, -last
            if quoted_line:
                check_row(f"{file}, line {quoted_line}", quoted_bytes := quoted_bytes + len(chunk), settings)
            line += chunk.count(b"\n")
        yield chunk
