"""One table, saved in many ways, gives one result."""

import gzip
import io
import subprocess
import sys
from datetime import datetime

import polars as pl
import pytest
import xlsxwriter

CLEAN = """\
order_id,consumer_id,time,sku,quantity,unit_price
007,12345678901234567890,2024-03-14 10:00:00,café,2,1234.5
008,12345678901234567891,2024-03-14 10:04:00,tea,1,3.25
"""
EXPECTED = [
    {
        "order_id": "007",
        "consumer_id": "12345678901234567890",
        "time": "2024-03-14T10:00:00.000Z",
        "lines": [{"sku": "café", "quantity": 2, "unit_price": 1234.5}],
    },
    {
        "order_id": "008",
        "consumer_id": "12345678901234567891",
        "time": "2024-03-14T10:04:00.000Z",
        "lines": [{"sku": "tea", "quantity": 1, "unit_price": 3.25}],
    },
]
HEADER, FIRST, SECOND = CLEAN.splitlines()
FRAME = pl.read_csv(CLEAN.encode(), schema_overrides={"order_id": pl.String, "consumer_id": pl.String})


def parquet(frame):
    frame.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def workbook(**sheets):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"default_date_format": "dd/mm/yy hh:mm"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return buffer.getvalue()


DATED = FRAME.with_columns(pl.col("time").str.to_datetime())
SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal comma": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234,5", "1.234,5 €"),
    "spaces": CLEAN.replace(",", " , "),
    "quotes": FRAME.write_csv(quote_style="always"),
    "other case": CLEAN.replace(HEADER, HEADER.upper().replace("_", " ")),
    "title": f"Orders, March\n\n{CLEAN}",
    "empty rows": f"{HEADER},\n\n{FIRST},\n  \n,,,,,,\n{SECOND},\n\n",
    "joined files": f"{HEADER}\n{FIRST}\n{HEADER}\n{SECOND}",
    "totals": f"{CLEAN}Total,,,,3,1237.75\n",
    "Parquet": parquet(DATED),
    "Parquet with a zone": parquet(
        DATED.with_columns(pl.col("time").dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Tokyo"))
    ),
    "JSON Lines": FRAME.write_ndjson(),
    "JSON array": FRAME.write_json(),
    "xlsx": workbook(About=[["Made by the shop"]], Orders=[["March"], [], DATED.columns, *DATED.rows()]),
}


@pytest.mark.parametrize("way", SAVED)
def test_every_way_of_saving_gives_the_same_orders(folder, way):
    assert folder.orders(SAVED[way]) == EXPECTED


def test_a_code_page_must_be_named(folder):
    saved = CLEAN.encode("cp1252")
    assert 'row 2, column "sku"' in folder.error(saved)
    assert "--encoding" in folder.error(saved)
    assert folder.orders(saved, encoding="cp1252") == EXPECTED


def test_a_code_page_does_not_matter_in_an_unused_column(folder):
    assert len(folder.orders("order_id,time,description\n1,2024-03-14 10:00,£5 voucher\n".encode("cp1252"))) == 1


@pytest.mark.parametrize("cell", ["bad", '"bad"'])
def test_rows_are_numbered_as_a_spreadsheet_shows_them(folder, cell):
    saved = f"Title\n\norder_id,time\n\n1,2024-03-14 10:00\n\n2,{cell}\n"
    assert folder.error(saved).startswith('orders.csv, row 7, column "time": "bad" is not a date')


def test_rows_of_a_workbook_too(folder):
    assert ", row 4, " in folder.error(workbook(Orders=[[], ["order_id", "time"], [], [1, "bad"]]))


def test_an_id_that_excel_rounded_is_refused(folder):
    noon = datetime.fromisoformat("2024-03-14T12:00")
    assert "has lost digits" in folder.error(workbook(Orders=[["order_id", "time"], [12345678901234567890.0, noon]]))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "the file is empty"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip data is damaged"),
        (parquet(FRAME)[:-20], "Parquet data is damaged"),
        (b"PK\x03\x04 and no more", "not a workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not CSV, JSON Lines"),
        (f"{HEADER}\n{FIRST},50\n", 'row 2: "50" lies beyond'),
        (f'{HEADER}\n{FIRST}\n"{SECOND}\n', "row 3: a quote is not closed"),
        ("Nro,Asiakas,Aika\n1,2,3\n", "--column order_id=NAME --column time=NAME"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_broken_file_is_refused_with_its_cause(folder, content, cause):
    assert cause in folder.error(content)


def test_a_missing_file_is_named(folder):
    assert folder.error(folder.path / "gone.csv").startswith("gone.csv: cannot be read")


def test_a_header_alone_is_no_orders_and_a_note(folder):
    history = folder.read(HEADER)
    assert history.counts == {}
    assert "no rows" in history.notes[0]


def test_importing_the_readers_leaves_polars_unloaded():
    code = "import sys, streams.files, streams.config_file; sys.exit('polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
