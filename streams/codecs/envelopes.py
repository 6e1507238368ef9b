"""What Debezium and CloudEvents wrap around a shop's record."""

import base64
from dataclasses import dataclass
from typing import Any, Literal

from streams.codecs.json_text import parse_json, unpacked
from streams.codecs.mapping import Scope, decimal, follow

Change = Literal["create", "update", "delete"]

_CHANGES: dict[str, Change] = {"c": "create", "r": "create", "u": "update", "d": "delete"}
_DECIMAL = "org.apache.kafka.connect.data.Decimal"


@dataclass(slots=True)
class Opened:
    content: Any
    """The shop's record, at which mapping paths begin."""
    envelope: Any = None
    time: Any = None
    """The time of the event, according to the envelope."""
    change: Change = "create"
    before: Any = None
    """The content before an update, where that is known."""
    fields: dict[str, Any] | None = None
    """Tarry's fields, if the format defines them. Otherwise they are looked up by name in the content."""


def without_schema(document: Any) -> Any:
    """Kafka Connect's JSON converter may send each record's schema along with it."""
    wrapped = isinstance(document, dict) and document.keys() == {"schema", "payload"}
    return document["payload"] if wrapped else document


def open_debezium(document: Any, _: Scope) -> Opened | None:
    event = without_schema(document)
    if not isinstance(operation := follow(event, ["op"]), str):
        raise ValueError("op: missing, so this is no Debezium change event")
    if operation not in _CHANGES:  # a truncation, or a message in the database's log
        return None
    change = _CHANGES[operation]
    before, after = (_row(document, event, side) for side in ("before", "after"))
    time = follow(event, ["source", "ts_ms"]) or follow(event, ["ts_ms"])
    return Opened((before or {}) if change == "delete" else after, event, time, change, before)


def _row(document: Any, event: Any, side: str) -> Any:
    row = unpacked(follow(event, [side]))
    if isinstance(row, dict) and event is not document:
        for column in (column for part in _fields(document["schema"], side) for column in _fields(part)):
            if column.get("name") == _DECIMAL and isinstance(name := column.get("field"), str) and name in row:
                row[name] = decimal(row[name], follow(column, ["parameters", "scale"]))
    return row


def _fields(schema: Any, name: str | None = None) -> list[dict[str, Any]]:
    fields = follow(schema, ["fields"])
    found = [field for field in fields if isinstance(field, dict)] if isinstance(fields, list) else []
    return [field for field in found if name in (None, field.get("field"))]


def open_cloudevent(document: Any, scope: Scope) -> Opened:
    """In binary mode the attributes are headers; in structured mode they stand around the data."""
    attributes = {name[3:]: value for name, value in scope.headers.items() if name.startswith("ce_")}
    if "specversion" in attributes:
        return Opened(document, attributes, attributes.get("time"))
    if follow(document, ["specversion"]) is None or not isinstance(document, dict):
        raise ValueError("specversion: in neither the value nor the headers, so this is no CloudEvent")
    encoded = document.get("data_base64")
    data = parse_json(base64.b64decode(encoded)) if isinstance(encoded, str) else unpacked(document.get("data"))
    return Opened({} if data is None else data, document, document.get("time"))
