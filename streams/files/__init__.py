"""A shop's history from files as people save them. docs/files.md lists the formats, columns and spellings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from schemas.settings.files import FileSettings
from schemas.statuses import State
from streams.files.history import FileHistory

__all__ = ["FileHistory", "read_files"]


def read_files(
    paths: Sequence[Path], settings: FileSettings, statuses: Mapping[str, State] | None = None
) -> FileHistory:
    """Read and check every row of the files, telling each file's kind by its columns. `statuses` is that setting.

    Raises `TarryError` for the first row that is neither a valid record nor a counted skip.
    """
    from streams.files.reading import read_history  # polars is slow to import

    return read_history(paths, settings, statuses or {})
