"""Whatever arrives, a decoder gives an event that can be stored, or nothing, or a `ValueError` that can be posted."""

import copy

import msgspec
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.dead_letters import cause_of, dead_letter
from tests.records import OWN, OWN_FIELDS, ROW, ROW_FIELDS, SHOPIFY, TEN, change, cloud_event, reader, record
from tests.streams.codecs.feeds import PARTLY_SHIPPED

WIRE = {"order_id": "A", "time": TEN, "status": "new", "lines": [{"sku": "mug", "quantity": 1}], "attributes": {"a": 1}}
FEE = {"field": "weight", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
CONNECT = {"schema": {"fields": [{"field": "after", "fields": [FEE]}]}}
DAYS = {"field": "promised_by", "name": "io.debezium.time.Date"}
UNITS = {"time": {"path": "time", "unit": "ms"}, "promised_by": {"path": "status", "timezone": "Asia/Tokyo"}}
CASES = {
    "plain": ({}, WIRE),
    "mapped": ({"fields": OWN_FIELDS}, OWN),
    "units": ({"fields": UNITS | {"order_id": ["@key.id", "order_id"]}}, WIRE | {"status": "2026-03-02 10:00"}),
    "debezium": (
        {"envelope": "debezium", "fields": ROW_FIELDS, "only": {"status": "new"}},
        CONNECT | {"payload": change("u", ROW, ROW | {"weight": "AeI="})},
    ),
    "cancellation": ({}, WIRE | {"status": "cancelled"}),
    "snapshot": ({"envelope": "debezium", "ready_when": {"status": "new"}}, change("r", None, WIRE)),
    "typed": ({}, {"schema": {"fields": [DAYS | {"field": "window"}, DAYS]}, "payload": WIRE | {"window": 1}}),
    "parts": ({"envelope": "shopify", "wait_for_payment": True}, PARTLY_SHIPPED),
    "deletion": ({"envelope": "debezium", "fields": ROW_FIELDS}, change("d", ROW)),
    "cloudevents": ({"envelope": "cloudevents"}, cloud_event(WIRE) | {"data_base64": None}),
    "shopify": ({"envelope": "shopify"}, SHOPIFY),
}
AWKWARD = [
    *("", "cancelled", "d", "1e999999999", "-1e999999999", "NaN", "sNaN", "{", "[[]]", "\ud800", "\0", "\u00b2"),
    *("0001-01-01T00:00:00", "9999-12-31T23:59:59-23:59", 10**400, -1, 1e308, {"scale": 10**30, "value": "AA=="}),
]
ANYTHING = st.recursive(
    st.sampled_from(AWKWARD) | st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["id", "value", "scale"]), inner),
    max_leaves=3,
)


def places(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for step, child in children:
        yield (*path, step)
        yield from places(child, (*path, step))


def with_value(document, path, value):
    holder = document = copy.deepcopy(document)
    for step in path[:-1]:
        holder = holder[step]
    holder[path[-1]] = value
    return document


def survives(read, value, key=None):
    try:
        event = read(value, key)
    except ValueError as error:
        assert orjson.dumps(dead_letter("orders", record(value, key), cause_of(error)))  # noqa: PT017
    else:
        assert event is None or 0 <= msgspec.msgpack.decode(msgspec.msgpack.encode(event), type=Order).at < NEVER


@pytest.mark.parametrize("case", CASES)
def test_every_awkward_value_in_every_place(case):
    section, good = CASES[case]
    read = reader(**section)
    assert read(good).id
    for path in places(good):
        for value in [*AWKWARD, None, True, [], {}, [None]]:
            survives(read, with_value(good, path, value))


@pytest.mark.parametrize("case", CASES)
def test_random_values_keys_and_bytes(case):
    section, good = CASES[case]
    read = reader(**section)
    spoiled = st.builds(with_value, st.just(good), st.sampled_from(list(places(good))), ANYTHING)

    @settings(max_examples=150)
    @given(spoiled | ANYTHING | st.binary(), ANYTHING | st.binary(max_size=9))
    def fuzz(value, key):
        survives(read, value, key)

    fuzz()
