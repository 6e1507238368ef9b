"""From a file on disk to UTF-8 with plain line ends."""

import codecs
import gzip
import io
import shutil
import zlib
from pathlib import Path
from typing import IO, cast

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.limits import MB, check_size, checked_chunks

ENCODING_FIX = "Pass --encoding with the file's code page, such as cp1252 or gbk, or save it as UTF-8."

_MAX_UNMEASURED_BYTES = 128 * MB

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class UndecodableError(ValueError):
    """Bytes that are not text in the encoding tried. The message gives the line and quotes nothing."""


def read_bytes(path: Path, settings: FileSettings | None = None) -> bytes:
    """A file's content, unpacked if it is gzip. `settings` has the limits."""
    settings = settings or FileSettings()
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2).startswith(b"\x1f\x8b")
            check_size(str(path), path.stat().st_size, settings)
            stream = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if is_packed else file
            content, is_whole = io.BytesIO(), True
            for chunk in checked_chunks(str(path), stream, settings):
                # A large file is first only measured, so that one past the limit never takes that much memory.
                if is_whole := content.tell() < _MAX_UNMEASURED_BYTES or not file.seekable():
                    content.write(chunk)
            if not is_whole:
                stream.seek(content.tell())
                shutil.copyfileobj(stream, content, MB)
            return content.getvalue()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise TarryError(f"{path}: the gzip data is damaged or cut short. Copy or export the file again.") from error
    except OSError as error:
        raise TarryError(f"{path}: cannot be read: {error.strerror}. Check the path.") from error


def marked_encoding(data: bytes) -> str | None:
    """The encoding that the bytes themselves show: by a byte-order mark, or by the zero bytes of UTF-16."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[:4].count(0) == 2:
        if data[0] == data[2] == 0:
            return "utf-16-be"
        if data[1] == data[3] == 0:
            return "utf-16-le"
    return None


def to_utf8(data: bytes, encoding: str | None = None, errors: str = "strict") -> bytes:
    """The text as UTF-8 with `\\n` line ends. A byte-order mark overrules `encoding`. Raises `UndecodableError`."""
    encoding = marked_encoding(data) or encoding or "utf-8"
    if encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding, errors).encode()
        except UnicodeDecodeError as error:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            name = encoding.removesuffix("-sig").upper()
            raise UndecodableError(f"line {line}: the text is not in the {name} encoding") from None
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data
