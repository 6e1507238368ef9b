"""A record's key or value as plain data, whether it is JSON or framed for the Schema Registry."""

from typing import Any

from schemas.events import MAX_RECORD_BYTES
from schemas.settings.security import Security
from streams.codecs.json_text import parse_json
from streams.records import Record

NEEDS_REGISTRY = "records are framed for a Schema Registry; give the registry's url in [security.registry]"

_KEY_SCHEMA, _VALUE_SCHEMA = "__key_schema_id", "__value_schema_id"
_MAGIC = (b"\0", b"\1")
"""The first byte of a record framed with a schema's id, and of one framed with its GUID. No JSON begins with either."""


def too_large(data: bytes) -> ValueError:
    return ValueError(f"the value has {len(data)} bytes, and the limit is {MAX_RECORD_BYTES}")


def is_framed(record: Record) -> bool:
    return (record.value or b"").startswith(_MAGIC) or any(name == _VALUE_SCHEMA for name, _ in record.headers)


class Documents:
    """The format is detected for each record, so a topic may change from one format to another."""

    def __init__(self, security: Security) -> None:
        self._registry = None
        if security.registry is not None:
            from streams.codecs.registry import Registry

            self._registry = Registry(security, security.registry)

    def value(self, record: Record) -> Any:
        data = _with_schema_id(record.value or b"", record, _VALUE_SCHEMA)
        return self._framed(data, record, "value") if data.startswith(_MAGIC) else parse_json(data)

    def key(self, record: Record) -> Any:
        """Text, unless it is framed, a JSON object or string, or a Java producer's binary integer."""
        if record.key is None:
            return None
        data = _with_schema_id(record.key, record, _KEY_SCHEMA)
        # Eight bytes that begin with five zeros would name schema 0, which no registry gives out.
        if data.startswith(_MAGIC) and (len(data) == 4 or (len(data) == 8 and not (self._registry and any(data[:5])))):
            return int.from_bytes(data)
        if data.startswith(_MAGIC):
            return self._framed(data, record, "key")
        return parse_json(data) if data.startswith((b"{", b'"')) else data.decode()

    def _framed(self, data: bytes, record: Record, part: str) -> Any:
        if self._registry is None:
            raise ValueError(NEEDS_REGISTRY)
        return self._registry.read(data, f"{record.topic}-{part}", record.timestamp)


def _with_schema_id(data: bytes, record: Record, header: str) -> bytes:
    """Newer serialisers may put the schema's id in a header. Put it back in front."""
    if len(data) > MAX_RECORD_BYTES:
        raise too_large(data)
    for name, value in record.headers:
        if name == header and value:
            return value + data
    return data
