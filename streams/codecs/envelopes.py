"""What Debezium and CloudEvents wrap around a shop's record."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from schemas.statuses import State
from streams.codecs.connect import mark_unavailable, without_schema
from streams.codecs.json_text import parse_json, unpacked
from streams.codecs.mapping import Scope, follow

Change = Literal["event", "create", "snapshot", "update", "upsert", "delete"]
"""All but an `event` are about a whole row. An `upsert` is probably its creation, but may be an update."""

NO_OBJECT = "Input should be an object"

_CHANGES: dict[str, Change] = {"c": "create", "r": "snapshot", "u": "update", "d": "delete"}
_MAX_KEY_COLUMNS = 4


@dataclass(slots=True)
class Opened:
    content: Any
    """The shop's record, at which paths begin."""
    envelope: Any = None
    time: Any = None
    """The time of the event, according to the envelope."""
    change: Change = "event"
    before: Any = None
    """The whole row before an update, where that is known."""
    signs: Sequence[tuple[str, State]] = ()
    """What the format itself says of an order's state, each with its word, the strongest first."""
    trimmed: Any = None
    """What the mapping reads in place of the content, if the format says that some lines do not count."""
    as_ordered: Any = None
    """The same, with the units that have shipped already, if there are any."""
    fault: str | None = None
    """Why the content is empty, if it could not be read. The envelope alone may still say enough."""


def open_bare(document: Any, _: Scope) -> Opened:
    """Debezium's rows come this way too, once a transform has flattened them."""
    return Opened(mark_unavailable(without_schema(document)))


def open_debezium(document: Any, scope: Scope) -> Opened | None:
    event = without_schema(document)
    if not isinstance(operation := follow(event, ["op"]), str):
        raise ValueError("op: missing, so this is no Debezium change event")
    if operation not in _CHANGES:  # a truncation, or a message in the database's log
        return None
    change, scope.is_change_event = _CHANGES[operation], True
    before, after = (mark_unavailable(unpacked(follow(event, [side]))) for side in ("before", "after"))
    time = follow(event, ["source", "ts_ms"]) or follow(event, ["ts_ms"])
    if change == "delete":
        return Opened(before or {}, event, time, change)
    return Opened(after, event, time, change, before if _is_more_than_the_key(before, scope) else None)


def _is_more_than_the_key(row: Any, scope: Scope) -> bool:
    """Where the database logs only the key, the other columns are absent, null or their type's zero."""
    values = row.values() if isinstance(row, dict) else ()
    filled = sum(bool(each) and not str(each).startswith(("1970-01-01", "AA==", "{}")) for each in values)
    if not 1 < filled <= _MAX_KEY_COLUMNS:
        return filled > 1
    try:
        key = without_schema(scope.key)
    except ValueError:
        return True
    return not isinstance(key, dict) or filled > len(key)


def binary_attributes(scope: Scope) -> dict[str, str] | None:
    """A CloudEvent's attributes, if it is in binary mode. One in structured mode may have the same `ce_` headers."""
    headers = scope.headers
    content_type = next((value for name, value in headers.items() if name.lower() == "content-type"), "")
    if "ce_specversion" not in headers or content_type.strip().lower().startswith("application/cloudevents"):
        return None
    attributes = {name[3:]: value for name, value in headers.items() if name.startswith("ce_")}
    return attributes | {"datacontenttype": content_type} if content_type else attributes


def open_cloudevent(document: Any, scope: Scope) -> Opened:
    if attributes := binary_attributes(scope):
        return with_data(attributes, document)
    event = without_schema(document)
    if follow(event, ["specversion"]) is None or not isinstance(event, dict):
        raise ValueError("specversion: in neither the value nor the headers, so this is no CloudEvent")
    try:
        encoded = event.get("data_base64")
        data = parse_json(base64.b64decode(encoded)) if isinstance(encoded, str) else unpacked(event.get("data"))
    except ValueError as error:
        return with_data(event, None, f"data_base64: {error}")
    return with_data(event, data)


def with_data(attributes: dict[str, Any], data: Any, fault: str | None = None) -> Opened:
    if data is not None and not isinstance(data, dict):
        data, fault = None, NO_OBJECT
    return Opened(data or {}, attributes, attributes.get("time"), fault=fault)
