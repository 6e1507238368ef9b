"""A shop's history from files as people save them. docs/files.md lists the formats, columns and spellings."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from schemas.settings.files import FileSettings
from schemas.statuses import State
from streams.files.history import FileHistory

__all__ = ["FileHistory", "read_files"]


def read_files(
    paths: Sequence[Path],
    settings: FileSettings,
    statuses: Mapping[str, State] | None = None,
    *,
    needs_orders: bool = False,
) -> FileHistory:
    """Read and check every row of the files, telling each file's kind by its columns. `statuses` is that setting.

    With `needs_orders`, files that hold only clicks are read as orders, unless they show signs of browsing.
    Raises `TarryError` for the first row that is neither a valid record nor a counted skip.
    """
    from streams.files.reading import read_history  # polars is slow to import

    history = read_history(paths, settings, FileHistory(statuses or {}))
    if needs_orders and history.counts.keys() == {"clicks"}:
        return read_history(paths, settings, FileHistory(statuses or {}, prefers_orders=True))
    return history
