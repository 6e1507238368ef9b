"""Avro records, read by the schema that they were written with."""

import io
import json
from collections.abc import Callable
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from fastavro import _read_py, parse_schema, schemaless_reader

Named = dict[str, Any]
"""Records, enums and fixed types by their full names."""


def avro_reader(client: SchemaRegistryClient, schema: Schema, frame_size: int) -> Callable[[bytes], Any]:
    named: Named = {}
    if (declared := _load(client, schema, named)) in ("bytes", {"type": "bytes"}):
        return lambda data: data[frame_size:]  # Confluent's serialisers write these with no length
    # A record of one field has that field's bytes. Unlike a bare union, it can carry the types that it refers to.
    parsed = parse_schema({"type": "record", "name": "_Whole", "fields": [{"name": "value", "type": declared}]}, named)
    # The compiled reader has no limit on depth, so a deep record would overflow its stack and end the process.
    read: Any = _read_py.schemaless_reader if _is_recursive(parsed, named, (), set()) else schemaless_reader
    return lambda data: read(io.BytesIO(data[frame_size:]), parsed)["value"]


def _load(client: SchemaRegistryClient, schema: Schema, named: Named) -> Any:
    """The schema as plain data. The types that it refers to are added to `named`."""
    for reference in schema.references or ():
        if reference.name not in named:
            referred = client.get_version(reference.subject or "", reference.version or 0, True).schema
            parse_schema(_load(client, referred, named), named)
    return json.loads(schema.schema_str or "")


def _is_recursive(schema: Any, named: Named, within: tuple[str, ...], seen: set[str]) -> bool:
    """Whether a record can contain a record of its own type.

    Raises `ValueError` for an array of zero-byte items, with which a few bytes of input could fill the memory.
    """
    if isinstance(schema, str):
        return schema in named and _is_recursive(named[schema], named, within, seen)
    if isinstance(schema, list):
        parts = schema
    elif "fields" in schema:
        if schema["name"] in seen:
            return schema["name"] in within
        seen.add(schema["name"])
        parts, within = [field["type"] for field in schema["fields"]], (*within, schema["name"])
    else:
        parts = [schema[part] for part in ("items", "values") if part in schema]
        if "items" in schema and _takes_no_bytes(schema["items"], named):
            raise ValueError("it has an array of empty items, whose length no limit on size would bound")
    return sum(_is_recursive(part, named, within, seen) for part in parts) > 0


def _takes_no_bytes(schema: Any, named: Named) -> bool:
    schema = named.get(schema, schema) if isinstance(schema, str) else schema
    if not isinstance(schema, dict):
        return bool(schema == "null")
    if "fields" in schema:
        return all(_takes_no_bytes(field["type"], named) for field in schema["fields"])
    return schema["type"] == "null" or schema.get("size") == 0
