"""A machine's durable state: tables of plain rows, which remember what changed since the last commit."""

from collections.abc import Iterator
from typing import Generic, TypeVar

import msgspec

Row = TypeVar("Row")

_FEW = 32
"""So few changed rows are likely to change again, and cost little to keep decoded."""

_encode_into = msgspec.msgpack.Encoder().encode_into  # `encode` would leave up to a third of each row unused


class Table(Generic[Row]):
    """Rows by key. `put` a row after changing it, since `get` may return a copy.

    Rows rest as MessagePack, in a fraction of the memory of objects and unseen by the garbage collector.
    """

    def __init__(self, name: str, row_type: type[Row], stored: dict[str, bytes]) -> None:
        self._prefix = f"{name}/"
        self._decode = msgspec.msgpack.Decoder(row_type).decode
        self._stored = stored
        self._changed: dict[str, Row] = {}
        self._unflushed: dict[str, bytes | None] = {}

    def get(self, key: str) -> Row | None:
        if key in self._changed:
            return self._changed[key]
        encoded = self._stored.get(key)
        return None if encoded is None else self._decode(encoded)

    def put(self, key: str, row: Row) -> None:
        self._changed[key] = row

    def delete(self, key: str) -> None:
        self._changed.pop(key, None)
        if self._stored.pop(key, None) is not None:
            self._unflushed[self._prefix + key] = None

    def keys(self) -> list[str]:
        """In no set order."""
        return [*self._stored, *(key for key in self._changed if key not in self._stored)]

    def items(self) -> Iterator[tuple[str, Row]]:
        """Every row, in no set order. The table may be changed meanwhile."""
        for key in self.keys():
            if (row := self.get(key)) is not None:
                yield key, row

    @property
    def has_changes(self) -> bool:
        return bool(self._changed or self._unflushed)

    def flush(self) -> list[tuple[str, bytes | None]]:
        """The changelog records for what has changed since the last flush."""
        self._encode_changed()
        changes, self._unflushed = list(self._unflushed.items()), {}
        return changes

    def settle(self) -> None:
        if len(self._changed) > _FEW:
            self._encode_changed()

    def _encode_changed(self) -> None:
        stored, unflushed, prefix, buffer = self._stored, self._unflushed, self._prefix, bytearray()
        for key, row in self._changed.items():
            _encode_into(row, buffer)
            stored[key] = unflushed[prefix + key] = bytes(buffer)
        self._changed.clear()


class State:
    """The tables of one machine."""

    def __init__(self, rows: dict[str, dict[str, bytes]] | None = None) -> None:
        self.rows = {} if rows is None else rows
        """The encoded rows, by table and key."""
        self._tables: list[Table[object]] = []

    def table(self, name: str, row_type: type[Row]) -> Table[Row]:
        """Open a table. Rows outlive upgrades, so a new field needs a default, and goes last in an array-like row."""
        table = Table(name, row_type, self.rows.setdefault(name, {}))
        self._tables.append(table)  # type: ignore[arg-type]
        return table

    @property
    def has_changes(self) -> bool:
        return any(table.has_changes for table in self._tables)

    def settle(self) -> None:
        """Encode changed rows ahead of `flush`, while the processor's cache still holds them."""
        for table in self._tables:
            table.settle()

    def flush(self) -> list[tuple[str, bytes | None]]:
        return [change for table in self._tables for change in table.flush()]

    def __len__(self) -> int:
        """The number of encoded rows, which after a flush is all of them."""
        return sum(map(len, self.rows.values()))
