"""What a back-test says that it read, and when it doubts the data."""

import pytest

from schemas.settings import Settings
from tarry import backtest
from tarry.backtesting.wording import skipped_in_words
from tests.histories import at, order, simulated, write_records

DAY = 24 * 60


def warnings(tmp_path, records, **settings):
    return backtest(write_records(tmp_path, records), Settings(**settings), policies=["fixed"])["warnings"]


def shoppers(count=200, gap=9, **fields):
    """One in ten orders twice."""
    records = [order(f"o{n}", f"c{n}", 60 * n + 1, **fields) for n in range(count)]
    return records + [order(f"o{n}+", f"c{n}", 60 * n + 1 + gap, **fields) for n in range(0, count, 10)]


def test_the_result_opens_with_the_columns_orders_dates_and_statuses(tmp_path):
    rows = ["1,c7,2024-03-14 10:00,Paid,1 Elm St", "2,c7,2024-03-14 10:04,Failed,", "3,,2024-03-16 10:00,Paid,"]
    (path := tmp_path / "orders.csv").write_text("\n".join(["Order ID,Customer ID,Created at,Status,Street", *rows]))
    name, read = next(iter(backtest(path).items()))
    assert name == "read"
    assert read == {
        "columns": {
            str(path): {
                "order": ["Order ID"],
                "consumer": ["Customer ID"],
                "time": ["Created at"],
                "address": ["Street"],
            }
        },
        "orders": 2,
        "consumers": 1,
        "orders_without_consumer": 1,
        "first_order": "2024-03-14T10:00:00.000Z",
        "last_order": "2024-03-16T10:00:00.000Z",
        "orders_per_year": 183,
        "statuses": {
            "paid": {"count": 2, "meaning": "ready to ship"},
            "failed": {"count": 1, "meaning": "withdrawn, so no parcel unless it had already left"},
        },
    }


@pytest.mark.parametrize("seed", range(3))
def test_an_ordinary_shop_gets_no_warning(tmp_path, seed):
    assert backtest(simulated(tmp_path, 3000, seed=seed)[0], policies=["fixed"])["warnings"] == []


@pytest.mark.parametrize(
    ("records", "says"),
    [
        ([order(f"o{n}", "anna", 9 * n) for n in range(4)], 'One consumer, "anna", has every order.'),
        (shoppers() + [order(f"g{n}", "walk-in", 500 * n) for n in range(24)], '"walk-in", has 10% of the orders'),
        (shoppers(900) + [order(f"g{n}", "rep", 5 * n) for n in range(41)], "4% of the orders and 31% of the possible"),
        ([order(f"o{n}", f"c{n}", n) for n in range(9)], "No consumer ever repeats"),
        ([order(f"o{n}", None, n) for n in range(9)], "No order names a consumer"),
        ([each | {"address_id": each["order_id"]} for each in shoppers()], "no address ever repeats"),
        (shoppers(gap=1), "100% of the possible merges (20 of 20) come within a minute"),
        ([order(f"o{n}", f"c{n // 2}", DAY * (n // 2)) for n in range(40)], "dates with no time"),
    ],
)
def test_data_that_cannot_support_a_saving_gets_one_warning(tmp_path, records, says):
    (warning,) = warnings(tmp_path, records)
    assert says in warning


def retried(word):
    return [each | {"status": word if each["order_id"].endswith("0") else "paid"} for each in shoppers()]


@pytest.mark.parametrize("word", ["pending", "error 51"])
def test_merges_that_follow_a_doubtful_status_may_be_retries(tmp_path, word):
    (warning,) = warnings(tmp_path, retried(word))
    assert f'100% of the possible merges (20 of 20) follow an order with the status "{word}"' in warning
    assert warnings(tmp_path, retried(word), statuses={word: "ready"}) == []


def test_a_doubtful_status_that_is_followed_as_often_as_others_is_no_sign_of_retries(tmp_path):
    records = [each | {"status": "pending" if n % 20 < 10 else "paid"} for n, each in enumerate(shoppers(400))]
    assert warnings(tmp_path, records) == []


@pytest.mark.parametrize(("products", "count"), [(97, 1), (1, 0)])
def test_merges_of_the_same_lines_may_be_retries_unless_the_shop_sells_one_product(tmp_path, products, count):
    records = [
        each | {"lines": [{"sku": f"s{int(each['consumer_id'][1:]) % products}", "quantity": 1}]} for each in shoppers()
    ]
    found = warnings(tmp_path, records)
    assert ["(20 of 20) have the same lines" in warning for warning in found] == [True] * count


def test_midnight_is_that_of_the_files_time_zone(tmp_path):
    records = [order(f"o{n}", f"c{n // 2}", DAY * (n // 2) - 60) for n in range(20)]
    assert "dates with no time" in warnings(tmp_path, records, files={"timezone": "Europe/Berlin"})[0]


def test_a_cancellation_long_after_its_order_is_told_in_plain_words(tmp_path):
    records = [order(f"o{n}", f"c{n}", 2 * n * DAY) for n in range(3)]
    records += [records[0] | {"status": "cancelled", "updated_at": at(9 * DAY)}, order("last", "c", 10 * DAY)]
    result = backtest(write_records(tmp_path, records), policies=["fixed"], train_share=0.5)
    assert (
        skipped_in_words(result["skipped"]) == "Left out: cancellations that came after the order would have left (1)."
    )


def test_a_late_record_of_a_training_order_is_no_new_order(tmp_path):
    records = [order("A", "c1", 0, status="processing"), order("B", "c2", 1, status="processing")]
    records += [order("C", "c1", 9 * DAY), order("A", "c1", 0, status="completed", updated_at=at(9 * DAY + 1))]
    result = backtest(write_records(tmp_path, records), Settings(hold="5m"), policies=["fixed"], train_share=0.25)
    assert (result["orders"], result["scored_orders"], result["policies"]["fixed"]["parcels"]) == (3, 2, 2)


def test_a_lone_table_of_consumers_times_and_skus_is_read_as_orders(tmp_path):
    (tmp_path / "sales.csv").write_text("customer_id,time,sku\nc,2024-03-14 10:00,mug\nc,2024-03-14 10:02,cup\n")
    result = backtest(tmp_path / "sales.csv", Settings(hold="5m"), policies=["fixed"], train_share=0)
    assert (result["orders"], result["policies"]["fixed"]["parcels"]) == (2, 1)
