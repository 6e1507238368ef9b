"""JSON Lines: wire records of any mix of kinds, or the rows of a flat table."""

import io
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from schemas.base import TarryError
from schemas.orders import OrderRecord
from schemas.settings.files import FileSettings
from streams.files.columns import NO_BUYER, Layout, recognise, why_unrecognised
from streams.files.history import FileHistory, Record
from streams.files.table import ROW, quote
from streams.files.wire import WireRun, decode

_KEYS = ("order_id", "consumer_id", "time", "sku", "location", "on_hand", "delta", "checkout_id", "outcome")
_CHUNK_ROWS = 20_000


@dataclass(frozen=True)
class _Shape:
    """How to read the records that have one set of keys."""

    kind: str
    flat: bool
    renamed: dict[str, str]


def is_wire(keys: Iterable[str], layout: Layout) -> bool:
    """Whether records with these keys are whole wire records rather than rows of an export."""
    columns = layout.columns
    if layout.kind == "orders":
        nested = {"lines", "attributes"} & set(keys) and not {"sku", "quantity"} & set(columns)
        return bool(nested) or set(keys) <= OrderRecord.__annotations__.keys()
    if layout.kind in ("users", "skus") or ("email" in columns and "consumer_id" not in columns):
        return False
    return all(columns.get(field, field) == field for field in _KEYS)


def json_records(file: str, text: bytes) -> Iterator[tuple[int, object]]:
    """Pairs of a row number and a value, from JSON Lines or from one JSON array."""
    if text[:1024].lstrip().startswith(b"["):
        try:
            yield from enumerate(decode(text), 1)
        except (ValueError, RecursionError) as error:
            raise _broken(file, getattr(error, "lineno", 1), error) from None
        return
    for row, line in enumerate(io.BytesIO(text), 1):
        try:
            yield row, decode(line)
        except (ValueError, RecursionError) as error:
            if line.strip() and not line.startswith((b"```", b"#", b"//")):
                raise _broken(file, row, error) from None


def read_records(
    file: str, records: Iterable[tuple[int, object]], settings: FileSettings, history: FileHistory
) -> tuple[list[pl.DataFrame], set[str]]:
    """Add the wire records to the history. Returns the other rows as one table for each kind, and every key seen."""
    shapes: dict[tuple[str, ...], _Shape] = {}
    runs: dict[str, WireRun] = {}
    pending: dict[str, list[Record]] = defaultdict(list)
    chunks: dict[str, list[pl.DataFrame]] = defaultdict(list)
    for row, record in records:
        if not isinstance(record, dict):
            raise TarryError(
                f"{file}, row {row}: {quote(json.dumps(record))} is not a record. Write one JSON object a line."
            )
        if (shape := shapes.get(keys := tuple(record))) is None:
            shape = shapes[keys] = _shape(f"{file}, row {row}", keys, settings)
        if shape.flat:
            (rows := pending[shape.kind]).append(_cells(record) | {ROW: row})
            if len(rows) == _CHUNK_ROWS:
                chunks[shape.kind].append(pl.from_dicts(pending.pop(shape.kind), infer_schema_length=None))
            continue
        if (run := runs.get(shape.kind)) is None:
            run = runs[shape.kind] = WireRun(shape.kind, settings.timezone, history)
        try:
            run.add(_renamed(record, shape.renamed) if shape.renamed else record)
        except ValueError as error:
            raise TarryError(f"{file}, row {row}: {error}. Correct the record, or delete the row.") from None
    for kind, run in runs.items():
        history.add(kind, run)
    if "orders" in runs and not any(_names_consumer(keys, shape) for keys, shape in shapes.items()):
        history.note(file, NO_BUYER)
    if "orders" in runs:
        keys_of_orders = {key for keys, shape in shapes.items() if shape.kind == "orders" for key in keys}
        history.columns[file] = recognise(sorted(keys_of_orders), settings.columns).key_columns()
    for kind, rows in pending.items():
        chunks[kind].append(pl.from_dicts(rows, infer_schema_length=None))
    frames = [pl.concat(parts, how="diagonal_relaxed") for parts in chunks.values()]
    return frames, {key for keys in shapes for key in keys}


def _shape(place: str, keys: tuple[str, ...], settings: FileSettings) -> _Shape:
    layout = recognise(keys, settings.columns)
    untimed_wire = layout.kind in ("users", "skus") and set(keys) <= {*_KEYS, "kind"}
    if layout.kind is None or untimed_wire:
        raise TarryError(f"{place}: {why_unrecognised(keys, layout)}")
    columns = layout.columns
    if "email" in columns and layout.kind == "orders":
        columns = {"consumer_id": columns["email"]} | columns
    renamed = {
        key: field for field, key in columns.items() if key != field and (field in _KEYS or field in settings.columns)
    }
    return _Shape(layout.kind, not is_wire(keys, layout), renamed)


def _renamed(record: Record, names: dict[str, str]) -> Record:
    return {names.get(key, key): value for key, value in record.items()}


def _names_consumer(keys: tuple[str, ...], shape: _Shape) -> bool:
    return shape.kind == "orders" and "consumer_id" in (*keys, *shape.renamed.values())


def _cells(record: Record) -> Record:
    """A flat record's values as text, so that a column may mix numbers and text. `attributes` is spread out."""
    if isinstance(nested := record.get("attributes"), dict):
        del record["attributes"]
        record |= {f"attributes.{name}": value for name, value in nested.items()}
    return {key: value if value is None or type(value) is str else json.dumps(value) for key, value in record.items()}


def _broken(file: str, row: int, error: Exception) -> TarryError:
    cause = (
        f"{error.msg.lower()} at character {error.colno}" if isinstance(error, json.JSONDecodeError) else "unreadable"
    )
    return TarryError(f"{file}, row {row}: not valid JSON ({cause}). Write one complete JSON object a line.")
