"""From rows to orders, and from other columns to attributes."""

import pytest

LINES = "order_id,consumer_id,time,sku,quantity\n"


def test_an_order_is_timed_by_its_earliest_line_and_returns_are_counted(folder):
    history = folder.read(
        LINES + "A,c1,2024-03-14 10:05,mug,1\nB,c1,2024-03-14 10:03,mug,-1\n"
        "A,c1,2024-03-14 10:04,tea,2\nA,c1,2024-03-14 10:00,pot,0\n"
    )
    (order,) = history.records("orders")
    assert order["time"] == "2024-03-14T10:04:00.000Z"
    assert order["lines"] == [{"sku": "mug", "quantity": 1}, {"sku": "tea", "quantity": 2}]
    assert history.skipped == {"quantity_not_positive": 2}


def test_order_cells_outlive_a_skipped_first_line(folder):
    (order,) = folder.orders(LINES + "A,c1,2024-03-14 10:05,mug,0\nA,,,tea,1\n")
    assert (order["consumer_id"], order["lines"]) == ("c1", [{"sku": "tea", "quantity": 1}])


def test_files_merge_by_time_and_ties_keep_their_order(folder):
    first = folder.save("order_id,time\nZ,2024-03-14 10:02\nY,2024-03-14 10:02\nX,2024-03-14 10:00\n", "1.csv")
    second = folder.save("order_id,time\nW,2024-03-14 10:01\n", "2.csv")
    assert [order["order_id"] for order in folder.orders(first, second, first)] == ["X", "W", "Z", "Y"]


def test_a_flat_file_may_carry_every_wire_field(folder):
    cells = {"order_id": "A", "consumer_id": "c1", "address_id": "home", "warehouse": "01", "region": "north"}
    cells |= {"shipping_method": "post", "checkout_id": "k", "weight": 1.5, "shipping_fee": 3.0, "window": 2}
    cells |= {"time": "2024-03-14T10:00:00.000Z", "promised_by": "2024-03-15T10:00:00.000Z"}
    cells |= {"ship_by": "2024-03-14T16:00:00.000Z"}
    saved = f"{','.join(cells)},do_not_merge,warehouses\n{','.join(map(str, cells.values()))},Yes,01|02\n"
    assert folder.orders(saved) == [cells | {"do_not_merge": True, "warehouses": ["01", "02"]}]


def test_edits_and_cancellations_in_a_flat_file_stay_apart_from_their_order(folder):
    orders = folder.orders(
        "order_id,time,sku,quantity,status,updated_at,address_id\n"
        "A,2024-03-14 10:00,,,Canceled,2024-03-14 10:09,\n"
        "A,2024-03-14 10:00,mug,1,,,home\n"
        "A,2024-03-14 10:00,mug,1,updated,2024-03-14 10:02,work\n"
        "A,2024-03-14 10:00,mug,1,updated,2024-03-14 10:04,cabin\n"
    )
    story = [(order.get("status"), order.get("address_id"), len(order.get("lines", ()))) for order in orders]
    assert story == [(None, "home", 1), ("updated", "work", 1), ("updated", "cabin", 1), ("canceled", None, 0)]


def test_a_weight_that_differs_between_lines_is_of_one_unit(folder):
    (order,) = folder.orders("order_id,time,sku,weight\nA,2024-03-14 10:00,mug,0.5\nA,2024-03-14 10:00,pot,2\n")
    assert [line["weight"] for line in order["lines"]] == [0.5, 2]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (",c1,2024-03-14 10:00,mug,1\n", 'row 2, column "order_id": an empty cell gives no order_id'),
        ("A,c1,2024-03-14 10:00,mug,\n", "gives no quantity"),
        (f"A,{'c' * 257},2024-03-14 10:00,mug,1\n", "is longer than 256 characters"),
        ("A,c1,2024-03-14 10:00,mug,1\n" * 5001, '"A" has more than 5000 lines'),
    ],
    ids=["no id", "no quantity", "long id", "huge order"],
)
def test_a_row_that_makes_no_valid_order_is_refused(folder, rows, message):
    assert message in folder.error(LINES + rows)


def test_other_names_are_given_as_columns(folder):
    columns = {"order_id": "nr", "consumer_id": "Kunde", "time": "Zeit"}
    orders = folder.orders("Nr;Kunde;Zeit\n1;K7;14.03.2024 10:00\n", columns=columns)
    assert orders == [{"order_id": "1", "consumer_id": "K7", "time": "2024-03-14T10:00:00.000Z"}]


def test_a_slip_in_a_named_column_is_refused(folder):
    saved = "order_id,Kunde,time\n1,K7,2024-03-14 10:00\n"
    assert 'no file has a column "Kunden"' in folder.error(saved, columns={"consumer_id": "Kunden"})
    assert '"buyer" is not a field' in folder.error(saved, columns={"buyer": "Kunde"})
    assert 'no file has a column "tier"' in folder.error(saved, attributes=["tier"])


def test_orders_under_an_unknown_name_are_not_taken_for_clicks_or_users(folder):
    unclear = folder.save("Beleg,customer_id,time\n1,K7,2024-03-14 10:00\n", "unclear.csv")
    history = folder.read(unclear)
    assert history.counts == {"orders": 1}
    assert "--column order_id=NAME" in history.notes[0]
    assert "--column order_id=NAME" in folder.error(unclear, LINES + "A,c1,2024-03-14 10:00,mug,1\n")
    assert "--column time=NAME" in folder.error("Beleg,customer_id,Aika\n1,K7,2024-03-14 10:00\n")


MANY_COLUMNS = "order_id,time,channel,basket,tier,Phone,Delivered,gift_message,story,extra\n" + "".join(
    f"{n},2024-03-14 10:00,{'APP' if n == 0 else 'app'},{n or '#DIV/0!'},{n % 2},555,yes,hi,x{n},a@example.com\n"
    for n in range(30)
)


def test_attributes_are_numbers_and_categories_known_at_the_time(folder):
    history = folder.read(MANY_COLUMNS)
    first, second, *_ = history.records("orders")
    assert first["attributes"] == {"basket": None, "channel": "app", "tier": "0"}
    assert second["attributes"] == {"basket": 1.0, "channel": "app", "tier": "1"}
    assert any("attributes to learn from: basket, channel, tier." in note for note in history.notes)
    assert any('"#DIV/0!", is read as missing' in note for note in history.notes)


def test_a_setting_names_the_attributes_instead(folder):
    assert folder.orders(MANY_COLUMNS, attributes=["delivered"])[0]["attributes"] == {"delivered": "yes"}
    assert "attributes" not in folder.orders(MANY_COLUMNS, attributes=[])[0]
