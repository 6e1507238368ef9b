"""Files as shops bring them, with no settings, and the parcels that a hold of 30 minutes makes of them."""

import json
import re

import pytest

from schemas.settings import Settings
from tarry import backtest, backtest_topics, publish
from tarry.publishing import publish_records

SHOPIFY = "Name,Email,Financial Status,Fulfillment Status,Created at,Lineitem quantity,Lineitem sku"

# Each case has its orders that ship, its parcels, and its files. Rows end in " / ", and @10:04 is a time on 9 May.
CASES = {
    "a failed payment and its retry": (
        2, 2,
        "Order Number,Order Status,Order Date,Email (Billing) / 1,Failed,@09:00,ivy@x.org"
        " / 2,Processing,@09:02,ivy@x.org"
        " / 3,Pending payment,@10:00,jo@x.org / 4,Completed,@10:01,jo@x.org / 5,Draft,@10:02,jo@x.org",
    ),
    "a payment status beside the status": (
        1, 1, "order_id,customer_id,time,status,Payment Status / 1,7,@09:00,new,failed / 2,7,@09:02,new,paid",
    ),
    "till sales and gift cards": (
        3, 3,
        "Name,Email,Created at,Lineitem quantity,Lineitem sku,Lineitem requires shipping,Shipping Address1,Source"
        " / #1,ivy@x.org,@09:00,1,CARD,false,,web / #2,ivy@x.org,@09:02,1,CARD,FALSE,,web"
        " / #3,jo@x.org,@10:00,1,JAR,true,,pos / #3,jo@x.org,@10:00,1,LID,true,, / #4,jo@x.org,@10:01,1,JAR,true,,pos"
        " / #5,kim@x.org,@11:00,1,TIP,false,4 Mill Lane,web / #5,kim@x.org,@11:00,1,JAR,true,,"
        " / #6,lee@x.org,@12:00,1,JAR,true,8 Quay Side,pos / #7,max@x.org,@13:00,1,JAR,true,2 Kiln Row,web",
    ),
    "a till sale that was later cancelled": (
        1, 1,
        "order_id,email,time,Sales Channel,cancelled_at / 1,a@x.org,@09:00,Point of Sale,@17:00"
        " / 2,a@x.org,@09:01,Web,",
    ),
    "downloads and collections": (
        1, 1,
        "order_id,customer_id,time,sku,Product Type,Shipping Method / 1,7,@09:00,PDF,Digital,"
        " / 2,7,@09:01,JAR,Physical,Local pickup / 3,7,@09:02,JAR,Physical,Pickup point",
    ),
    **{
        f"guests under the id {guest}": (
            4, 3,
            f"Order ID,Customer ID,Customer Name,Customer Email,Order Date / 1,{guest},Ivy,ivy@x.org,@09:00"
            f" / 2,{guest},Jo,jo@x.org,@09:01 / 3,{guest},Ivy,IVY@x.org,@09:02 / 4,31,Kim,kim@x.org,@09:03",
        )
        for guest in ("0", "0.0", "-1", "000000", "Guest", "NOT LOGGED IN", "99999", "WEB")
    },
    "guests with nothing to tell them apart": (
        3, 3, "id,customer_id,created_at / 1,0,@09:00 / 2,0,@09:01 / 3,8,@09:02",
    ),
    "ids that count from 0": (
        6, 4, "order_id,user_id,time / 1,0,@09:00 / 2,0,@09:01 / 3,1,@09:02 / 4,1,@09:03 / 5,2,@09:04 / 6,3,@09:05",
    ),
    "a made-up e-mail address": (2, 2, "order_id,email,time / 1,noemail@shop.org,@09:00 / 2,noemail@shop.org,@09:01"),
    "a consumer with a new e-mail address": (
        2, 1, "order_id,customer_id,email,time / 1,7,ivy@x.org,@09:00 / 2,7,ivy@y.org,@09:01",
    ),
    **{
        f"a guest in the column {name}": (
            3, 2,
            f"order_id,order_date,customer_id,customer_email,{name} / 1,@09:00,0,,ivy@x.org / 2,@09:01,0,,ivy@x.org"
            " / 3,@09:02,5,jo@x.org,jo@x.org",
        )
        for name in ("billing_email", "_billing_email", "Bill To E-mail", "Contact Email Address")
    },
    "consumers known by phone": (
        3, 2,
        "Name,Email,Created at,Lineitem quantity,Phone / #1,,@09:00,1,+44 7700 900123 / #2,,@09:01,1,+447700900123"
        " / #3,,@09:02,1,+447700900456",
    ),
    **{
        f"staff as user_id, beside {name}": (
            4, 3,
            f"id,date_order,user_id,{name},state / 1,@09:00,2,a1,sale / 2,@09:01,2,b2,sale / 3,@09:02,2,c3,sale"
            " / 4,@09:03,2,a1,sale / 5,@09:04,2,b2,cancel",
        )
        for name in ("partner_id", "client_id", "buyer_id", "Customer", "email")
    },
    "a partner that is not the buyer": (
        3, 2, "order_id,time,partner_id,user_id / 1,@09:00,9,a / 2,@09:01,9,b / 3,@09:02,9,a",
    ),
    **{
        f"two addresses in {name}": (
            3, 2, f"order_id,customer_id,time,{name} / 1,7,@09:00,Mill 4 / 2,7,@09:01,Quay 8 / 3,7,@09:02,MILL 4",
        )
        for name in (
            *("Street 1", "Ship To Address 1", "delivery_address", "ShippingAddressLine1", "shipping_address.address1"),
            *("Ship Zipcode", "Delivery Postcode", "Recipient Street", "Billing Address 1", "Ship City", "Ship To"),
        )
    },
    "the billing address where there is no other": (
        3, 2,
        "order_id,customer_id,time,billing_address_1,shipping_address_1 / 1,7,@09:00,4 Mill Lane,"
        " / 2,7,@09:01,4 Mill Lane,8 Quay Side / 3,7,@09:02,1 Bank Street,4 Mill Lane",
    ),
    **{
        f"the time in {header}": (3, 2, f"order_id,customer_id,{header} / " + " / ".join(
            f"{number},7,{cells.replace('#', clock)}" for number, clock in enumerate(("08:00", "08:10", "20:00"))
        ))
        for header, cells in {
            "date,order_purchase_timestamp": "2024-05-19,2024-05-19 #:00",
            "purchase_date,Created (UTC),Time Placed": "2024-05-19 00:00:00,,2024-05-19T#Z",
            "Sale Date,Sale Time": "19/05/2024,#",
            "Time,Transaction Date": "#:00 PDT,5/19/2024",
            "Date Placed,Order Time": "19 May 2024 00:00,#",
        }.items()
    },
    "two stores with the same numbers": (
        4, 4,
        f"{SHOPIFY} / #1,ivy@x.org,paid,,@09:00,1,JAR / #2,jo@x.org,paid,,@10:00,1,JAR",
        f"{SHOPIFY} / #1,kim@x.org,paid,,@14:00,1,JAR / #2,lee@x.org,paid,,@15:00,1,JAR",
    ),
    "two stores in one file": (2, 2, f"{SHOPIFY} / #1,ivy@x.org,paid,,@09:00,1,JAR / #1,kim@x.org,paid,,@14:00,1,JAR"),
    "two stores, one of them exported twice": (
        3, 3,
        f"{SHOPIFY} / #1,ivy@x.org,paid,,@09:00,1,JAR",
        f"{SHOPIFY} / #1,kim@x.org,paid,,@14:00,1,JAR",
        f"{SHOPIFY} / #1,kim@x.org,paid,,@14:00,1,JAR / #2,lee@x.org,paid,,@15:00,1,JAR",
    ),
    **{
        f"overlapping exports, the {which} first": (
            3, 2,
            *(
                f"{SHOPIFY} / #1,ivy@x.org,paid,unfulfilled,@09:00,1,JAR / #2,ivy@x.org,unpaid,,@09:05,1,JAR"
                " / #3,jo@x.org,paid,,@10:00,1,JAR / #4,kim@x.org,paid,,@11:00,1,JAR",
                f"{SHOPIFY} / #1,ivy@x.org,paid,fulfilled,@09:00,1,JAR / #2,ivy@x.org,paid,,@09:05,1,JAR"
                " / #3,jo@x.org,refunded,,@10:00,1,JAR / #4,kim@y.org,paid,,@11:00,1,JAR",
            )[::step],
        )
        for which, step in (("older", 1), ("newer", -1))
    },
    "overlapping exports with times of change": (
        2, 1,
        "order_id,customer_id,time,status,updated_at / 1,7,@09:00,paid,@11:00 / 2,7,@09:05,paid,@14:00",
        "order_id,customer_id,time,status,updated_at / 1,7,@09:00,shipped,@19:00 / 2,7,@09:05,shipped,@19:00",
    ),
    "two stores whose orders differ only in their buyers": (
        4, 4,
        "order_id,email,time / 1,ivy@x.org,@09:00 / 2,jo@x.org,@10:00",
        "order_id,email,time / 1,kim@x.org,@09:00 / 2,lee@x.org,@10:00",
    ),
    "a log with its own words": (
        2, 1, "customer_id,event,time,order_id / 7,ansehen,@08:00, / 7,kauf,@09:00,1 / 7,kauf,@09:01,2",
    ),
    "an address id for each order": (
        2, 1,
        "increment_id,customer_id,billing_address_id,shipping_address_id,created_at / 01,7,12,11,@09:00"
        " / 02,7,14,13,@09:01",
    ),
    "an address id for each order, and the street": (
        3, 2,
        "order_id,customer_id,address_id,street,time / 1,7,11,Mill 4,@09:00 / 2,7,12,Mill 4,@09:01"
        " / 3,7,13,Quay 8,@09:02",
    ),
    "address ids that differ": (2, 2, "order_id,customer_id,shipping_address_id,time / 1,7,11,@09:00 / 2,7,12,@09:01"),
    "a customer id for each order, and a table of users": (
        3, 2,
        "order_id,customer_id,order_purchase_timestamp / 1,a,@09:00 / 2,b,@09:01 / 3,c,@09:02",
        "customer_id,customer_unique_id / a,ivy / b,ivy / c,jo",
    ),
    **{
        f"a customer id for each order, and {name}": (
            3, 2, f"order_id,customer_id,{name},time / 1,a,ivy,@09:00 / 2,b,ivy,@09:01 / 3,c,jo,@09:02",
        )
        for name in ("customer_unique_id", "email")
    },
    "clicks with prices and purchases, beside the orders": (
        2, 1,
        "order_id,user_id,time / 1,7,@09:00 / 2,7,@09:04",
        "event_time,event_type,product_id,price,user_id,user_session / @08:58 UTC,view,1,2.50,7,s"
        " / @09:00 UTC,purchase,1,2.50,7,s",
    ),
    "a log with order ids": (
        2, 1,
        "event_time,event_type,user_id,product_id,order_id / @08:58,view,7,1, / @09:00,purchase,7,1,A"
        " / @09:04,purchase,7,2,B",
    ),
    "a log with a cancellation": (
        3, 1,
        "timestamp,event,user_id,order_id / @08:58,page_view,7, / @09:00,order_placed,7,A / @09:04,Order Completed,7,B"
        " / @10:00,order_placed,8,C / @10:05,order_cancelled,8,C",
    ),
    "REES46": (
        2, 1,
        "event_time,event_type,product_id,category_id,brand,price,user_id,user_session"
        " / @08:58 UTC,cart,1,5,oak,2.50,7,s"
        " / @09:00 UTC,purchase,1,5,oak,2.50,7,s / @09:00 UTC,purchase,2,5,,1.00,7,s"
        " / @09:09 UTC,purchase,3,5,,1.00,7,s",
    ),
    "RetailRocket": (
        2, 1,
        "timestamp,visitorid,event,itemid,transactionid / 1715245000000,7,view,1, / 1715245050000,7,addtocart,1,"
        " / 1715245100000,7,transaction,1,40 / 1715245100020,7,transaction,2,40 / 1715245400000,7,transaction,3,41",
    ),
    "Google Analytics": (
        3, 2,
        "event_date,event_timestamp,event_name,user_id,user_pseudo_id,transaction_id"
        " / 20240509,1715245000000000,page_view,,81.5, / 20240509,1715245010000000,begin_checkout,,81.5,(not set)"
        " / 20240509,1715245100000000,purchase,,81.5,T1 / 20240509,1715245200000000,purchase,,81.5,(not set)"
        " / 20240509,1715245300000000,purchase,,92.7,T3",
    ),
    "events told by their type": (1, 1, "time,type,user_id,sku,price / @09:00,view,7,JAR,2 / @09:01,buy,7,JAR,2"),
    **{
        f"the footer {footer}": (2, 1, "order_id,customer_id,time,sku,qty / 1,7,@09:00,JAR,1 / 2,7,@09:01,JAR,1"
        " / {footer}")
        for footer in (
            " / 2,record(s) downloaded / Seller ID : potshop",
            "Generated on 2024-05-10 08:00 by admin",
            "Exported at:,,2024-05-10 08:00",
            "(2 rows)",
            ",,,,2",
            "Count,2",
            "Grand total (2 orders),,,,2",
            "Run on May 10, 2024, by Ivy, for Pots, Ltd., and Jo, in full",
            "*** END ***",
            "Page 1 of 2 / order_id,customer_id,time,sku,qty",
        )
    },
    "rows that go on from the one above": (
        2, 1,
        "Order Reference,Customer,Order Date,Order Lines/Product,Order Lines/Quantity / S1,Ivy Ng,@09:00,Jar,1"
        " / ,,,Lid,2 / S2,Ivy Ng,@09:01,Jar,1 / ,,,Lid,1",
    ),
    "half a kilo": (2, 1, "order_id,customer_id,created_at,sku,quantity / 1,7,@09:00,TEA,0.5 / 2,7,@09:01,JAR,1"),
    "an hour of 14 PM": (
        3, 2,
        'ID,Purchase Date,Customer Email / 01,"May 9, 2024, 14:04:00 PM",ivy@x.org'
        ' / 02,"May 9, 2024, 2:09:00 PM",ivy@x.org'
        ' / 03,"May 9, 2024, 02:09:00 AM",ivy@x.org',
    ),
    "a cancellation after the parcel has left": (
        2, 2,
        "Name,Email,Created at,Cancelled at / #1,ivy@x.org,@09:00,2024-05-20 09:00 / #2,jo@x.org,2024-05-21 09:00,",
    ),
    "no order id": (3, 2, "customer_id,time / 7,@09:00 / 7,@09:00 / 8,@09:01"),
    "no order id, and a total": (3, 2, "Email,Date,Total / a@x.org,@09:00,5 / a@x.org,@09:05,6 / ,@09:06,7"),
    "no order id, and lines": (2, 1, "customer_id,time,sku,qty / 7,@09:00,JAR,1 / 7,@09:00,LID,1 / 7,@09:05,JAR,1"),
    **{
        f"a retry after {cell} in {name}": (
            1, 1, f"order_id,customer_id,time,{name} / 1,7,@09:00,{cell} / 2,7,@09:02,{other}",
        )
        for name, cell, other in (
            ("Current Status", "Cancelled by customer", "paid"),
            ("Bestellstatus", "Zahlung ausstehend", "Bezahlt"),
            ("Statut du paiement", "Échouée", "Payée"),
            ("payment_status", "requires_payment_method", "succeeded"),
            ("status", "Authorization Failed", "Authorised"),
            ("status", "Payment timed out", "OK"),
            ("is_paid", "false", "true"),
            ("Cancelled", "Yes", "No"),
            ("Channel", "POS Terminal", "Web"),
            ("Shipping Method", "local_pickup:3", "flat_rate:1"),
            ("Product Type", "Gift Cards", "Jars"),
        )
    },
    "an order that shipped before it was paid": (
        2, 1, "order_id,customer_id,time,status,paid / 1,7,@09:00,shipped,no / 2,7,@09:02,new,yes",
    ),
    "one cancelled line": (
        1, 1, "order_id,customer_id,time,sku,is_cancelled / 1,7,@09:00,JAR,1 / 1,7,@09:00,LID,0",
    ),
    **{
        f"guests as {guest}": (3, 3, f"order_id,customer_id,time / 1,{guest},@09:00 / 2,{guest},@09:01 / 3,5,@09:02")
        for guest in ("Gastkunde", "Client invité", "Guest (no account)", "Deleted user", "False", "-999")
    },
    **{
        f"the columns {header}": (
            4, 3, f"{header} / 1,a,@09:00,Mill 4 / 2,a,@09:01,Mill 4 / 3,a,@09:02,Quay 8 / 4,b,@09:03,Mill 4",
        )
        for header in (
            "Auftragsnummer,Kunden-Nr.,Datum,Lieferanschrift",
            "N° commande,ID client,Date de commande,Adresse de livraison",
            "Número de pedido,Cliente,Fecha del pedido,Dirección de envío",
            "Numero ordine,Cliente,Data ordine,Indirizzo di spedizione",
            "Pedido,Cliente,Data,Endereço de entrega",
            "Ordernummer,Klantnummer,Besteldatum,Afleveradres",
            "订单号,用户ID,下单时间,收货地址",
            "Bestellnummer,Nutzername des Käufers,Verkauft am,Adresse 1 des Empfängers",
            "txn_id,cust_id,txn_ts,to_address",
            "Sales Order,Sold-To Party,Document Date,Consignee Address",
            "Order - Number,Customer - Email,Date - Order Date,Ship To - Address 1",
            "orderNumber,orderCustomer.email,orderDateTime,deliveries.shippingOrderAddress.street",
            "data.order_id,data.customer_id,data.created_at,data.shipping_address.line1",
            "No.,Sell-to Customer No.,SystemCreatedAt,Ship-to Address",
            "Order Id,Email Address,Received Date,shipto_person_street_1",
        )
    },
    **{
        f"the time {time}": (2, 1, f"order_id,customer_id,time / 1,7,{time} / 2,7,2024-05-19T09:04Z")
        for time in (
            *("19. Mai 2024 09:01 Uhr", "19 de mayo de 2024 09:01", "19/05/2024 à 09h01", "19/May/2024:09:01:00 +0000"),
            *("Sun May 19 09:01:00 UTC 2024", "Sun May 19 2024 11:01:00 GMT+0200 (Central European Summer Time)"),
            *("19-MAY-24 09.01.00.000000 AM", "2024-05-19T11:01:00+02:00[Europe/Berlin]", "2024-05-19 19:01 AEST"),
        )
    },
    **{
        f"a log of {view} and {purchase} in {name}": (
            2, 1, f"time,user_id,{name},item_id / @08:00,7,{view},1 / @09:00,7,{purchase},1 / @09:04,7,{purchase},2",
        )
        for name, view, purchase in (
            ("Metric", "Viewed Product", "Placed Order"),
            ("hit_type", "impression", "transaction"),
            ("activity", "browse", "checkout"),
            ("Ereignis", "Ansicht", "Kauf"),
        )
    },
    "a log of pages, some with an order": (
        2, 1, "time,user_id,page,order_id / @08:00,7,home, / @09:00,7,thanks,1 / @09:04,7,thanks,2",
    ),
    **{
        f"clicks with prices and {name}, beside the orders": (
            2, 1, "order_id,user_id,time / 1,7,@09:00 / 2,7,@09:04", f"{name},user_id,sku,price / @08:00,7,JAR,2",
        )
        for name in ("time", "viewed_at")
    },
    "a line under the header": (2, 1, "order_id,customer_id,time / --------,---,---- / 1,7,@09:00 / 2,7,@09:01"),
    "a log of edits and cancellations": (
        4, 2,
        "order_id,consumer_id,time,status,updated_at,address_id / A,7,@09:00,paid,,home / B,7,@09:01,paid,,work"
        " / B,7,@09:01,updated,@09:03,home / C,8,@09:00,paid,,home / C,8,@09:00,cancelled,@09:10,"
        " / D,9,@09:00,unpaid,,home / D,9,@09:00,paid,@12:00,home",
    ),
}  # fmt: skip


def saved(folder, texts):
    paths = [folder / f"{number}.csv" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(re.sub(r"@(\d\d:\d\d)", r"2024-05-09 \1:00", text).replace(" / ", "\n") + "\n")
    return paths


def parcels(run, *arguments, **options):
    result = run(*arguments, policies=["immediate", "fixed"], train_share=0, **options)
    return [result["policies"][policy]["parcels"] for policy in ("immediate", "fixed")]


def released(decisions):
    records = map(json.loads, decisions.read_text().splitlines())
    return sorted((each["time"], each["order_ids"]) for each in records if each["action"] == "release")


@pytest.mark.parametrize("case", CASES)
def test_a_file_gives_its_right_parcels(tmp_path, case):
    orders, held, *texts = CASES[case]
    assert parcels(backtest, saved(tmp_path, texts), Settings(hold="30m")) == [orders, held]


@pytest.mark.parametrize(
    "case",
    [
        "a failed payment and its retry",
        "till sales and gift cards",
        "guests under the id 0",
        "two stores with the same numbers",
        "overlapping exports, the newer first",
        "a log of edits and cancellations",
        "a log with a cancellation",
        "REES46",
    ],
)
def test_published_files_give_the_same_parcels_from_topics(bus, tmp_path, case):
    orders, held, *texts = CASES[case]
    files, settings = saved(tmp_path, texts), bus.settings.model_copy(update={"hold": Settings(hold="30m").hold})
    publish(files, settings)
    from_files, from_topics = tmp_path / "files.jsonl", tmp_path / "topics.jsonl"
    assert parcels(backtest, files, settings, decisions=from_files) == [orders, held]
    assert parcels(backtest_topics, settings, decisions=from_topics) == [orders, held]
    assert released(from_topics) == released(from_files) != []


def test_records_give_the_same_parcels_in_a_file_as_sent_to_a_topic(bus, tmp_path):
    def order(order_id, consumer, minute, status=None, changed=None):
        record = {"order_id": order_id, "consumer_id": consumer, "time": f"2024-05-09T09:{minute:02}:00Z"}
        return record | {"status": status, "updated_at": changed and f"2024-05-09T09:{changed:02}:00Z"}

    records = [
        order("A", "7", 0, "paid"),
        order("B", "7", 1, "unpaid"),
        order("C", None, 2),
        order("D", "8", 3, "failed"),
        order("E", "8", 4),
        order("B", "7", 1, "paid", 10),
        order("E", "8", 4, "cancelled", 12),
    ]
    (file := tmp_path / "orders.jsonl").write_text("\n".join(map(json.dumps, records)))
    settings = bus.settings.model_copy(update={"hold": Settings(hold="30m").hold})
    publish_records(settings, {"orders": records})
    assert parcels(backtest, file, settings) == parcels(backtest_topics, settings) == [4, 2]


def test_bad_rows_are_skipped_alike_when_published(bus, tmp_path):
    files = saved(tmp_path, ["order_id,customer_id,time / 1,7,@09:00 / 2,7,soon / 3,7,@09:01"])
    settings = bus.settings.model_copy(update={"files": Settings(files={"skip_bad_rows": True}).files})
    result = publish(files, settings)
    assert (sum(result["published"].values()), result["skipped"]) == (2, {"bad_row": 1})
    assert backtest(files, settings, policies=["fixed"], train_share=0)["skipped"]["bad_row"] == 1
