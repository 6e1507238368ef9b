"""Times, numbers and ids as people write them."""

import pytest


def timed(*times):
    return "order_id;time\n" + "".join(f"{number};{time}\n" for number, time in enumerate(times))


def priced(*prices):
    rows = "".join(f"{number};2024-03-14 10:00;mug;1;{price}\n" for number, price in enumerate(prices))
    return "order_id;time;sku;quantity;unit_price\n" + rows


def prices(orders):
    return [order["lines"][0]["unit_price"] for order in orders]


@pytest.mark.parametrize(
    "spelled",
    [
        *["2024-03-14T17:05:00Z", "2024-03-14 22:35:00 +0530", "2024-03-14 12:05:00-05", "2024-03-14 17:05:00 UTC"],
        *["2024/3/14 17:05", "14/03/2024 17:05", "3/14/24 5:05 PM", "14.03.2024, 17:05", "14-Mar-24 17:05"],
        *["Thu, 14 Mar 2024 10:05:00 PDT", "March 14th, 2024 at 5:05\u202fp.m.", "2024年3月14日 17:05"],
        *["1710435900", "1710435900000", "1710435900000000", "1710435900000000000", "1710435900.0"],
        *["20240314170500", "20240314T170500Z", "45365.7118055556"],
    ],
)
def test_one_instant_in_many_spellings(folder, spelled):
    assert folder.orders(timed(spelled))[0]["time"] == "2024-03-14T17:05:00.000Z"


def test_an_ambiguous_date_is_never_guessed(folder):
    saved = timed("03/04/2024 10:00")
    assert folder.error(saved) == (
        'orders.csv, row 2, column "time": "03/04/2024 10:00" could be 3 April or 4 March. '
        "Pass --date-order dmy or mdy."
    )
    assert folder.orders(saved, date_order="mdy")[0]["time"].startswith("2024-03-04")


def test_another_row_settles_the_date_order(folder):
    assert folder.orders(timed("03/04/2024 10:00", "13/04/2024 10:00"))[0]["time"].startswith("2024-04-03")


def test_rows_that_disagree_on_the_date_order_are_refused(folder):
    assert "row 3" in folder.error(timed("13/04/2024 10:00", "04/13/2024 10:00"))


@pytest.mark.parametrize(
    "spelled", ["2024-02-30 10:00:00", "2024-03-14 25:00", "2024-03-14 10:00 IST", "1969-12-31 10:00:00", "10:00", ""]
)
def test_what_is_no_time_is_refused(folder, spelled):
    assert 'row 3, column "time"' in folder.error(timed("2024-03-14 10:00:00", spelled))


def test_the_timezone_applies_only_to_times_without_one(folder):
    orders = folder.orders(timed("2024-01-10 12:00", "2024-07-10 12:00", "2024-07-10 12:00Z"), timezone="Europe/London")
    assert [order["time"][11:16] for order in orders] == ["12:00", "11:00", "12:00"]


def test_a_time_that_the_clocks_skipped_points_to_the_wrong_zone(folder):
    assert "--timezone" in folder.error(timed("2024-03-31 01:30:00"), timezone="Europe/London")


def test_date_and_time_may_be_two_columns(folder):
    assert folder.orders("order_id,Date,Time\n1,14/03/2024,17:05\n")[0]["time"] == "2024-03-14T17:05:00.000Z"


def test_dates_without_times_earn_a_warning(folder):
    assert any("no time of day" in warning for warning in folder.read(timed("2024-03-14")).warnings)


@pytest.mark.parametrize(
    "spelled", ["1234.5", "1,234.50", "1.234,5", "1\u00a0234,5", "1'234.50", "$1,234.5", "1.2345e3"]
)
def test_one_number_in_many_spellings(folder, spelled):
    assert prices(folder.orders(priced(spelled))) == [1234.5]


@pytest.mark.parametrize(("spelled", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_an_ambiguous_number_is_never_guessed(folder, spelled, point, comma):
    assert "--decimal" in folder.error(priced(spelled))
    assert prices(folder.orders(priced(spelled), decimal=".")) == [point]
    assert prices(folder.orders(priced(spelled, "2,50"))) == [comma, 2.5]


@pytest.mark.parametrize("spelled", ["about 3", "#DIV/0!", "inf", "2,50", "3 EUR"])
def test_what_is_no_price_is_refused(folder, spelled):
    assert f'row 3, column "unit_price": "{spelled}"' in folder.error(priced("2.50 USD", spelled))


def test_a_price_may_be_missing(folder):
    assert prices(folder.orders(priced("2.5", "n/a", ""))) == [2.5, None, None]


def test_an_id_that_went_through_a_float_is_whole_again(folder):
    orders = folder.orders("order_id,customer_id,time\n1,17850.0,2024-03-14 10:00\n2,NaN,2024-03-14 10:01\n")
    assert [order.get("consumer_id") for order in orders] == ["17850", None]


def test_times_that_a_spreadsheet_rounded_are_refused(folder):
    assert "has lost digits" in folder.error(timed("1.71044E+12", "1.71045E+12"))


def test_an_id_that_a_spreadsheet_rounded_is_refused(folder):
    assert "has lost digits" in folder.error("order_id,time\n1.23457E+19,2024-03-14 10:00\n")
