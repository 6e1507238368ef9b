"""Skipping rows with a bad cell."""

import json

import polars as pl
import pytest

from tests.streams.files.test_formats import parquet, workbook

HEADER = "order_id,consumer_id,time,sku,quantity\n"
ROWS = [
    ["A", "c1", "2024-03-14 10:00:00", "mug", "1"],
    ["B", "c1", "soon", "mug", "1"],
    ["C", "c1", "2024-03-14 10:02:00", "mug", "two"],
    ["C", "c1", "2024-03-14 10:02:00", "tea", "1"],
    ["D", "c1", "2024-03-14 10:03:00", "mug", "1"],
]
FRAME = pl.DataFrame(ROWS, HEADER.strip().split(","), orient="row")
GOOD = "A,c1,2024-03-14 10:00,mug,1\n"


def kept(history):
    return [order["order_id"] for order in history.records("orders")]


@pytest.mark.parametrize(
    "content",
    [
        FRAME.write_csv(),
        FRAME.write_ndjson(),
        FRAME.write_json(),
        parquet(FRAME),
        workbook(Orders=[FRAME.columns, *ROWS]),
    ],
    ids=["CSV", "JSON Lines", "JSON array", "Parquet", "xlsx"],
)
def test_a_bad_row_goes_with_the_rest_of_its_order(folder, content):
    assert folder.error(content).endswith("To leave such rows out, pass --skip-bad-rows.")
    history = folder.read(content, skip_bad_rows=True)
    assert (kept(history), history.skipped) == (["A", "D"], {"bad_row": 2, "other_row_of_bad_order": 1})
    assert any('column "time": "soon" is not a date and time.' in note for note in history.notes)
    assert "2 bad rows were skipped" in history.warnings[0]


@pytest.mark.parametrize(
    "row",
    [
        "B,c1,2024-03-14 10:01,mug, large,1",
        'B,c1,2024-03-14 10:01,"mug,1',
        'B,c1,2024-03-14 10:01,"12" pan",1',
        ",c2,2024-03-14 10:01,mug,1",
        "B,c1,,mug,1",
        "B,c1,1969-03-14 10:01,mug,1",
        "B,1.2E+19,2024-03-14 10:01,mug,1",
    ],
)
def test_the_rows_below_a_bad_one_are_read(folder, row):
    saved = f'{HEADER}{GOOD}{row}\nC,c1,2024-03-14 10:02,mug,1\nD,c1,2024-03-14 10:03,"mug",1\n'
    assert ", row 3" in folder.error(saved)
    history = folder.read(saved, skip_bad_rows=True)
    assert (kept(history), history.skipped) == (["A", "C", "D"], {"bad_row": 1})


@pytest.mark.parametrize(
    "cancellation", ['{"order_id": "A", "time": "soon", "status": "cancelled"}', '{"order_id": "A", "sta']
)
def test_an_order_whose_cancellation_is_lost_does_not_ship(folder, cancellation):
    orders = folder.save(HEADER + GOOD + GOOD.replace("A", "B"))
    changes = folder.save(f"{cancellation}\nnull\n{json.dumps({'order_id': 'C', 'time': 1710500000})}\n", "log.jsonl")
    history = folder.read(orders, changes, skip_bad_rows=True)
    assert (kept(history), history.skipped) == (["B", "C"], {"bad_row": 2, "other_row_of_bad_order": 1})


@pytest.mark.parametrize("good", ["1710410400", "45365.5", "20240314100000", "14/03/2024 10:00"])
def test_a_bad_first_cell_does_not_change_how_the_others_are_read(folder, good):
    history = folder.read(f"order_id,time\n1,#REF!\n2,{good}\n3,{good}\n", skip_bad_rows=True)
    assert [order["time"][:10] for order in history.records("orders")] == ["2024-03-14"] * 2


def test_clicks_and_tables_of_users_lose_only_their_own_rows(folder):
    clicks = folder.save("user_id,time,sku\nc1,later,mug\nc1,2024-03-14 09:00,mug\n", "clicks.csv")
    users = folder.save("user_id,tier\n1.2E+19,gold\nc1,gold\n", "users.csv")
    history = folder.read(HEADER + GOOD, clicks, users, skip_bad_rows=True)
    assert (history.counts, history.skipped) == ({"orders": 1, "clicks": 1}, {"bad_row": 2})


def test_only_the_first_few_places_are_noted(folder):
    history = folder.read(HEADER + GOOD + "".join(f"{n},c1,x{n},mug,1\n" for n in range(40)), skip_bad_rows=True)
    assert (history.skipped, len(history.notes)) == ({"bad_row": 40}, 5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,03/04/2024 10:00\n", "could be 3 April or 4 March"),
        ("1,13/04/2024 10:00\n2,04/14/2024 10:00\n", "the other way round"),
        ("1,soon\n2,later\n", "No row would be left"),
    ],
)
def test_a_fault_of_the_whole_file_still_stops(folder, rows, cause):
    message = folder.error("order_id,time\n" + rows, skip_bad_rows=True)
    assert cause in message
    assert "--skip-bad-rows" not in message
