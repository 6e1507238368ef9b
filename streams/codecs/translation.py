"""From a shop's own record to the fields of Tarry's wire format."""

from collections.abc import Callable
from typing import Any

from schemas.events import Source
from schemas.settings import Settings
from schemas.settings.mapping import Rule
from schemas.settings.sources import SourceSettings
from streams.codecs.documents import Documents
from streams.codecs.envelopes import Opened, open_cloudevent, open_debezium, without_schema
from streams.codecs.json_text import unpacked
from streams.codecs.mapping import Scope, finder, normalised, object_finder, plain
from streams.codecs.shopify import open_shopify
from streams.records import Record

OPENERS: dict[str | None, Callable[[Any, Scope], Opened | None]] = {
    None: lambda document, _: Opened(without_schema(document)),
    "debezium": open_debezium,
    "cloudevents": open_cloudevent,
    "shopify": open_shopify,
}
_CANCELLED = ("cancelled", "canceled")


class Translator:
    def __init__(self, source: Source, settings: Settings) -> None:
        own: SourceSettings = getattr(settings.sources, source.name)
        self._source = source.name
        self._documents = Documents(settings.security)
        self._open = OPENERS[own.envelope]
        self._unmapped = frozenset(source.record_type.__annotations__) - own.fields.keys()
        self._find_fields = object_finder(own.fields)
        self._find_order_id = finder(own.fields.get("order_id", (Rule(path="order_id"),)))
        self._only = [(finder((Rule(path=path),)), set(map(normalised, words))) for path, words in own.only.items()]
        self._tombstones = own.tombstones
        if own.tombstones is None and own.envelope == "debezium":
            self._tombstones = "cancel" if source.name == "orders" else "ignore"

    def translate(self, record: Record) -> dict[str, Any] | None:
        """The fields, not yet validated, or None for a record to ignore. Raises as a `Decoder` does."""
        try:
            return self._translate(Scope(record, self._documents))
        except ArithmeticError:
            raise ValueError("a number or a time is out of range") from None

    def _translate(self, scope: Scope) -> dict[str, Any] | None:
        document = None if scope.record.value is None else self._documents.value(scope.record)
        if without_schema(document) is None:
            if self._tombstones is None:
                raise ValueError("the value is null")
            return self._cancellation({}, scope, None) if self._tombstones == "cancel" else None
        if (opened := self._open(document, scope)) is None:
            return None
        scope.value, scope.envelope = opened.content, opened.envelope
        if not isinstance(opened.content, dict):
            raise ValueError("Input should be an object")
        # A deleted row may come with no more than its key, so no filter can judge it.
        if opened.change == "delete" and self._source == "orders":
            return None if self._tombstones == "ignore" else self._cancellation(opened.content, scope, opened.time)
        if not self._passes(opened.content, scope):
            was_an_order = self._source == "orders" and opened.change == "update"
            return self._if_cancelled(opened, scope) if was_an_order else None
        fields = self._fields(opened, scope)
        if self._source == "orders":
            self._date_change(fields, opened, scope)
        elif opened.change == "delete":
            return fields | {"on_hand": 0, "delta": None, "time": opened.time} if self._source == "inventory" else None
        return fields

    def _passes(self, content: Any, scope: Scope) -> bool:
        return not self._only or all(normalised(find(content, scope)) in words for find, words in self._only)

    def _fields(self, opened: Opened, scope: Scope) -> dict[str, Any]:
        named = opened.content if opened.fields is None else opened.fields
        fields = {name: plain(named[name]) for name in self._unmapped & named.keys()}
        fields |= self._find_fields(opened.content, scope)
        for name in ("lines", "attributes"):
            if isinstance(fields.get(name), str):
                fields[name] = unpacked(fields[name])
        if isinstance(fields.get("lines"), dict):  # a record that is itself its one line
            fields["lines"] = [fields["lines"]]
        if fields.get("time") is None:
            fields["time"] = opened.time
        return {name: value for name, value in fields.items() if value is not None}

    def _date_change(self, fields: dict[str, Any], opened: Opened, scope: Scope) -> None:
        """Tell a new order from an edit or a cancellation, and give an edit or a cancellation its own time."""
        status = normalised(fields["status"]) if isinstance(fields.get("status"), str) else ""
        if status in _CANCELLED:
            fields.pop("lines", None)  # a cancellation needs no lines, so invalid ones must not reject it
        elif opened.change == "update" and (opened.before is None or self._passes(opened.before, scope)):
            fields["status"] = "updated"  # but a row that has only now come to pass the filter is a new order
        elif status != "updated":
            return
        if opened.time and (
            "updated_at" not in fields or (opened.change == "update" and "updated_at" in self._unmapped)
        ):
            fields["updated_at"] = opened.time
        if "time" not in fields:
            fields["time"] = fields.get("updated_at") or scope.timestamp

    def _if_cancelled(self, opened: Opened, scope: Scope) -> dict[str, Any] | None:
        """The fields of a row that fails the `only` filter, if it is cancelled.

        Its order must still leave its parcel.
        """
        fields = self._fields(opened, scope)
        self._date_change(fields, opened, scope)
        return fields if normalised(fields.get("status")) in _CANCELLED else None

    def _cancellation(self, row: dict[str, Any], scope: Scope, time: Any) -> dict[str, Any]:
        """The cancellation for a deleted row.

        It names no consumer, since a database may fill the row's other columns with zeros.
        """
        order_id = self._find_order_id(row, scope)
        if order_id is None:
            key = without_schema(scope.key)
            if isinstance(key, dict):
                key = self._find_order_id(key, scope) or (next(iter(key.values())) if len(key) == 1 else None)
            if (order_id := plain(key)) is None:
                raise ValueError("order_id: the record is a deletion, and its key names no order")
        return {"order_id": order_id, "time": time or scope.timestamp, "status": "cancelled"}
