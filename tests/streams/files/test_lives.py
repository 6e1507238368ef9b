"""Exports of final states and logs of changes, as tables and as wire records."""

import polars as pl
import pytest

MUG = [{"sku": "mug", "quantity": 1}]
LOG = "order_id,time,status,updated_at,sku,quantity\n"
SHOPIFY = "Name,Email,Financial Status,Fulfillment Status,Created at,Lineitem quantity,Lineitem sku,Cancelled at\n"


def at(clock):
    return f"2024-03-14T{clock}:00.000Z" if clock else ""


def story(orders):
    """Each record's status, and the time at which it takes effect."""
    return [(order.get("status"), order.get("updated_at", order["time"])[11:16]) for order in orders]


def units(order):
    return {line["sku"]: line["quantity"] for line in order.get("lines", ())}


@pytest.fixture(params=["table", "wire"])
def life(request, folder):
    """Saves the records of an order from 10:00, given as pairs of a status and an `updated_at`."""

    def save(*changes, name="orders"):
        if request.param == "table":
            rows = (f"A,{at('10:00')},{status or ''},{at(clock)},mug,1\n" for status, clock in changes)
            return folder.save(LOG + "".join(rows), name)
        order = {"order_id": "A", "time": at("10:00"), "lines": MUG}
        fields = ({"status": status, "updated_at": at(clock)} for status, clock in changes)
        return folder.save([order | {key: value for key, value in each.items() if value} for each in fields], name)

    return save


@pytest.mark.parametrize(
    ("status", "written"), [("shipped", None), ("Delivered", None), ("completed", "completed"), (None, None)]
)
def test_an_exported_order_is_placed_at_its_checkout(folder, life, status, written):
    assert story(folder.orders(life((status, "17:00")))) == [(written, "10:00")]


@pytest.mark.parametrize("status", ["unpaid", "failed", "refunded", "voided", "draft", "pos", "download"])
def test_an_order_that_is_never_ready_stays_so_and_is_noted(folder, life, status):
    history = folder.read(life((status, "17:00")))
    assert story(history.records("orders")) == [(status, "17:00")]
    assert history.notes[-1] == f'Orders that are never ready make no parcel. By last status: "{status}" (1).'


@pytest.mark.parametrize(
    "changes",
    [
        [("awaiting_payment", "10:00"), ("paid", "12:00"), ("shipped", "17:00")],
        [("placed", "10:00"), ("updated", "10:05"), ("cancelled", "10:10"), ("placed", "11:00")],
        [("paid", "10:05"), ("paid", "10:10")],
        [(None, "10:00"), ("shipped", "10:10"), ("delivered", "17:00")],
    ],
)
def test_a_log_keeps_each_record_at_its_own_time(folder, life, changes):
    assert story(folder.orders(life(*changes))) == changes
    assert story(folder.orders(life(*reversed(changes)))) == changes


def test_a_log_may_span_files(folder, life):
    files = life(("shipped", "17:00"), name="later"), life((None, None), name="earlier")
    assert story(folder.orders(*files)) == [(None, "10:00"), ("shipped", "17:00")]


def test_an_order_that_is_only_seen_leaving_is_placed_once(folder, life):
    history = folder.read(life(("shipped", None), ("delivered", None)))
    assert (story(history.records("orders")), history.skipped) == ([(None, "10:00")], {"shipped_again": 1})
    assert story(folder.orders(life(("unpaid", None), ("shipped", "17:00")))) == [("unpaid", "10:00"), (None, "17:00")]


def test_the_setting_is_applied_and_the_other_words_are_listed(folder, life):
    file = life(("complete", "17:00"))
    assert 'Ambiguous statuses are read as ready to ship: "complete" (1).' in folder.read(file).notes[-1]
    history = folder.read(file, statuses={"complete": "done", "placed": "waiting"})
    assert story(history.records("orders")) == [(None, "10:00")]
    assert not any("statuses" in note for note in history.notes)


def test_exported_orders_of_one_time_keep_the_order_of_their_rows(folder):
    rows = f"B,{at('10:00')},paid,{at('18:00')},mug,1\nA,{at('10:00')},paid,{at('17:00')},mug,1\n"
    assert [order["order_id"] for order in folder.orders(LOG + rows)] == ["B", "A"]


def test_a_log_may_date_its_rows_by_time_alone(folder):
    changes = [("paid", "10:00"), ("cancelled", "10:10"), ("paid", "11:00")]
    saved = "order_id,time,status\n" + "".join(f"A,{at(clock)},{status}\n" for status, clock in changes)
    assert story(folder.orders(saved)) == changes


def test_a_log_may_swap_the_sku_on_payment(folder):
    orders = folder.orders(LOG + f"A,{at('10:00')},unpaid,,mug,1\nA,{at('10:00')},paid,{at('12:00')},tea,1\n")
    assert story(orders) == [("unpaid", "10:00"), ("paid", "12:00")]


def test_a_status_and_a_date_for_each_line_make_one_order(folder):
    lines = [("refunded", "19:00", "pot"), ("shipped", "17:00", "mug"), ("processing", "18:00", "tea")]
    history = folder.read(LOG + "".join(f"A,{at('10:00')},{word},{at(clock)},{sku},1\n" for word, clock, sku in lines))
    (order,) = history.records("orders")
    assert (story([order]), units(order)) == ([(None, "10:00")], {"mug": 1, "tea": 1})
    assert history.skipped == {"line_not_shipped": 1}


@pytest.mark.parametrize("time", ["", at("10:00")])
def test_a_status_on_the_first_row_holds_for_the_rows_below(folder, time):
    orders = folder.orders(LOG + f"A,{at('10:00')},unpaid,,mug,1\nA,{time},,,mug,2\nA,,paid,{at('12:00')},,\n")
    assert story(orders) == [("unpaid", "10:00"), ("paid", "12:00")]
    assert [len(orders[0]["lines"]), "lines" in orders[1]] == [2, False]


@pytest.mark.parametrize(
    ("financial", "fulfilment", "status"),
    [
        ("refunded", "unfulfilled", "refunded"),
        ("voided", "unfulfilled", "voided"),
        ("paid", "restocked", "restocked"),
        ("pending", "unfulfilled", "pending"),
        ("refunded", "fulfilled", None),
    ],
)
def test_shopify_has_two_statuses(folder, financial, fulfilment, status):
    rows = f"#1,a@example.com,{financial},{fulfilment},{at('10:00')},1,mug,\n#1,a@example.com,,,{at('10:00')},2,mug,\n"
    (order,) = folder.orders(SHOPIFY + rows)
    assert (order.get("status"), len(order["lines"])) == (status, 2)


def test_a_time_of_cancellation_does_not_place_an_unpaid_order(folder):
    header, unpaid = "order_id,time,status,cancelled_at\n", f"A,{at('10:00')},unpaid,"
    right = [("unpaid", "10:00"), ("cancelled", "17:00")]
    assert story(folder.orders(f"{header}{unpaid}{at('17:00')}\n")) == right
    assert story(folder.orders(f"{header}{unpaid}\nA,{at('10:00')},cancelled,{at('17:00')}\n")) == right


@pytest.mark.parametrize("status", ["updated", "paid"])
def test_a_quantity_of_zero_in_a_change_reaches_the_wire(folder, status):
    orders = folder.orders(LOG + f"A,{at('10:00')},paid,,mug,1\nA,{at('10:00')},{status},{at('10:05')},mug,0\n")
    assert list(map(units, orders)) == [{"mug": 1}, {"mug": 0}]
    assert folder.orders(orders) == orders


def test_an_edit_with_only_a_return_leaves_the_lines_alone(folder):
    edit = {"order_id": "A", "time": at("10:00"), "status": "updated", "updated_at": at("10:05")}
    assert folder.orders([edit | {"lines": [{"sku": "mug", "quantity": -1}]}]) == [edit]
    assert folder.orders(LOG + f"A,{at('10:00')},updated,{at('10:05')},mug,-1\n") == [edit]


def test_a_quantity_may_be_a_fraction_and_whole_ones_stay_integers(folder):
    lines = [{"sku": "cheese", "quantity": 0.5}, {"sku": "mug", "quantity": 2.0}]
    pl.DataFrame([{"order_id": "A", "time": at("10:00"), "lines": lines}]).write_parquet(folder.path / "a.parquet")
    table = f"order_id;time;sku;quantity\nA;{at('10:00')};cheese;0,5\nA;{at('10:00')};mug;2\n"
    for file in (table, table.replace(",", ".").replace(";", ","), folder.path / "a.parquet"):
        assert repr(units(*folder.orders(file))) == "{'cheese': 0.5, 'mug': 2}"


def test_amazons_price_of_a_line_is_divided_by_a_fraction(folder):
    (order,) = folder.orders(f"order-id,purchase-date,sku,quantity,item-price\nA,{at('10:00')},cheese,0.5,4\n")
    assert order["lines"][0]["unit_price"] == 8
