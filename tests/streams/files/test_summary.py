"""What a history says about how it was read."""

import pytest

from schemas.statuses import explain_status


def test_the_chosen_columns_are_given_as_the_user_spelled_them(folder):
    table = folder.save(
        "Order No,Customer ID,E-mail,Created at,Zip\n1,7,,2024-03-14 10:00,11111\n2,,a@b.c,2024-03-14 10:00,\n"
    )
    wire = folder.save([{"order_id": "A", "consumer_id": "c1", "time": 1710410400}], "orders.jsonl")
    assert folder.read(table, wire).columns == {
        str(table): {
            "order": ["Order No"],
            "consumer": ["Customer ID", "E-mail"],
            "time": ["Created at"],
            "address": ["Zip"],
        },
        str(wire): {"order": ["order_id"], "consumer": ["consumer_id"], "time": ["time"], "address": []},
    }


def test_every_status_is_counted_in_orders_and_explained(folder):
    history = folder.read(
        "order_id,time,sku,financial_status,fulfillment_status\n"
        "1,2024-03-14 10:00,mug,Paid,fulfilled\n1,2024-03-14 10:00,tea,paid,fulfilled\n2,2024-03-14 10:00,mug,paid,\n"
    )
    assert history.status_counts == {"paid": 2, "fulfilled": 1}
    assert history.meaning("fulfilled") == "shipped, so it counts as a parcel"
    assert "only if it was ready before" in explain_status("fulfilled", {}, in_file=False)


@pytest.mark.parametrize("spelling", ["2024-03-{}", "2024-03-{} 00:00:00 +0100", "2024-03-{}T23:00:00Z", "{}/03/2024"])
def test_dates_with_no_time_are_told_however_they_are_written(folder, spelling):
    history = folder.read("order_id,time\n" + "".join(f"{day},{spelling.format(day)}\n" for day in range(13, 25)))
    assert history.dates_only
    assert "no saving from a hold of minutes can be told" in history.warnings[0]


def test_wire_records_may_have_dates_alone_too(folder):
    assert folder.read([{"order_id": order, "time": "2024-03-14T00:00:00Z"} for order in "AB"]).dates_only
    assert not folder.read([{"order_id": order, "time": "2024-03-14T00:01:00Z"} for order in "AB"]).dates_only


@pytest.mark.parametrize(
    "saved",
    [
        [{"order_id": "A", "time": "2024-03-14T00:00:00Z", "status": status} for status in ("paid", "cancelled")],
        "order_id,time,sku\n1,2024-03-14 00:00,jar\n1,2024-03-14 00:00,lid\n",
        "order_id,time,sku\n1,2024-03-14 00:00,jar\n1,2024-03-14 00:00,lid\n2,2024-03-14 09:12,jar\n",
    ],
)
def test_one_order_at_midnight_is_no_sign_of_dates_alone(folder, saved):
    history = folder.read(saved)
    assert not history.dates_only
    assert "no time of day" not in str(history.notes + history.warnings)


def test_a_part_of_the_orders_with_no_time_earns_a_warning(folder):
    times = ["2024-03-14"] * 10 + [f"2024-03-15 10:{minute}" for minute in range(10, 40)]
    history = folder.read("order_id,time\n" + "".join(f"{number},{time}\n" for number, time in enumerate(times)))
    assert not history.dates_only
    assert "25% of its orders have no time of day" in history.warnings[0]


def test_the_time_of_an_import_does_not_stand_in_for_the_orders(folder):
    history = folder.read("order_id,order_time,created_at\n1,2024-03-14,2024-06-01 03:15:00\n")
    assert history.dates_only


def test_an_unused_address_is_named_with_the_fix(folder):
    saved = "order_id,customer_id,time,Adres dostawy,IP address\n1,7,2024-03-14 10:00,Via Po 1,10.0.0.1\n"
    (warning,) = folder.read(saved).warnings
    assert ': "Adres dostawy" may hold an address' in warning
    assert '--column "address_id=Adres dostawy"' in warning
    assert folder.read(saved, columns={"address_id": "Adres dostawy"}).warnings == []


@pytest.mark.parametrize(("second", "warnings"), [("Flat 1", 0), ("Flat 2", 1)])
def test_a_further_address_column_matters_only_if_it_tells_orders_apart(folder, second, warnings):
    rows = f"1,7,2024-03-14 10:00,4 Mill Lane,Flat 1\n2,7,2024-03-14 10:01,4 Mill Lane,{second}\n"
    assert len(folder.read("order_id,customer_id,time,street,Address extra\n" + rows).warnings) == warnings


def test_address_ids_that_each_order_gets_are_not_proposed_as_the_address(folder):
    rows = "1,7,2024-03-14 10:00,11,12\n2,7,2024-03-14 10:01,13,14\n"
    (warning,) = folder.read("order_id,customer_id,time,shipping_address_id,billing_address_id\n" + rows).warnings
    assert warning.endswith("export the street and postcode.")


def test_an_unused_column_of_statuses_is_named_with_the_fix(folder):
    saved = "order_id,time,Stage,Note\n1,2024-03-14 10:00,Failed,fragile\n2,2024-03-14 10:01,Paid,test\n"
    (warning,) = folder.read(saved).warnings
    assert '"Stage" has words such as "Failed"' in warning
    assert '--column "status=Stage"' in warning
    assert folder.read(saved, columns={"status": "Stage"}).warnings == []


def test_the_column_that_tells_consumers_apart_is_not_called_unused(folder):
    users = folder.save("customer_id,customer_unique_id,Note\na,ivy,x\nb,ivy,y\n", "users.csv")
    notes = folder.read("order_id,customer_id,time\n1,a,2024-03-14 10:00\n2,b,2024-03-14 10:01\n", users).notes
    assert f"{users}: columns not used: Note." in notes


def test_the_time_of_a_refund_is_not_the_orders(folder):
    assert "no column for time" in folder.error("order_id,customer_id,refund.created_at\n1,7,2024-03-14 10:00\n")


def test_a_regular_who_spells_her_name_in_three_ways_stays_one_consumer(folder):
    names = ["Ivy Ng", "I. Ng", "Ivy A. Ng", *["Ivy Ng"] * 4]
    rows = "".join(f"{number},7,{name},2024-03-14 10:00\n" for number, name in enumerate(names))
    assert {order["consumer_id"] for order in folder.orders("order_id,customer_id,Customer Name,time\n" + rows)} == {
        "7"
    }


def test_an_empty_buyer_column_is_noted(folder):
    assert "every order is released at once" in folder.read("order_id,email,time\n1,,2024-03-14 10:00\n").notes[0]


@pytest.mark.parametrize("time", ["2024-03-14 10:00", "1710410400"])
def test_lost_line_breaks_are_named_with_the_file(folder, time):
    message = folder.error(f'"order_id";"time";"1";"{time}";"2";"{time}"')
    assert message.startswith("orders.csv: has no rows")
    assert "line breaks" in message


@pytest.mark.parametrize("row", ["3,c1,", "3,Ivy Ng,", ",c2,2024-03-14 10:05", "3,,"])
def test_a_faulty_last_order_does_not_pass_for_a_footer(folder, row):
    assert ", row 3, " in folder.error(f"order_id,customer_id,time\n1,c1,2024-03-14 10:00\n{row}\n")
