"""A machine's durable state: tables of plain rows, which remember what changed since the last commit."""

from collections.abc import Callable, Iterator
from math import inf
from typing import Any, Generic, TypeVar

import msgspec

Row = TypeVar("Row")

Rows = dict[str, dict[str, bytes]]
"""Encoded rows by table and key."""

_encode_into = msgspec.msgpack.Encoder().encode_into  # `encode` would leave up to a third of each row unused


class Table(Generic[Row]):
    """Rows by key. `put` a row after changing it, since `get` may return a copy.

    Rows rest as MessagePack, in a fraction of the memory of objects and unseen by the garbage collector.
    """

    def __init__(self, name: str, row_type: type[Row], saved: dict[str, bytes]) -> None:
        self.name = name
        self.changed: dict[str, Row | None] = {}
        """The rows that were put since the last savepoint, and None for those that were deleted."""
        self._decode = msgspec.msgpack.Decoder(row_type).decode
        self._saved = saved

    def get(self, key: str) -> Row | None:
        if key in self.changed:
            return self.changed[key]
        encoded = self._saved.get(key)
        return None if encoded is None else self._decode(encoded)

    def put(self, key: str, row: Row) -> None:
        self.changed[key] = row

    def delete(self, key: str) -> None:
        if key in self._saved:
            self.changed[key] = None
        else:
            self.changed.pop(key, None)

    def keys(self) -> list[str]:
        """In no set order."""
        return [key for key, row in (self._saved | self.changed).items() if row is not None]

    def items(self) -> Iterator[tuple[str, Row]]:
        """Every row, in no set order. The table may be changed meanwhile."""
        for key in self.keys():
            if (row := self.get(key)) is not None:
                yield key, row


class State:
    """The tables of one machine."""

    def __init__(self, rows: Rows | None = None, max_row_bytes: float = inf) -> None:
        self.rows = {} if rows is None else rows
        """As of the last savepoint."""
        self.unflushed_bytes = 0
        """The size of the rows that were saved since the last flush. A row that was saved twice counts twice."""
        self.max_row_bytes = max_row_bytes
        self.after_retiring: Callable[[], None] | None = None
        """Set while a task recovers, so that it can commit between two rows of `retire`."""
        self._tables: dict[str, Table[Any]] = {}
        self._unflushed: dict[str, bytes | None] = {}

    def table(self, name: str, row_type: type[Row]) -> Table[Row]:
        """Open a table. Rows outlive upgrades, so a new field needs a default, and goes last in an array-like row."""
        table = self._tables[name] = Table(name, row_type, self.rows.setdefault(name, {}))
        return table

    def retire(self, name: str, row_type: type[Row]) -> Iterator[tuple[str, Row]]:
        """The rows of a table of an earlier format, for a machine that is being built to put into its new tables.

        Each row is deleted in the same commit as what was made of it. A large table takes many commits, and after a
        crash only the remaining rows come again.
        """
        if self.rows.get(name):
            table = self.table(name, row_type)
            for key, row in table.items():
                yield key, row
                table.delete(key)
                self.savepoint()
                if self.after_retiring:
                    self.after_retiring()

    @property
    def unflushed_rows(self) -> int:
        return len(self._unflushed)

    @property
    def is_dirty(self) -> bool:
        return bool(self._unflushed) or any(table.changed for table in self._tables.values())

    def savepoint(self) -> None:
        """Encode the changed rows. If one cannot be encoded or is too large, this raises and saves none."""
        for table, changes in [(table, self._encode(table)) for table in self._tables.values() if table.changed]:
            saved, unflushed, prefix = self.rows[table.name], self._unflushed, f"{table.name}/"
            for key, row in changes:
                unflushed[prefix + key] = row
                if row is None:
                    del saved[key]
                else:
                    saved[key] = row
                    self.unflushed_bytes += len(row)
            table.changed.clear()

    def roll_back(self) -> None:
        """Go back to the last savepoint. The tables are closed, so the machine must be built again."""
        self._tables = {}

    def flush(self) -> list[tuple[str, bytes | None]]:
        """The changelog records for what has changed since the last flush."""
        self.savepoint()
        changes, self._unflushed, self.unflushed_bytes = list(self._unflushed.items()), {}, 0
        return changes

    def __len__(self) -> int:
        """The number of rows at the last savepoint."""
        return sum(map(len, self.rows.values()))

    def _encode(self, table: Table[Any]) -> list[tuple[str, bytes | None]]:
        changes: list[tuple[str, bytes | None]] = []
        buffer, limit = bytearray(), self.max_row_bytes
        for key, row in table.changed.items():
            if row is None:
                changes.append((key, None))
                continue
            _encode_into(row, buffer)
            if len(buffer) > limit:
                raise ValueError(f"a row of the table {table.name} would take {len(buffer):,} bytes, over {limit:,}")
            changes.append((key, bytes(buffer)))
        return changes
