"""A shop's own JSON, read through the rules in its settings."""

import pytest
from pydantic import ValidationError

from schemas.base import describe
from schemas.orders import Line
from streams.pseudonyms import pseudonym
from streams.runtime.dead_letters import cause_of
from tests.records import OWN, OWN_FIELDS, TEN, WRITTEN, reader

BARE = {"order_id": "A", "consumer_id": "c1", "time": TEN}


def test_nested_paths_lists_constants_and_hashes():
    order = reader(fields=OWN_FIELDS)(OWN, headers={"channel": "app"})
    assert (order.id, order.placed, order.status, order.warehouse) == ("A-17", TEN, "placed", "north")
    assert (order.consumer, order.address) == (pseudonym("ann@example.com"), pseudonym("1 high street ab12cd"))
    assert order.lines == [Line("mug", 2, 12.5)]
    assert order.attributes == {"first_item": "mug", "channel": "app"}


def test_the_first_path_that_finds_a_value_counts():
    read = reader(fields=OWN_FIELDS)
    assert read(OWN | {"customer": {"id": 0, "email": "ann@example.com"}}).consumer == "0"
    assert read(OWN | {"customer": {"id": "", "email": " "}}).consumer is None


def test_a_cancellation_in_the_shops_own_word_needs_only_the_id():
    order = reader(fields=OWN_FIELDS)({"order": {"ref": "A-17", "state": "void"}, "items": [{"qty": 0}]})
    assert (order.id, order.status, order.at) == ("A-17", "cancelled", WRITTEN)


def test_a_field_without_a_rule_keeps_its_name_and_an_empty_rule_hides_it():
    order = reader(fields={"order_id": "ref", "region": []})(
        BARE | {"ref": 12345678901234567890123, "region": {"a": 1}}
    )
    assert (order.id, order.consumer, order.region) == ("12345678901234567890123", "c1", None)


@pytest.mark.parametrize(
    ("rule", "written"),
    [
        ({"unit": "s"}, (TEN + 123) / 1000),
        ({"unit": "ms"}, str(TEN + 123)),
        ({"unit": "us"}, (TEN + 123) * 1000),
        ({"unit": "ns"}, (TEN + 123) * 10**6 + 999_999),
        ({}, (TEN + 123) * 1000),
        ({"timezone": "Asia/Kolkata"}, "2026-03-02 15:30:00.123"),
        ({"timezone": "Asia/Kolkata"}, "2026-03-02T05:00:00.123-05:00"),
        ({"pattern": "%m/%d/%y %I:%M:%S.%f %p", "timezone": "America/New_York"}, "03/02/26 05:00:00.123 AM"),
    ],
)
def test_one_instant_however_it_is_written(rule, written):
    assert reader(fields={"time": {"path": "t", **rule}})(BARE | {"t": written}).placed == TEN + 123


def test_paths_reach_the_key_the_timestamp_and_the_top_from_within_a_line():
    lines = {"path": "skus", "fields": {"sku": "id", "quantity": {"value": 1}, "unit_price": '@value."flat.price"'}}
    read = reader(fields={"order_id": "@key", "time": "@timestamp", "lines": lines})
    order = read({"skus": [{"id": "mug", "weight": 3}], "flat.price": 5}, key=b"007")
    assert (order.id, order.placed, order.lines, order.weight) == ("007", WRITTEN, [Line("mug", 1, 5)], 3)
    assert read({}, key=(17).to_bytes(8)).id == "17"


def test_a_flat_record_is_its_own_line():
    read = reader(fields={"lines": {"fields": {"sku": "sku", "quantity": "n"}}})
    assert read(BARE | {"sku": "mug", "n": 3}).lines == [Line("mug", 3)]


def test_other_kinds_of_record_are_ignored():
    read = reader(only={"type": ["OrderPlaced", "OrderCancelled"], "test": False})
    assert read(BARE | {"type": "OrderPlaced", "test": False}).id == "A"
    assert read(BARE | {"type": "OrderPlaced", "test": True}) is None
    assert read({"type": "Heartbeat"}) is None


def test_other_sources_are_mapped_alike():
    kind = {"path": "action", "values": {"basket": "cart"}, "otherwise": "view"}
    read = reader("clicks", fields={"consumer_id": "user.id", "kind": kind})
    click = {"user": {"id": 5}, "time": TEN}
    assert [read(click | {"action": action}).adds_to_cart for action in ("basket", "cart")] == [True, False]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (OWN | {"order": {"ref": "A", "placedAt": "soon"}}, "time: it is not a time written as %d.%m.%Y %H:%M"),
        (OWN | {"items": [{"priceCents": "free"}]}, "lines: unit_price: it is not a number"),
        (OWN | {"items": [{"qty": 1}]}, "lines.0.sku: Field required"),
        (OWN | {"items": [{}] * 5001}, "lines: it has 5001 items, and the limit is 5000"),
        (OWN | {"order": {"placedAt": "02.03.2026 11:00"}}, "order_id: Field required"),
        (b"[" * 100_000, "Invalid JSON: recursion limit exceeded"),
        (b" " * (2 << 20), "the value has 2097152 bytes"),
        (b"\0\0\0\0\1\2", "framed for a Schema Registry"),
        (None, "the value is null"),
    ],
    ids=range(9),
)
def test_a_bad_record_is_refused_by_its_field(value, cause):
    with pytest.raises(ValueError) as raised:  # noqa: PT011
        reader(fields=OWN_FIELDS)(value)
    assert cause in cause_of(raised.value)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"customer": "id"}, "sources.orders: there is no field 'customer' to map; choose from order_id, consumer_id"),
        ({"lines": {"path": "items", "fields": {"qty": "n"}}}, "no field 'qty' to map; choose from sku, quantity"),
        ({"time": "a..b"}, "fields.time.0.path: write a path such as customer.id"),
        ({"time": "@time"}, "a path may begin with @value, @key"),
        ({"time": {"unit": "s"}}, "give one of path, value and join"),
        ({"time": {"path": "t", "timezone": "Mars"}}, "not a time zone"),
        ({"time": {"path": "t", "pattern": "dd/MM/yyyy"}}, "write a pattern such as"),
    ],
)
def test_a_faulty_rule_is_refused_with_the_settings(fields, cause):
    with pytest.raises(ValidationError) as raised:
        reader(fields=fields)
    assert cause in describe(raised.value)
