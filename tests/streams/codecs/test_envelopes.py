"""Debezium, CloudEvents and Shopify."""

import base64
import json

import pytest

from schemas.orders import ORDERS, Line
from schemas.settings.files import FileSettings
from schemas.times import DAY
from streams.files import read_files
from tests.records import ROW, ROW_FIELDS, SHOPIFY, TEN, WRITTEN, change, cloud_event, reader
from tests.streams.codecs.feeds import VOIDS

LATER = TEN + 60_000
debezium = reader(envelope="debezium", fields=ROW_FIELDS)
shopify = reader(envelope="shopify")


def story(order):
    return order and (order.id, order.status, order.at)


def test_a_rows_life():
    assert story(debezium(change("c", after=ROW))) == story(debezium(change("r", after=ROW))) == ("17", "placed", TEN)
    assert debezium(change("c", after=ROW)).lines == [Line("mug", 1)]
    assert story(debezium(change("u", after=ROW | {"updated_at": TEN}))) == ("17", "ready", LATER)
    assert story(debezium(change("u", ROW, ROW | {"status": "CANCELLED"}))) == ("17", "cancelled", LATER)
    assert story(debezium(None, key={"id": 17})) == ("17", "cancelled", WRITTEN)
    assert debezium(change("t")) is None


def test_a_deleted_row_names_no_consumer_since_its_columns_may_be_zeros():
    order = debezium(change("d", before={"id": 17, "customer_id": 0, "created_at": 0}))
    assert (story(order), order.consumer) == (("17", "cancelled", LATER), None)


def test_an_outbox_that_deletes_its_rows_can_say_so():
    read = reader(envelope="debezium", fields=ROW_FIELDS, tombstones="ignore")
    assert read(change("d", before=ROW)) is read(None, key={"id": 17}) is None


def test_a_row_becomes_an_order_when_it_first_passes_the_filter():
    read = reader(envelope="debezium", fields=ROW_FIELDS, only={"status": ["paid", "packed"]})
    paid, packed, cancelled = (ROW | {"status": word} for word in ("paid", "packed", "cancelled"))
    changes = [
        change("c", after=ROW),
        change("u", ROW, paid),
        change("u", paid, packed),
        change("u", packed, cancelled),
    ]
    assert [(order := read(each)) and order.status for each in changes] == [None, "placed", "updated", "cancelled"]


def test_connects_schema_wrapper_and_its_decimals():
    fee = {"field": "shipping_fee", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    schema = {"fields": [{"field": "after", "fields": [fee]}]}
    row = ROW | {"shipping_fee": base64.b64encode((490).to_bytes(2)).decode(), "weight": {"scale": 1, "value": "GQ=="}}
    order = debezium({"schema": schema, "payload": change("c", after=row)})
    assert (order.shipping_fee, order.weight) == (4.9, 2.5)
    assert debezium(None, key={"schema": {}, "payload": {"pk": 17}}).id == "17"


def test_a_stock_row_is_dated_by_its_change_and_empty_once_deleted():
    read, row = reader("inventory", envelope="debezium"), {"sku": "mug", "location": "s1", "on_hand": 4}
    assert (read(change("u", after=row)).on_hand, read(change("u", after=row)).time) == (4, LATER)
    assert read(change("d", before=row)).on_hand == 0
    assert read(None, key=row) is None


def test_a_tombstone_cancels_only_where_the_settings_say_so():
    assert story(reader(tombstones="cancel")(None, key=b"A")) == ("A", "cancelled", WRITTEN)
    with pytest.raises(ValueError, match="its key names no order"):
        reader(tombstones="cancel")(None)


def test_cloud_events_in_every_mode():
    status = {"path": "@envelope.type", "values": {"order.voided": "cancelled"}}
    read, data = reader(envelope="cloudevents", fields={"status": status}), {"order_id": "A"}
    encoded = cloud_event(None) | {"data_base64": base64.b64encode(json.dumps(data).encode()).decode()}
    headers = {f"ce_{name}": value for name, value in cloud_event(None).items() if value}
    assert story(read(cloud_event(data))) == story(read(encoded)) == story(read(data, headers=headers))
    assert story(read(encoded)) == ("A", "placed", TEN)
    voided = cloud_event(data | {"time": TEN}, "order.voided", "2026-03-02T10:01:00Z")
    assert story(read(voided)) == ("A", "cancelled", LATER)
    with pytest.raises(ValueError, match="no CloudEvent"):
        read(data)


def binary(kind):
    return {"ce_specversion": "1.0", "ce_type": kind, "ce_subject": "A", "ce_time": "2026-03-02T10:01:00Z"}


@pytest.mark.parametrize("data", [None, b"", b"<order/>", b'"gone"'])
def test_a_binary_cloud_event_needs_no_data_to_cancel_or_to_be_ignored(data):
    read = reader(**VOIDS, tombstones="cancel")
    assert story(read(data, b"A", binary("order.voided"))) == ("A", "cancelled", LATER)
    assert read(data, b"A", binary("order.viewed")) is None


def test_an_order_whose_data_cannot_be_read_is_a_dead_letter():
    with pytest.raises(ValueError, match="Invalid JSON"):
        reader(**VOIDS)(b"<order/>", headers=binary("order.placed"))
    with pytest.raises(ValueError, match="data_base64"):
        reader(envelope="cloudevents", only={"store": 1})(cloud_event(None) | {"data_base64": "bm8="})


@pytest.mark.parametrize("media", ["application/cloudevents+json", "Application/CloudEvents+JSON; charset=UTF-8"])
def test_the_content_type_outvotes_the_attribute_headers(media):
    event = cloud_event({"order_id": "B", "lines": [{"sku": "mug", "quantity": 1}]})
    order = reader(**VOIDS)(event, headers=binary("order.placed") | {"content-type": media})
    assert (order.id, order.lines) == ("B", [Line("mug", 1)])


def test_a_cloud_events_time_dates_a_late_payment():
    paid = cloud_event({"order_id": "A", "time": TEN, "status": "paid"}, at="2026-03-06T10:00:00Z")
    order = reader(envelope="cloudevents")(paid)
    assert (order.ordered_at, order.placed) == (TEN, TEN + 4 * DAY)


def test_a_shopify_webhook_equals_the_same_order_in_the_csv_export(tmp_path):
    (tmp_path / "export.csv").write_text(
        "Name,Email,Subtotal,Shipping,Shipping Method,Created at,Lineitem quantity,Lineitem name,Lineitem price,"
        "Lineitem sku,Shipping Address1,Shipping Address2,Shipping Zip,Id\n"
        "#1001,Ann@Example.com,55.00,4.90,Standard,2026-03-02 07:00:00 -0300,2,Mug,12.50,MUG,1 High Street,,AB1 2CD,5\n"
        "#1001,,,,,,1,Gift wrap,30.00,,,,,\n"
    )
    (exported,) = map(ORDERS.parse, read_files([tmp_path / "export.csv"], FileSettings()).records("orders"))
    live = shopify(SHOPIFY)
    for field in ("id", "ordered_at", "consumer", "address", "method", "shipping_fee", "lines"):
        assert getattr(live, field) == getattr(exported, field) is not None
    assert "Ann" not in repr(live)


def test_later_shopify_webhooks_never_pass_for_new_orders():
    edited = SHOPIFY | {"line_items": [SHOPIFY["line_items"][0] | {"current_quantity": 0}, SHOPIFY["line_items"][1]]}
    order = shopify(edited, headers={"X-Shopify-Topic": "orders/updated"})
    assert (order.status, order.lines) == ("ready", [Line("Gift wrap", 1, 30)])
    assert shopify(SHOPIFY | {"updated_at": "2026-03-09T07:00:00-03:00"}).status == "ready"
    assert shopify(SHOPIFY | {"fulfillment_status": "fulfilled"}).status == "done"
    assert story(shopify(SHOPIFY | {"cancelled_at": "2026-03-02T10:01:00Z"})) == ("#1001", "cancelled", LATER)
    assert shopify({"detail": {"payload": {"id": 5}, "metadata": {"X-Shopify-Topic": "orders/edited"}}}) is None


def test_rules_overrule_the_shopify_defaults():
    assert reader(envelope="shopify", fields={"consumer_id": "customer.id"})(SHOPIFY).consumer == "77"
