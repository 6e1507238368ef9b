"""Records written by confluent-kafka's own serialisers, against a mock Schema Registry."""

import json
import ssl
from base64 import b64encode
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from http.server import BaseHTTPRequestHandler

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2
from hypothesis import given, settings
from hypothesis import strategies as st

from infra.kafka.secure import Authority
from schemas.base import TarryError
from schemas.orders import Line
from schemas.times import HOUR
from tests.mocks import MockRegistry, basic, unsigned_token
from tests.records import TEN, WRITTEN, reader

BY_TOPIC = {"subject.name.strategy.type": "TOPIC"}
ORDER = {"order_id": "A", "time": TEN, "lines": [{"sku": "mug", "quantity": 2, "unit_price": 12.5}]}
LINE_PROTO = """name: "line.proto" package: "shop" syntax: "proto3" message_type { name: "Line"
    field { name: "sku" number: 1 type: TYPE_STRING } field { name: "quantity" number: 2 type: TYPE_INT64 }
    field { name: "unit_price" number: 3 type: TYPE_DOUBLE } }"""
ORDER_PROTO = """name: "order.proto" package: "shop" syntax: "proto3"
    dependency: ["line.proto", "google/protobuf/timestamp.proto"]
    message_type { name: "Other" } message_type { name: "Events" nested_type { name: "Placed"
    field { name: "order_id" number: 1 type: TYPE_STRING } field { name: "consumer_id" number: 2 type: TYPE_INT64 }
    field { name: "time" number: 3 type_name: ".google.protobuf.Timestamp" }
    field { name: "lines" number: 4 type_name: ".shop.Line" label: LABEL_REPEATED } } }"""


def avro_record(name, **fields):
    return {"type": "record", "name": name, "fields": [{"name": key, "type": kind} for key, kind in fields.items()]}


def write(serializer, value, headers=None, field="value"):
    return serializer(value, SerializationContext("orders", field, headers))


def avro(registry, headers=None):
    price = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    line = avro_record("Line", sku="string", quantity="int", unit_price=price)
    registry.add("line", {"schema": json.dumps(line)})
    time = {"type": "long", "logicalType": "timestamp-micros"}
    order = avro_record("Order", order_id="string", time=time, lines={"type": "array", "items": "Line"})
    schema = Schema(json.dumps(order), "AVRO", [SchemaReference("Line", "line", 1)])
    options = BY_TOPIC | ({} if headers is None else {"schema.id.serializer": header_schema_id_serializer})
    lines = [ORDER["lines"][0] | {"unit_price": Decimal("12.50")}]
    value = ORDER | {"time": datetime.fromtimestamp(TEN / 1000, UTC), "lines": lines}
    return write(AvroSerializer(SchemaRegistryClient({"url": registry.url}), schema, conf=options), value, headers)


def json_schema(registry):
    schema = json.dumps({"title": "Order", "type": "object"})
    return write(JSONSerializer(schema, SchemaRegistryClient({"url": registry.url}), conf=BY_TOPIC), ORDER)


def protobuf(registry):
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in (LINE_PROTO, ORDER_PROTO):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    placed = message_factory.GetMessageClass(pool.FindMessageTypeByName("shop.Events.Placed"))
    serializer = ProtobufSerializer(placed, SchemaRegistryClient({"url": registry.url}), BY_TOPIC)
    return write(serializer, placed(**ORDER | {"time": {"seconds": TEN // 1000}, "consumer_id": 0}))


def framed(registry, schema):
    return b"\0" + registry.add("other", {"schema": json.dumps(schema)})["id"].to_bytes(4)


@pytest.fixture
def registry():
    with MockRegistry() as registry:
        yield registry


def through(registry, credentials=None, **section):
    return reader(security={"registry": {"url": registry.url, **(credentials or {})}}, **section)


def test_one_topic_may_mix_every_format(registry):
    headers = []
    values = [avro(registry), json_schema(registry), protobuf(registry), ORDER]
    read = through(registry)
    orders = [*map(read, values), read(avro(registry, headers), headers=headers)]
    assert [(o.id, o.consumer, o.placed, o.lines) for o in orders] == [("A", None, TEN, [Line("mug", 2, 12.5)])] * 5
    registry.status = 503
    assert list(map(read, values)) == orders[:4], "a schema is asked for once"


def test_debezium_in_avro_with_its_tombstone(registry):
    row = avro_record("Row", id="long", created={"type": "long", "logicalType": "timestamp-millis"})
    envelope = avro_record("Envelope", before=["null", row], after=["null", "Row"], op="string", ts_ms="long")
    client = SchemaRegistryClient({"url": registry.url})
    created = {"before": None, "after": {"id": 17, "created": TEN}, "op": "c", "ts_ms": TEN + 5}
    value = write(AvroSerializer(client, json.dumps(envelope), conf=BY_TOPIC), created)
    key = write(AvroSerializer(client, json.dumps(avro_record("K", id="long")), conf=BY_TOPIC), {"id": 17}, field="key")
    read = through(registry, envelope="debezium", fields={"order_id": "id", "time": "created"})
    events = [read(value, key), read(None, key)]
    assert [(o.id, o.status, o.at) for o in events] == [("17", "placed", TEN), ("17", "cancelled", WRITTEN)]


def test_an_unknown_schema_is_the_records_fault_and_is_asked_for_once(registry):
    read = through(registry)
    for _ in range(3):
        with pytest.raises(ValueError, match="schema 99: the registry does not know it"):
            read(b"\0\0\0\0\x63abc")
    assert registry.requests == ["/schemas/ids/99?subject=orders-value", "/schemas/ids/99"]


def test_a_schema_is_looked_up_under_the_topics_subject(registry):
    value, key = avro(registry), framed(registry, "string") + b"\2K"
    registry.requests.clear()
    assert through(registry, fields={"order_id": "@key"})(value, key).id == "K"
    assert [path.partition("?")[2] for path in registry.requests if "/ids/" in path] == [
        "subject=orders-value",
        "subject=orders-key",
    ]


def test_a_union_of_referenced_types_and_a_diamond_of_references(registry):
    def refer(*names):
        return [{"name": f"{name}.avsc", "subject": name, "version": 1} for name in names]

    registry.add("Money", {"schema": json.dumps(avro_record("Money", cents="long"))})
    order = avro_record("Placed", order_id="string", time="long", total="Money")
    registry.add("Placed", {"schema": json.dumps(order), "references": refer("Money")})
    entry = registry.add("all", {"schema": '["Money", "Placed"]', "references": refer("Placed", "Money")})
    assert through(registry)(b"\0" + entry["id"].to_bytes(4) + b"\2\2A\0\2").id == "A"


@pytest.mark.parametrize(("digits", "scale"), [(7000, 2), (70, 0), (7, -1)])
def test_protobuf_decimals_of_any_scale_and_dates(registry, digits, scale):
    text = """name: "row.proto" syntax: "proto3" dependency: ["confluent/type/decimal.proto", "google/type/date.proto"]
        message_type { name: "Row" field { name: "order_id" number: 1 type_name: ".confluent.type.Decimal" }
        field { name: "time" number: 2 type_name: ".google.type.Date" }
        field { name: "lines" number: 3 type_name: ".Item" label: LABEL_REPEATED } }
        message_type { name: "Item" field { name: "sku" number: 1 type: TYPE_STRING }
        field { name: "quantity" number: 2 type_name: ".confluent.type.Decimal" } }"""
    pool, file = descriptor_pool.DescriptorPool(), text_format.Parse(text, descriptor_pb2.FileDescriptorProto())
    for name in file.dependency:
        pool.AddSerializedFile(descriptor_pool.Default().FindFileByName(name).serialized_pb)
    pool.Add(file)
    seventy = {"value": digits.to_bytes(2), "scale": scale}
    row = message_factory.GetMessageClass(pool.FindMessageTypeByName("Row"))(
        order_id=seventy, time={"year": 2026, "month": 3, "day": 2}, lines=[{"sku": "mug", "quantity": seventy}]
    )
    entry = registry.add("row", {"schemaType": "PROTOBUF", "schema": b64encode(file.SerializeToString()).decode()})
    order = through(registry)(b"\0" + entry["id"].to_bytes(4) + b"\0" + row.SerializeToString())
    assert (order.id, order.placed, order.lines) == ("70", TEN - 10 * HOUR, [Line("mug", 70)])


@pytest.mark.parametrize(
    ("own", "sent"),
    [({}, ["lkc-1", "pool-1"]), ({"logical_cluster": "lsrc-2", "identity_pool": "pool-2"}, ["lsrc-2", "pool-2"])],
)
def test_a_token_comes_with_confluent_clouds_two_headers(registry, tmp_path, monkeypatch, own, sent):
    value, seen, respond = avro(registry), [], BaseHTTPRequestHandler.send_response
    monkeypatch.setattr(
        BaseHTTPRequestHandler, "send_response", lambda self, code: seen.append(self.headers) or respond(self, code)
    )
    (tmp_path / "token").write_text("made-up")
    extensions = {"logicalCluster": "lkc-1", "identityPoolId": "pool-1"}
    oauth = {"token_file": str(tmp_path / "token"), "extensions": extensions}
    reader(security={"oauth": oauth, "registry": {"url": registry.url, "oauth": True, **own}})(value)
    assert [seen[0]["target-sr-cluster"], seen[0]["Confluent-Identity-Pool-Id"]] == sent


@pytest.mark.parametrize(("status", "cause"), [(401, "refuses our credentials"), (404, "HTTP 404"), (500, "HTTP 500")])
def test_a_failing_registry_is_not_the_records_fault(registry, status, cause):
    value, read = avro(registry), through(registry)
    registry.status = status
    with pytest.raises(TarryError, match=cause):
        read(value)
    registry.status = None
    assert read(value).id == "A"


def test_a_registry_that_is_down_is_not_the_records_fault():
    with MockRegistry() as registry:
        value = avro(registry)
    with pytest.raises(TarryError, match=f"Schema Registry at {registry.url}: .*refused"):
        through(registry)(value)


def test_a_password_a_token_and_the_clusters_certificates_reach_the_registry(registry, tmp_path):
    value, authority = avro(registry), Authority(tmp_path)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority.file)
    tls.load_cert_chain(authority.issue("registry"))
    tls.verify_mode = ssl.CERT_REQUIRED
    (tmp_path / "token").write_text(token := unsigned_token("tarry", 60))
    security = {"ca_file": str(authority.file), "certificate_file": str(authority.issue("tarry"))}
    security["oauth"] = {"token_file": str(tmp_path / "token")}
    logins = {basic("ann", "a:b"): {"username": "ann", "password": "a:b"}, f"Bearer {token}": {"oauth": True}}
    with MockRegistry(tls=tls) as locked:
        locked.schemas = registry.schemas
        for locked.authorization, login in logins.items():
            assert reader(security=security | {"registry": {"url": locked.url, **login}})(value).id == "A"


def test_a_few_bytes_can_fill_neither_the_stack_nor_memory(registry):
    read = through(registry)
    chain = framed(registry, avro_record("Link", order_id="string", time="long", next=["null", "Link"]))
    assert read(chain + b"\2A\2\2" + b"\2B\2\0").id == "A"
    with pytest.raises(ValueError, match="recursion"):
        read(chain + b"\2A\2\2" * 200_000)
    nulls = framed(registry, avro_record("Nulls", all={"type": "array", "items": "null"}))
    with pytest.raises(ValueError, match="array of empty items"):
        read(nulls + b"\xfe\xff\xff\xff\xff\x7f")


def test_damaged_records_raise_nothing_but_value_errors(registry):
    read, values = through(registry), [avro(registry), json_schema(registry), protobuf(registry)]

    @settings(max_examples=400)
    @given(st.sampled_from(values), st.integers(0, 50), st.integers(0, 50), st.binary(max_size=12))
    def damage(value, at, lost, junk):
        with suppress(ValueError):
            assert read(value[:at] + junk + value[at + lost :]).id

    damage()
