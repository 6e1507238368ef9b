"""What a history says about how it was read."""

from schemas.statuses import explain_status


def test_the_chosen_columns_are_given_as_the_user_spelled_them(folder):
    table = folder.save("Order No,Customer ID,E-mail,Created at,Zip\n1,7,,2024-03-14 10:00,11111\n")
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
