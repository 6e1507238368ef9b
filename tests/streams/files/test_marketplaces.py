"""The exports of eBay, Etsy and BigCommerce."""

import pytest

EBAY = """\
,,,,,,,,,,,,,,,
"Sales Record Number","Order Number","Buyer Username","Buyer Name","Buyer Email","Buyer Address 1","Ship To Address 1",\
"Ship To Zip","Item Number","Item Title","Custom Label","Quantity","Sold For","Shipping And Handling","Sale Date",\
"Paid On Date"
"","","","","","","","","","","","","","","",""
"51","07-1","ivy_n","Ivy Ng","i@members.example","1 Bank St","4 Mill Lane","30301","","","","3","US $21.00","$4.00",\
"May-09-24","May-09-24"
"51","07-1","ivy_n","","","","","","9001","Stone jar","JAR","1","US $9.00","","May-09-24",""
"51","07-1","ivy_n","","","","","","9002","Cork lid","","2","US $6.00","","May-09-24",""
"52","","jo88","Jo Ek","Invalid Request","8 Quay","8 Quay","10001","9001","Stone jar","JAR","1","US $9.00","$0.00",\
"May-10-24","May-10-24"

2,record(s) downloaded,
Seller ID : potshop
"""
ETSY_ORDERS = """\
Sale Date,Order ID,Buyer User ID,Full Name,Number of Items,Date Shipped,Street 1,Street 2,Ship City,Ship Zipcode,\
Order Value,Shipping,Status,Buyer,Order Type,SKU
05/09/24,801,ivy_n,Ivy Ng,3,05/13/24,4 Mill Lane,,Dover,30301,21.00,4.00,Completed,Ivy Ng,online,"JAR,LID"
05/10/24,802,,,1,,,,,,9.00,0,Completed,,inperson,JAR
"""
ETSY_ITEMS = """\
Sale Date,Item Name,Buyer,Quantity,Price,Order Shipping,Transaction ID,Listing ID,Date Shipped,Ship Name,\
Ship Address1,Ship Address2,Ship City,Ship Zipcode,Order ID,Order Type,SKU
05/09/24,Stone jar,Ivy Ng (ivy_n),1,9.00,4.00,71,61,05/13/24,Ivy Ng,4 Mill Lane,,Dover,30301,801,online,JAR
05/09/24,Cork lid,Ivy Ng (ivy_n),2,6.00,0,72,62,05/13/24,Ivy Ng,4 Mill Lane,,Dover,30301,801,online,
"""
BIGCOMMERCE = """\
Order ID,Customer ID,Customer Name,Customer Email,Order Date,Order Time,Order Status,Shipping Cost (inc tax),\
Ship Method,Total Quantity,Billing Street 1,Billing Zip,Shipping Street 1,Shipping Street 2,Shipping Suburb,\
Shipping Zip,Product Details
301,0,Ivy Ng,ivy@example.com,19/05/2024,09:30:00,Shipped,4.00,Ground,3,1 Bank St,10001,4 Mill Lane,,Dover,30301,\
"Product ID: 5, Product Qty: 1, Product SKU: JAR, Product Name: Jar, stone | large, Product Unit Price: 9.00, \
Product Total Price: 9.00|Product ID: 6, Product Qty: 2, Product SKU: , Product Name: Cork lid, Product Weight: 0.1, \
Product Unit Price: 6.00, Product Total Price: 12.00"
302,44,Jo Ek,jo@example.com,19/05/2024,10:00:00,Awaiting Payment,0.00,Ground,1,8 Quay,10001,8 Quay,,Rye,10001,
"""


@pytest.mark.parametrize("export", [EBAY, ETSY_ITEMS, BIGCOMMERCE], ids=["eBay", "Etsy", "BigCommerce"])
def test_an_order_has_its_lines_fee_and_address_and_no_name(folder, export):
    (same_place,) = folder.orders("order_id,time,street,zip\n1,2024-05-09 09:00,4 Mill Lane,30301\n")
    history = folder.read(export)
    order = next(history.records("orders"))
    assert order["lines"] == [
        {"sku": "JAR", "quantity": 1, "unit_price": 9},
        {"sku": "Cork lid", "quantity": 2, "unit_price": 6},
    ]
    assert (order["shipping_fee"], order["address_id"]) == (4, same_place["address_id"])
    assert order["consumer_id"] != "0"
    assert "ivy" not in str(order).lower()
    assert history.dates_only == (export is not BIGCOMMERCE)
    assert len(history.warnings) == history.dates_only


def test_an_ebay_sale_without_an_order_number_is_known_by_its_record(folder):
    history = folder.read(EBAY)
    assert [order["order_id"] for order in history.records("orders")] == ["07-1", "Sales Record Number 52"]
    assert history.skipped == {"footer_row": 2}


def test_etsys_orders_are_dated_month_first_as_another_column_shows(folder):
    sold, in_person = folder.orders(ETSY_ORDERS)
    assert (sold["time"][:10], sold["consumer_id"], "lines" in sold) == ("2024-05-09", "ivy_n", False)
    assert in_person["status"] == "pos"


def test_etsys_two_files_tell_of_the_same_orders(folder):
    orders = folder.orders(folder.save(ETSY_ORDERS, "sold.csv"), folder.save(ETSY_ITEMS, "items.csv"))
    assert {order["order_id"] for order in orders} == {"801", "802"}


def test_woocommerce_gives_quantities_less_refunds(folder):
    (order,) = folder.orders("Order Number,Order Date,SKU,Quantity (- Refund)\n7,2024-05-09 09:00,JAR,3\n")
    assert order["lines"] == [{"sku": "JAR", "quantity": 3}]
