"""From a shop's own record to the fields of Tarry's wire format, and on to an event."""

from collections.abc import Callable
from functools import partial
from typing import Any

from schemas.events import Event, Source
from schemas.settings import Settings
from schemas.settings.sources import SourceSettings
from streams.codecs.connect import is_wrapped
from streams.codecs.documents import Documents
from streams.codecs.envelopes import (
    NO_OBJECT,
    Opened,
    binary_attributes,
    open_bare,
    open_cloudevent,
    open_debezium,
    with_data,
)
from streams.codecs.fields import FieldFinder, Fields, Filter
from streams.codecs.mapping import Scope
from streams.codecs.orders import OrderReader
from streams.codecs.shopify import open_shopify
from streams.records import Record

OPENERS: dict[str | None, Callable[[Any, Scope], Opened | None]] = {
    None: open_bare,
    "debezium": open_debezium,
    "cloudevents": open_cloudevent,
    "shopify": open_shopify,
}


class Translator:
    """Both methods give None for a record to ignore, and raise as a `Decoder` does."""

    def __init__(self, source: Source, settings: Settings) -> None:
        own: SourceSettings = getattr(settings.sources, source.name)
        self._source, self._envelope, self._documents = source, own.envelope, Documents(settings.security)
        self._opener = partial(open_shopify, wait_for_payment=True) if own.wait_for_payment else OPENERS[own.envelope]
        self._fields, self._only = FieldFinder(source, own), Filter(own.only)
        self._orders = OrderReader(settings) if source.name == "orders" else None
        self._tombstones = own.tombstones
        if own.tombstones is None and own.envelope == "debezium":
            self._tombstones = "cancel" if self._orders else "ignore"

    def translate(self, record: Record) -> Fields | None:
        """The fields from which `decode` makes its event, to show to a person."""
        return reading[0] if (reading := self._read(record)) else None

    def decode(self, record: Record) -> Event | None:
        return reading[1] if (reading := self._read(record)) else None

    def _read(self, record: Record) -> tuple[Fields, Event] | None:
        scope = Scope(record, self._documents)
        try:
            if (opened := self._open(scope)) is None:
                return None
            scope.value, scope.envelope = opened.content, opened.envelope
            if not isinstance(opened.content, dict):
                raise ValueError(NO_OBJECT)
            return self._orders.read(opened, scope) if self._orders else self._read_other(opened, scope)
        except ArithmeticError:
            raise ValueError("a number or a time is out of range") from None

    def _open(self, scope: Scope) -> Opened | None:
        record = scope.record
        if self._envelope == "cloudevents" and (attributes := binary_attributes(scope)):
            try:  # with no value, it is an event with no data and not a tombstone
                return with_data(attributes, self._documents.value(record) if record.value else None)
            except ValueError as error:
                return with_data(attributes, None, str(error))
        document = None if record.value is None else self._documents.value(record)
        if (document["payload"] if document and is_wrapped(document) else document) is not None:
            return self._opener(document, scope)
        if self._tombstones is None:
            raise ValueError("the value is null")
        return Opened({}, change="delete") if self._tombstones == "cancel" else None

    def _read_other(self, opened: Opened, scope: Scope) -> tuple[Fields, Event] | None:
        if self._only.matches(opened.content, scope, is_partial=opened.fault is not None) is False:
            return None
        if opened.fault:
            raise ValueError(opened.fault)
        fields = ({"time": opened.time} if opened.time else {}) | self._fields.all(opened.content, scope)
        if opened.change == "delete":
            if self._source.name != "inventory":
                return None
            fields |= {"on_hand": 0, "delta": None, "time": opened.time}
        return fields, self._source.parse(fields)
