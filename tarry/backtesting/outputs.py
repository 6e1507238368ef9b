"""The files that a back-test writes."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from schemas.base import TarryError


@contextmanager
def output_file(path: Path, taken: Sequence[Path]) -> Iterator[BinaryIO]:
    """Open an output before the work starts, so that a bad path fails early.

    An existing file is replaced only if the work succeeds.
    """
    if any(path.resolve() == other.resolve() for other in taken):
        raise TarryError(f"{path} is already an input or another output. Choose another name.")
    is_stream = path.exists() and not path.is_file()
    draft = path if is_stream else path.resolve().with_name(f".{path.name}.{os.getpid()}")
    try:
        with draft.open("wb") as file:
            yield file
        if not is_stream:
            draft.replace(path.resolve())
    except OSError as error:
        raise TarryError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        if not is_stream and os.path.lexists(draft):
            draft.unlink()
