"""The status that a record gives its order, whichever way it is read."""

import gzip

import pytest
from pydantic import ValidationError

from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.codecs import bulk_decoder
from tests.records import SHOPIFY, TEN, WRITTEN, cloud_event, record
from tests.streams.codecs.feeds import insert, read, row, told, units, update

ORDER = {"order_id": "A", "consumer_id": "c1", "time": TEN, "lines": [{"sku": "mug", "quantity": 2}]}
WAYS = {
    "plain": lambda fields, **settings: read(fields, **settings),
    "wrapped": lambda fields, **settings: read({"schema": None, "payload": fields}, **settings),
    "mapped": lambda fields, **settings: read(fields, fields={"weight": {"path": "weight", "scale": 2}}, **settings),
    "debezium": lambda fields, **settings: read(insert(fields), envelope="debezium", **settings),
    "cloudevents": lambda fields, **settings: read(cloud_event(fields), envelope="cloudevents", **settings),
}
every_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
FAULTS = [{"lines": [{"quantity": -1}]}, {"lines": "x"}, {"weight": "heavy"}, {"updated_at": "soon"}, {"region": {}}]


@every_way
def test_the_shops_own_words_and_codes(way):
    own = {"On Hold": "waiting", "5": "withdrawn", "refunded": "ready"}
    assert told(way(ORDER | {"status": "ON-HOLD"}, statuses=own)) == ("waiting", "on-hold")
    assert told(way(ORDER | {"status": "refunded"}, statuses=own)) == ("placed", "refunded")
    assert told(way(ORDER | {"status": 5, "lines": 3}, statuses=own)) == ("cancelled", "5")
    assert told(way(ORDER | {"status": 11})) == ("placed", "11")
    with pytest.raises(ValueError, match="status"):
        way(ORDER | {"status": True})


def test_the_shops_own_words_in_bulk():
    decode = bulk_decoder(ORDERS, Settings(statuses={"pending": "waiting"}))
    orders = decode([record(ORDER | {"status": word}) for word in ("Pending", "paid", "updated", None)])
    assert [order.status for order in orders] == ["waiting", "placed", "updated", "placed"]


@every_way
@pytest.mark.parametrize("fault", FAULTS, ids=str)
def test_only_a_record_after_which_nothing_ships_may_be_faulty(way, fault):
    for word, status in (("voided", "cancelled"), ("shipped", "done")):
        order = way(ORDER | fault | {"status": word})
        assert (order.status, order.consumer, order.at) == (status, "c1", TEN)
        assert units(order) == ({} if "lines" in fault else {"mug": 2})
    for word in ("draft", "paid"):
        with pytest.raises(ValueError):  # noqa: PT011
            way(ORDER | fault | {"status": word})


@pytest.mark.parametrize("time", [None, "soon", -1, 1e30, "0001-01-01T00:00:00", {}])
def test_a_cancellation_keeps_whatever_valid_time_it_has(time):
    cancellation = {"order_id": "A", "status": "cancelled", "time": time}
    assert read(cancellation).at == WRITTEN
    assert read(cancellation | {"updated_at": TEN}).at == TEN
    assert read(cloud_event(cancellation, at=time), envelope="cloudevents").at == WRITTEN


@every_way
def test_a_cancellation_does_need_its_id(way):
    with pytest.raises(ValueError, match="order_id"):
        way({"order_id": [], "status": "cancelled"})


def test_a_cancellation_outlives_a_filter_that_cannot_be_applied():
    assert read({"order_id": "A", "status": "cancelled", "store": {}}, only={"store": 1}).status == "cancelled"


@every_way
def test_an_order_waits_until_it_matches_ready_when(way):
    def status(**fields):
        return told(way(ORDER | fields, ready_when={"payment.captured": True}))

    captured, open_ = {"captured": True}, {"captured": False}
    assert status() == status(payment=open_) == ("waiting", None)
    assert status(payment=open_, status="processing") == ("waiting", "processing")
    assert status(payment=captured) == ("placed", "ready")
    assert status(payment=captured, status="pending") == ("placed", "pending")
    assert status(payment=captured, status="fraud") == ("waiting", "fraud")
    assert status(payment=open_, status="cancelled") == ("cancelled", "cancelled")
    assert status(status="updated") == ("updated", "updated")
    assert status(status="updated", payment=open_) == ("waiting", None)
    assert status(status="updated", payment=captured) == ("ready", "ready")


def test_an_edit_that_makes_an_order_ready_can_still_empty_it():
    order = read({"order_id": "A", "status": "updated", "paid": 1, "lines": []}, ready_when={"paid": 1})
    assert (order.status, order.removed_lines, order.at) == ("ready", 0, WRITTEN)


@pytest.mark.parametrize("sources", [{"clicks": {"ready_when": {"a": 1}}}, {"orders": {"wait_for_payment": True}}])
def test_a_setting_that_would_be_ignored_is_refused(sources):
    with pytest.raises(ValidationError, match="ready_when"):
        Settings(sources=sources)


@pytest.mark.parametrize(
    ("value", "headers", "hint"),
    [
        (b"\0\0\0\0\1{}", {}, r"Schema Registry.*\[security.registry\]"),
        (b"\2A", {"__value_schema_id": b"\1" * 17}, r"\[security.registry\]"),
        (update(None, row()), {}, r'Debezium.*envelope = "debezium" in \[sources.orders\]'),
        ({"schema": {}, "payload": insert(row())}, {}, 'envelope = "debezium"'),
        (cloud_event(ORDER), {}, 'envelope = "cloudevents"'),
        (None, {"ce_specversion": "1.0"}, 'envelope = "cloudevents"'),
        ([cloud_event(ORDER)], {}, "a batch of CloudEvents"),
        (SHOPIFY, {}, 'envelope = "shopify"'),
        ({"detail": {"payload": SHOPIFY}}, {}, 'envelope = "shopify"'),
        (b"Obj\1\4", {}, "an Avro container file, which no setting reads"),
        (gzip.compress(b"{}"), {}, "gzip.*compression.type"),
    ],
    ids=range(11),
)
def test_a_dead_letter_names_a_known_format(value, headers, hint):
    with pytest.raises(ValueError, match=hint):
        read(value, headers=headers)
