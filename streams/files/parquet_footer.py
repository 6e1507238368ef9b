"""The sizes that a Parquet file states in its footer. polars does not tell them without unpacking the data."""

import io
from typing import Any

# The types of Thrift's compact protocol, and the numbers of the fields in parquet.thrift.
_TRUE, _FALSE, _BYTE, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = 1, 2, 3, 7, 8, 9, 10, 12
_INTEGERS = (4, 5, 6)
_ROW_GROUPS, _COLUMNS, _ROWS, _METADATA, _VALUES, _UNPACKED_BYTES = 4, 1, 3, 3, 5, 6


def row_groups(data: bytes) -> list[tuple[int, int, int]]:
    """Each group's rows, values and unpacked bytes. Raises `ValueError` if the footer is damaged."""
    length = int.from_bytes(data[-8:-4], "little")
    try:
        groups = _value(io.BytesIO(data[-8 - length : -8]), _STRUCT)[_ROW_GROUPS]
        return [(group[_ROWS], _total(group, _VALUES), _total(group, _UNPACKED_BYTES)) for group in groups]
    except (LookupError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError("damaged footer") from error


def _total(group: Any, field: int) -> int:
    return sum(column[_METADATA][field] for column in group[_COLUMNS])


def _value(stream: io.BytesIO, kind: int) -> Any:
    if kind in _INTEGERS:
        return _varint(stream) >> 1  # without its sign, since no size is negative
    if kind in (_TRUE, _FALSE, _BYTE):
        return stream.read(1)[0]
    if kind in (_DOUBLE, _BINARY):
        return stream.read(8 if kind == _DOUBLE else _varint(stream))
    if kind in (_LIST, _SET):
        count, kind = divmod(stream.read(1)[0], 16)
        return [_value(stream, kind) for _ in range(_varint(stream) if count == 15 else count)]
    if kind != _STRUCT:
        raise LookupError(kind)
    fields, number = {}, 0
    while header := stream.read(1)[0]:
        step, kind = divmod(header, 16)
        number = number + step if step else _varint(stream) >> 1
        fields[number] = kind == _TRUE if kind in (_TRUE, _FALSE) else _value(stream, kind)
    return fields


def _varint(stream: io.BytesIO) -> int:
    value = 0
    for shift in range(0, 70, 7):
        byte = stream.read(1)[0]
        value |= (byte & 127) << shift
        if byte < 128:
            break
    return value
