"""Records already in the wire format, which pass through one by one."""

import json
from array import array
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
from pydantic import TypeAdapter, ValidationError

from schemas.base import describe
from schemas.clicks import CLICKS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.times import Instant, iso, millis
from streams.files.history import FileHistory, Record
from streams.files.lives import CHANGING, role_of
from streams.files.runs import with_whole_quantities
from streams.files.table import quote

_SOURCES = {source.name: source for source in (ORDERS, CLICKS, INVENTORY)}
_INSTANT: TypeAdapter[float | datetime] = TypeAdapter(Instant)
_CHUNK_RECORDS = 10_000
_IDS = ("order_id", "consumer_id", "sku", "location", "warehouse", "address_id", "region", "checkout_id", "event_id")
_decode = msgspec.json.Decoder().decode  # unlike orjson, it keeps every digit of a 20-digit id
_encode = msgspec.json.Encoder().encode


def decode(line: bytes) -> Any:
    """Parse JSON, reading the NaN that Python and pandas write as null. Raises `ValueError`."""
    try:
        return _decode(line)
    except msgspec.DecodeError:
        return json.loads(line, parse_constant=lambda name: None if name == "NaN" else name)


class WireRun:
    """Records of one source, checked as they are added and kept as JSON."""

    def __init__(self, source: str, timezone: str, history: FileHistory) -> None:
        self._source = _SOURCES.get(source)
        self._zone = ZoneInfo(timezone)
        self._history = history
        self._json = bytearray()
        self._ends = array("q", [0])
        self._times = array("q")
        self.order_times: dict[str, int] = {}
        """Each order's time, however many records it has."""

    def add(self, record: Record) -> None:
        """Raises `ValueError` with the field, the value and the cause."""
        time = self._instant("time", record["time"])
        self._tidy(record)
        try:
            self._check(record)
        except ValidationError:
            if not self._drop_returns(record):
                return
            try:
                self._check(record)
            except ValidationError as error:
                raise ValueError(_with_value(error)) from None
        if self._source is ORDERS:
            self.order_times.setdefault(record["order_id"], time)
            self._history.has_changes |= "status" in record or "updated_at" in record
        record["time"] = None  # `__iter__` formats the times, many at once
        self._json += with_whole_quantities(_encode(record))
        self._ends.append(len(self._json))
        self._times.append(time)

    def __len__(self) -> int:
        return len(self._times)

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        text, ends = self._json, self._ends
        times = np.frombuffer(self._times, "datetime64[ms]")
        for chunk in np.array_split(np.argsort(self._times, kind="stable"), len(self) // _CHUNK_RECORDS + 1):
            spelled = np.datetime_as_string(times[chunk], timezone="UTC")
            for index, time in zip(chunk.tolist(), spelled.tolist(), strict=True):
                record = _decode(text[ends[index] : ends[index + 1]])
                record["time"] = time
                yield self._times[index], _encode(record)

    def _check(self, record: Record) -> None:
        if self._source is INVENTORY:
            INVENTORY.parse(record)
        elif self._source is not None:
            # Building the event would double the cost, and only checks the times, which `_instant` has done.
            self._source.adapter.validator.validate_python(record)

    def _tidy(self, record: Record) -> None:
        """Spell the record's other times in UTC and its ids as text."""
        for field in ("updated_at", "promised_by", "ship_by"):
            if (value := record.get(field)) is not None:
                record[field] = iso(self._instant(field, value))
        for field in _IDS:
            if field in record and type(record[field]) is not str:
                record[field] = _as_id(record[field])

    def _instant(self, field: str, value: object) -> int:
        try:
            instant = _INSTANT.validator.validate_python(value)
            if isinstance(instant, datetime) and instant.tzinfo is None:
                instant = instant.replace(tzinfo=self._zone)
            return millis(instant)
        except ValueError:
            raise ValueError(f"{field}: {quote(value)} is not an ISO 8601 time or a count since 1970") from None

    def _drop_returns(self, record: Record) -> bool:
        """Drop lines of a negative quantity, as for tables. Returns False if nothing of the order remains."""
        lines = record.get("lines")
        if not isinstance(lines, list) or not lines or not all(isinstance(line, dict) for line in lines):
            return True
        kept = [line for line in lines if not (type(units := line.get("quantity")) in (int, float) and units < 0)]
        self._history.skip("quantity_not_positive", len(lines) - len(kept))
        record["lines"] = [line | {"sku": _as_id(line.get("sku"))} for line in kept]
        if not kept:
            del record["lines"]  # an empty list would remove the order's lines
        return bool(kept) or role_of(str(record.get("status")), self._history.statuses) in CHANGING


def _as_id(value: object) -> object:
    if type(value) is float and value.is_integer() and abs(value) <= 2**53:
        value = int(value)
    return str(value) if type(value) is int else value


def _with_value(error: ValidationError) -> str:
    first = error.errors()[0]
    return describe(error) + ("" if first["type"] == "missing" else f" (found {quote(first['input'])})")
