"""Protobuf records, read by message classes built from the registry's descriptors. Nothing needs compiling."""

import base64
import io
from collections.abc import Callable
from functools import cache
from typing import Any

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient
from confluent_kafka.schema_registry.protobuf import ProtobufDeserializer
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import descriptor_pool
from google.protobuf.descriptor_pb2 import FileDescriptorProto
from google.protobuf.json_format import MessageToDict
from google.protobuf.message_factory import GetMessageClass

from streams.codecs.connect import decimal

_MAX_FRAME_BYTES = 64
"""Bytes of schema id and message indexes. Without a limit, one endless index takes minutes to read."""


def protobuf_reader(client: SchemaRegistryClient, schema: Schema) -> Callable[[bytes], Any]:
    """A reader for one schema.

    A field at its default value reads as absent. Otherwise every guest would be consumer 0, and every missing promise
    would be for 1970.
    """
    pool = descriptor_pool.DescriptorPool()
    file = _add(client, pool, "the record's schema", schema, files := set[str]())
    has_scalars = any(name.endswith(("decimal.proto", "date.proto")) for name in files)

    @cache
    def deserializer(indexes: tuple[int, ...]) -> Any:
        names, messages = [file.package] if file.package else [], file.message_type
        for index in indexes:
            if not 0 <= index < len(messages):
                raise ValueError("it names a message that the schema does not have")
            names.append(messages[index].name)
            messages = messages[index].nested_type
        message_type = GetMessageClass(pool.FindMessageTypeByName(".".join(names)))
        return ProtobufDeserializer(message_type, {"use.deprecated.format": False})

    def read(data: bytes) -> Any:
        frame = SchemaId("PROTOBUF")
        frame.from_bytes(io.BytesIO(data[:_MAX_FRAME_BYTES]))
        message = deserializer(tuple(frame.message_indexes or ()))(data)
        fields = MessageToDict(message, preserving_proto_field_name=True, descriptor_pool=pool)
        return _as_scalars(fields, message.DESCRIPTOR) if has_scalars else fields

    return read


def _as_scalars(value: Any, message_type: Any) -> Any:
    """Turn decimals and dates into single values. Only its type tells a decimal, since a scale of 0 is left out."""
    if isinstance(value, list):
        return [_as_scalars(item, message_type) for item in value]
    if message_type is None or message_type.file.package == "google.protobuf" or not isinstance(value, dict):
        return value
    if message_type.full_name == "confluent.type.Decimal":
        return decimal(value.get("value", ""), value.get("scale", 0))
    if message_type.full_name == "google.type.Date":
        return "{:04}-{:02}-{:02}".format(*(value.get(part, 0) for part in ("year", "month", "day"))) if value else None
    types = {field.name: field.message_type for field in message_type.fields}
    is_map = message_type.GetOptions().map_entry
    return {name: _as_scalars(each, types.get("value" if is_map else name)) for name, each in value.items()}


def _add(client: SchemaRegistryClient, pool: Any, name: str, schema: Schema | None, added: set[str]) -> Any:
    """Add a file to the pool, after the files that it imports. A `schema` of None means one of Protobuf's own files."""
    if schema is None:
        file = FileDescriptorProto.FromString(descriptor_pool.Default().FindFileByName(name).serialized_pb)
    else:
        file = FileDescriptorProto.FromString(base64.b64decode(schema.schema_str or ""))
    file.name = name
    added.add(name)
    references = {reference.name: reference for reference in (schema and schema.references) or ()}
    for needed in file.dependency:
        if needed not in added:
            at = references.get(needed)
            held = client.get_version(at.subject or "", at.version or 0, True, "serialized").schema if at else None
            _add(client, pool, needed, held, added)
    pool.Add(file)
    return file
