"""A database's rows, as Debezium and Kafka Connect write them."""

from base64 import b64encode

import pytest

from schemas.times import DAY, MINUTE, from_iso
from tests.records import TEN
from tests.streams.codecs.feeds import FEE, GONE, PROMISE, column, insert, read, row, told, units, update, with_schema

PAID = {"only": {"status": ["paid", "packed"]}}
FIFTH = from_iso("2026-03-05T00:00:00Z")


def debezium(value, key=None, **section):
    return read(value, key, envelope="debezium", **section)


@pytest.mark.parametrize(
    ("word", "status"), [("paid", "placed"), ("draft", "waiting"), ("refunded", "cancelled"), ("shipped", "done")]
)
def test_a_row_has_the_status_of_its_state(word, status):
    assert (
        told(debezium(insert(row(status=word)))) == told(debezium(insert(row(status=word), 9, "r"))) == (status, word)
    )
    order = debezium(update(row(status="fraud"), row(status=word, updated_at=TEN)))
    assert (order.status, order.ordered_at, order.version, units(order)) == (status, TEN, TEN + 5 * MINUTE, {"mug": 2})


def test_a_mapped_updated_at_outvotes_the_commit_time():
    assert debezium(update(None, row(changed=TEN + 7)), fields={"updated_at": "changed"}).version == TEN + 7


@pytest.mark.parametrize(
    ("before", "status"),
    [
        (row(), "updated"),
        (row(status="awaiting_transfer"), "placed"),
        (row(status=None), "placed"),
        (None, "ready"),
        ({"order_id": 7}, "ready"),
        ({"order_id": 7, "store": 1}, "ready"),
        ({"order_id": 7, "consumer_id": 0, "time": "1970-01-01T00:00:00Z", "status": "", "lines": None}, "ready"),
    ],
)
def test_a_ready_row_is_judged_by_what_it_was_before(before, status):
    assert debezium(update(before, row()), {"store": 1, "order_id": 7}, **PAID).status == status


@pytest.mark.parametrize("path", ["paid", "@value.paid", "@envelope.after.paid"])
def test_a_row_that_starts_to_match_is_placed(path):
    assert debezium(update(row(paid=False), row(paid=True)), ready_when={path: True}).status == "placed"
    assert debezium(update(row(paid=True), row(paid=False)), ready_when={path: True}).status == "waiting"


def test_only_a_sure_word_places_a_row_that_had_shipped():
    assert debezium(update(row(status="shipped"), row(status="complete"))).status == "updated"
    assert debezium(update(row(status="shipped"), row(status="paid"))).status == "placed"


def test_a_snapshot_does_not_place_old_rows():
    four_days = 4 * DAY // MINUTE
    assert debezium(insert(row(), four_days, "r")).status == "old"
    assert debezium(insert(row(time=None, updated_at=TEN), four_days, "r")).status == "old"
    assert debezium(insert(row(updated_at=TEN + 2 * DAY), four_days, "r")).status == "placed"
    assert debezium(insert(row(), four_days)).status == "placed"
    assert debezium(insert(row(status="shipped"), four_days, "r")).at == TEN, "an old sale is not one of today's"


def test_a_filter_hides_no_withdrawal():
    for word in ("refunded", "fraud"):
        order = debezium(update(None, row(status=word, weight="heavy")), **PAID)
        assert (told(order), order.consumer, units(order)) == (("cancelled", word), "31", {"mug": 2})
        assert debezium(insert(row(status=word)), **PAID) is debezium(insert(row(status=word), 0, "r"), **PAID) is None
    shipped = debezium(update(row(), row(status="shipped")), **PAID)
    assert (shipped.status, shipped.lines) == ("done", [])
    assert debezium(update(row(store=2), row(store=2)), only={"store": 1}) is None


def test_another_tables_rows_withdraw_nothing():
    for event in (update(row(), row(status="failed")), update(row(), None) | {"op": "d"}):
        assert debezium(event, only={"@envelope.source.table": "sales"}) is None
        assert debezium(event, only={"@envelope.source.table": "orders"}).status == "cancelled"


@pytest.mark.parametrize(
    "placeholder", [GONE, [GONE], b64encode(GONE.encode()).decode(), list(GONE.encode()), {GONE: GONE}], ids=range(5)
)
@pytest.mark.parametrize("fields", [{}, {"lines": {"path": "lines", "fields": {"sku": "sku"}}}])
def test_an_unavailable_column_is_absent(placeholder, fields):
    after = row(address_id="new", lines=placeholder, warehouses=placeholder)
    for order in (debezium(update(None, after), fields=fields), read(after, fields=fields | {"time": "time"})):
        assert (order.address, order.lines, order.removed_lines, order.warehouses) == ("new", [], None, None)


def test_nothing_is_concluded_from_an_unavailable_column():
    edit = update(None, row(extra=GONE, zip="AB1"))
    assert debezium(edit, fields={"address_id": {"join": ["extra.street", "zip"], "hash": True}}).address is None
    assert debezium(edit, ready_when={"extra.paid": True}).status == "updated"
    assert debezium(edit, only={"extra.store": 1}).status == "updated"
    assert debezium(edit, fields={"status": "extra.status"}).status == "updated"


@pytest.mark.parametrize(
    ("kind", "count", "instant"),
    [
        ("io.debezium.time.Date", 20517, FIFTH),
        ("org.apache.kafka.connect.data.Date", 20517, FIFTH),
        ("org.apache.kafka.connect.data.Timestamp", 5000, 5000),
        ("io.debezium.time.Timestamp", 5000, 5000),
        ("io.debezium.time.MicroTimestamp", 5 * 10**6, 5000),
        ("io.debezium.time.NanoTimestamp", 5 * 10**9, 5000),
    ],
)
def test_the_schema_gives_a_counts_unit(kind, count, instant):
    fields, promise = row(promised_by=count), column("promised_by", kind)
    assert debezium(with_schema(insert(fields), promise)).promised_by == instant
    assert read(with_schema(fields, promise)).promised_by == instant


def test_a_rule_still_converts_a_count_that_has_a_schema():
    rule = {"path": "promised_by", "scale": 86_400, "unit": "s"}
    assert read(with_schema(row(promised_by=20517), PROMISE), fields={"promised_by": rule}).promised_by == FIFTH


@pytest.mark.parametrize("fields", [{}, {"promised_by": {"path": "promised_by", "unit": "d"}}])
def test_a_date_with_no_schema(fields):
    assert debezium(insert(row(promised_by=20517)), fields=fields).promised_by == FIFTH


def test_decimals_in_flat_records_and_in_nested_ones():
    lines = {"field": "lines", "type": "array", "items": {"fields": [FEE | {"field": "unit_price"}]}}
    line = {"sku": "mug", "quantity": {"scale": 1, "value": "GQ=="}, "unit_price": "AV4="}
    fields = row(shipping_fee="AV4=", lines=[line])
    for order in (read(with_schema(fields, FEE, lines)), debezium(with_schema(insert(fields), FEE, lines))):
        assert (order.shipping_fee, order.lines[0].unit_price, units(order)) == (3.5, 3.5, {"mug": 2.5})


@pytest.mark.parametrize(("written", "fee"), [("AV4=", 3.5), ("/qI=", -3.5), ("AKAA", 409.6), ("1234", 12.34)])
def test_a_scale_rule_reads_a_decimal_with_no_schema(written, fee):
    rule = {"path": "shipping_fee", "scale": 0.01}
    assert debezium(insert(row(shipping_fee=written)), fields={"shipping_fee": rule}).shipping_fee == fee
