"""JSON Lines: wire records of any mix of kinds, or the rows of a flat table."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from schemas.base import TarryError
from schemas.orders import OrderRecord
from schemas.settings.files import FileSettings
from streams.files.addresses import is_address_like, warn_of_addresses
from streams.files.columns import NO_BUYER, UNCLEAR, Layout, recognise, why_unrecognised
from streams.files.history import NONE_LEFT, SKIP_FIX, FileHistory, Record
from streams.files.table import ROW, quote
from streams.files.time_of_day import check_times_of_day
from streams.files.wire import WireRun, decode

_KEYS = ("order_id", "consumer_id", "time", "sku", "location", "on_hand", "delta", "checkout_id", "outcome")
_CHUNK_ROWS = 20_000
_JSON_FIX = "Write one complete JSON object a line."
_KEY_AND_VALUE = re.compile(r'"([^"]{1,64})"\s*:\s*"?([^",{}\[\]]+)')


@dataclass(frozen=True)
class _Broken:
    """A line that is not JSON."""

    text: bytes
    cause: str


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
        return bool(nested) or {"order_id"} <= set(keys) <= OrderRecord.__annotations__.keys()
    if layout.kind == "clicks" and (
        columns.get("kind", "kind") != "kind" or ("visitor_id" in columns and "consumer_id" not in columns)
    ):
        return False
    if layout.kind in ("users", "skus", UNCLEAR) or ("email" in columns and "consumer_id" not in columns):
        return False
    return all(columns.get(field, field) == field for field in _KEYS)


def json_records(file: str, text: bytes) -> Iterator[tuple[int, object]]:
    """Pairs of a row number and a value, from JSON Lines or from one JSON array."""
    if text[:1024].lstrip().startswith(b"["):
        try:
            yield from enumerate(decode(text), 1)
        except (ValueError, RecursionError) as error:
            raise TarryError(f"{file}, row {getattr(error, 'lineno', 1)}: {_cause(error)}. {_JSON_FIX}") from None
        return
    for row, line in enumerate(io.BytesIO(text), 1):
        try:
            yield row, decode(line)
        except (ValueError, RecursionError) as error:
            if line.strip() and not line.startswith((b"```", b"#", b"//")):
                yield row, _Broken(line, _cause(error))


def read_records(
    file: str, records: Iterable[tuple[int, object]], settings: FileSettings, history: FileHistory
) -> tuple[list[pl.DataFrame], set[str]]:
    """Add the wire records to the history. Returns the other rows as one table for each kind, and every key seen."""
    shapes: dict[tuple[str, ...], _Shape] = {}
    runs: dict[str, WireRun] = {}
    pending: dict[str, list[Record]] = defaultdict(list)
    chunks: dict[str, list[pl.DataFrame]] = defaultdict(list)

    def refuse(row: int, record: object, cause: str, fix: str) -> None:
        if not settings.skip_bad_rows:
            raise TarryError(f"{file}, row {row}: {cause}. {fix} {SKIP_FIX}") from None
        faults.append(f"{file}, row {row}: {cause}.")
        history.skip_bad_rows(1, faults[-1:])
        history.bad_orders.update(_order_id(record, settings))

    faults: list[str] = []
    for row, record in records:
        if isinstance(record, _Broken):
            refuse(row, record, record.cause, _JSON_FIX)
            continue
        if not isinstance(record, dict):
            refuse(row, record, f"{quote(json.dumps(record))} is not a record", "Write one JSON object a line.")
            continue
        if (keys := tuple(record)) not in shapes and (new := _shape(keys, settings)):
            shapes[keys] = new
        if (shape := shapes.get(keys)) is None:
            cause, _, fix = why_unrecognised(keys, recognise(keys, settings.columns)).rpartition(". ")
            refuse(row, record, cause, fix)
            continue
        if shape.flat or history.prefers_orders:
            (rows := pending[shape.kind]).append(_cells(record) | {ROW: row})
            if len(rows) == _CHUNK_ROWS:
                chunks[shape.kind].append(pl.from_dicts(pending.pop(shape.kind), infer_schema_length=None))
            continue
        if (run := runs.get(shape.kind)) is None:
            run = runs[shape.kind] = WireRun(shape.kind, settings.timezone, history)
        try:
            run.add(_renamed(record, shape.renamed) if shape.renamed else record)
        except ValueError as error:
            refuse(row, record, str(error), "Correct the record, or delete the row.")
    if faults and not (any(runs.values()) or pending or chunks):
        raise TarryError(f"{faults[0]} {NONE_LEFT}")
    for kind, run in runs.items():
        history.add(kind, run)
    if "orders" in runs:
        _report(
            file, {keys: shape for keys, shape in shapes.items() if shape.kind == "orders" and not shape.flat}, history
        )
        times = pl.Series(list(runs["orders"].order_times.values()), dtype=pl.Int64)
        runs["orders"].order_times.clear()
        check_times_of_day(file, times, settings.timezone, history)
    for kind, rows in pending.items():
        chunks[kind].append(pl.from_dicts(rows, infer_schema_length=None))
    frames = [pl.concat(parts, how="diagonal_relaxed") for parts in chunks.values()]
    return frames, {key for keys in shapes for key in keys}


def _shape(keys: tuple[str, ...], settings: FileSettings) -> _Shape | None:
    """None if the keys fit no kind of record."""
    layout = recognise(keys, settings.columns)
    if set(keys) == {"consumer_id", "time"}:
        return _Shape("clicks", False, {})
    untimed_wire = layout.kind in ("users", "skus") and set(keys) <= {*_KEYS, "kind"}
    if layout.kind is None or untimed_wire:
        return None
    columns = layout.columns
    if "email" in columns and layout.kind == "orders":
        columns = {"consumer_id": columns["email"]} | columns
    renamed = {
        key: field for field, key in columns.items() if key != field and (field in _KEYS or field in settings.columns)
    }
    return _Shape(layout.kind, not is_wire(keys, layout), renamed)


def _renamed(record: Record, names: dict[str, str]) -> Record:
    return {names.get(key, key): value for key, value in record.items()}


def _report(file: str, shapes: dict[tuple[str, ...], _Shape], history: FileHistory) -> None:
    """Tell the history which keys of the wire orders were read."""
    read = {(shape.renamed.get(key, key), key) for keys, shape in shapes.items() for key in keys}
    fields = {"order": "order_id", "consumer": "consumer_id", "time": "time", "address": "address_id"}
    chosen = history.columns[file] = {
        name: sorted(key for as_field, key in read if as_field == field) for name, field in fields.items()
    }
    if not chosen["consumer"]:
        history.note(file, NO_BUYER)
    if not chosen["address"]:
        warn_of_addresses(file, sorted(key for _, key in read if is_address_like(key)), history)


def _cells(record: Record) -> Record:
    """A flat record's values as text, so that a column may mix numbers and text. `attributes` is spread out."""
    if isinstance(nested := record.get("attributes"), dict):
        del record["attributes"]
        record |= {f"attributes.{name}": value for name, value in nested.items()}
    return {key: value if value is None or type(value) is str else json.dumps(value) for key, value in record.items()}


def _order_id(record: object, settings: FileSettings) -> list[str]:
    """The id of the order that a bad record belongs to, if it can be made out."""
    if isinstance(record, _Broken):
        record = dict(_KEY_AND_VALUE.findall(record.text.decode(errors="replace"))[::-1])
    if not isinstance(record, dict):
        return []
    layout = recognise(record, settings.columns)
    order = record.get(layout.columns.get("order_id"))
    return [str(order)] if order is not None and layout.kind in ("orders", None) else []


def _cause(error: Exception) -> str:
    if isinstance(error, json.JSONDecodeError):
        return f"not valid JSON ({error.msg.lower()} at character {error.colno})"
    return "not valid JSON (unreadable)"
