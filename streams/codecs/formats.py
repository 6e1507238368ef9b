"""Naming the format of a record that could not be read, and the setting that reads it."""

from contextlib import suppress
from typing import Any

from schemas.events import MAX_RECORD_BYTES
from schemas.settings import Settings
from streams.codecs.connect import without_schema
from streams.codecs.documents import NEEDS_REGISTRY, is_framed
from streams.codecs.json_text import parse_json
from streams.codecs.shopify import TOPIC_HEADER
from streams.records import Record

_COMPRESSED = "the value is compressed with {}, which no setting reads; use the producer's compression.type instead"
_UNREAD = "the value is {}, which no setting reads; send one record a message, as JSON or framed for a Schema Registry"
_BY_FIRST_BYTES: dict[bytes | tuple[bytes, ...], str] = {
    b"\x1f\x8b": _COMPRESSED.format("gzip"),
    (b"\x78\x01", b"\x78\x9c", b"\x78\xda"): _COMPRESSED.format("zlib"),
    b"\x28\xb5\x2f\xfd": _COMPRESSED.format("zstd"),
    b"\x04\x22\x4d\x18": _COMPRESSED.format("lz4"),
    (b"\x82SNAPPY", b"\xff\x06\0\0sNaPpY"): _COMPRESSED.format("snappy"),
    b"Obj\x01": _UNREAD.format("an Avro container file"),
    b"\xc3\x01": _UNREAD.format("in Avro's single-object encoding"),
    (b"\x03\0", b"\x03\x05"): _UNREAD.format("framed for the AWS Glue Schema Registry"),
    b"PAR1": _UNREAD.format("a Parquet file"),
    b"<?xml": _UNREAD.format("XML"),
    (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"): "the value has a byte order mark; send JSON as UTF-8 without one",
}
_ENVELOPES = {"debezium": "a Debezium change event", "cloudevents": "a CloudEvent", "shopify": "a Shopify webhook"}


def format_hint(record: Record, source: str, settings: Settings) -> str | None:
    """None if the format is unknown, or is the one that the settings name."""
    value = record.value or b""
    if is_framed(record) and settings.security.registry is None:
        return NEEDS_REGISTRY
    if known := next((hint for start, hint in _BY_FIRST_BYTES.items() if value.startswith(start)), None):
        return known
    document = None
    with suppress(ValueError):
        document = without_schema(parse_json(value)) if len(value) <= MAX_RECORD_BYTES else None
    if isinstance(document, list) and document:
        is_batch = isinstance(document[0], dict) and "specversion" in document[0]
        return _UNREAD.format("a batch of CloudEvents" if is_batch else "a JSON array")
    envelope = _envelope(document if isinstance(document, dict) else {}, {name.lower() for name, _ in record.headers})
    if envelope is None or getattr(settings.sources, source).envelope or (envelope == "shopify" and source != "orders"):
        return None
    return f'the record looks like {_ENVELOPES[envelope]}; set envelope = "{envelope}" in [sources.{source}]'


def _envelope(document: dict[str, Any], headers: set[str]) -> str | None:
    detail = document.get("detail")
    order = detail.get("payload") if isinstance(detail, dict) else document
    if "specversion" in document or "ce_specversion" in headers:
        return "cloudevents"
    if "op" in document and not document.keys().isdisjoint(("before", "after", "source")):
        return "debezium"
    if TOPIC_HEADER in headers or (isinstance(order, dict) and order.keys() >= {"line_items", "name", "created_at"}):
        return "shopify"
    return None
