import json

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.orders import ORDERS, CanonicalLine, CanonicalOrder, LineRecord, OrderRecord
from schemas.times import NEVER, format_duration, from_iso, iso, parse_duration
from streams.runtime.dead_letters import cause_of

ORDER = {"order_id": "A", "consumer_id": "c", "time": "2024-01-01T10:00:00.123Z"}


@pytest.mark.parametrize(
    "time",
    [
        1704103200.123,
        1704103200123,
        1704103200123456,
        "1704103200123456",
        "2024-01-01 11:00:00.123+01:00",
        "2024-01-01T10:00:00.1239",
    ],
)
def test_one_instant_however_it_is_written(time):
    assert iso(ORDERS.parse(ORDER | {"time": time}).at) == ORDER["time"]


@given(st.integers(0, NEVER // 60))
def test_times_and_durations_read_back_exactly(count):
    assert from_iso(iso(count)) == parse_duration(format_duration(count)) == count


def test_whole_numbers_are_ids_and_unknown_fields_are_ignored():
    order = ORDERS.parse(ORDER | {"order_id": 12345678901234567890, "consumer_id": 7, "gift_wrap": True})
    assert (order.id, order.consumer) == ("12345678901234567890", "7")


def test_what_only_serves_learning_cannot_spoil_an_order():
    order = ORDERS.parse(ORDER | {"window": "morning", "attributes": {"tags": ["a"], "note": "x" * 2000, "age": 41}})
    assert (order.window, order.attributes) == (None, {"age": 41})


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"order_id": ""}, "order_id"),
        ({"order_id": "x" * 257}, "order_id"),
        ({"consumer_id": {"id": 1}}, "consumer_id"),
        ({"time": True}, "time"),
        ({"time": "yesterday"}, "time"),
        ({"time": "0001-01-01T00:00:00Z"}, "a time must lie between"),
        ({"lines": [{"sku": "s", "quantity": -1}]}, "lines.0.quantity"),
        ({"lines": [{"sku": "s", "quantity": 1}] * 5001}, "lines"),
        ({"attributes": {str(n): n for n in range(201)}}, "attributes"),
    ],
)
def test_a_bad_order_is_refused_with_the_place(change, place):
    with pytest.raises(ValueError, match=place) as refusal:
        ORDERS.parse(ORDER | change)
    assert cause_of(refusal.value).startswith(place)


FULL = ORDER | {
    "lines": [{"sku": "s", "quantity": 2, "unit_price": 3, "weight": 0.5}],
    **dict.fromkeys(("updated_at", "promised_by", "ship_by"), "2024-01-01 12:00:00+01:00"),
    **dict.fromkeys(("address_id", "warehouse", "shipping_method", "region", "checkout_id", "status"), "x"),
    "do_not_merge": True,
    "weight": 2,
    "warehouses": ["w"],
    "shipping_fee": 1,
    "window": 3,
    "attributes": {"a": 1},
}
EDGES = [
    *(None, True, "", "7", "x" * 256, "x" * 257, "x" * 1024, "x" * 1025, "2024-01-01", "2024-01-01t10:00:00z", [], {}),
    *(-1, 0, 1, 1.0, 1.5, 10**6, 10**6 + 1, 10**9, 10**9 + 1, 1e15, 2e15, -2e15, 1e300, 10**30, ["w"] * 1001, [""]),
    *({"x" * 257: 1}, json.loads("[" * 300 + "]" * 300), "\ud800"),
]


def outcome(read, text):
    try:
        return read(text)
    except ValueError as error:
        return cause_of(error)


def test_the_canonical_form_has_every_field_of_the_record():
    assert set(CanonicalOrder.__struct_fields__) == set(OrderRecord.__annotations__) == set(FULL)
    assert set(CanonicalLine.__struct_fields__) == set(LineRecord.__annotations__) == set(FULL["lines"][0])
    assert msgspec.json.decode(json.dumps(FULL), type=CanonicalOrder).order_id == "A"


@pytest.mark.parametrize("field", [*FULL, *FULL["lines"][0], "unknown"])
def test_the_quick_reading_of_json_agrees_with_pydantic(field):
    def by_pydantic(text):
        return ORDERS.to_event(msgspec.convert(ORDERS.adapter.validate_json(text), CanonicalOrder))

    for value in EDGES:
        for change in ({field: value}, {"lines": [FULL["lines"][0] | {field: value}]}, {"attributes": {"a": value}}):
            text = json.dumps(FULL | change).encode()
            assert outcome(ORDERS.parse_json, text) == outcome(by_pydantic, text), change


def test_bytes_that_are_not_utf_8_are_refused_even_in_an_unknown_field():
    with pytest.raises(ValueError, match="Invalid JSON"):
        ORDERS.parse_json(json.dumps(ORDER | {"note": "?"}).encode().replace(b"?", b"\xff"))
