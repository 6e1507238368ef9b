"""The limits on a row's length and a file's unpacked size."""

import gzip
import io
import tracemalloc

import polars as pl
import pytest
import xlsxwriter

from streams.files import encoding
from tests.streams.files.test_formats import parquet, workbook

FORMATS = {
    "CSV": lambda frame: frame.write_csv(),
    "gzip": lambda frame: gzip.compress(frame.write_csv().encode()),
    "UTF-16": lambda frame: frame.write_csv().encode("utf-16"),
    "JSON Lines": lambda frame: frame.write_ndjson(),
    "JSON array": lambda frame: frame.write_json(),
    "Parquet": parquet,
    "Parquet, as categories": lambda frame: parquet(frame.with_columns(pl.col("note").cast(pl.Categorical))),
    "Parquet, nested": lambda frame: parquet(frame.with_columns(pl.concat_list(pl.struct("note")))),
    "xlsx": lambda frame: workbook(Orders=[frame.columns, *frame.rows()]),
}


def orders(*notes):
    return pl.DataFrame({"order_id": map(str, range(len(notes))), "time": "2024-03-14 10:00", "note": notes})


@pytest.mark.parametrize("way", FORMATS)
def test_a_long_row_is_refused(folder, way):
    saved = FORMATS[way](orders(*["hello"] * 300, "x" * 30_000))
    assert "a row is longer than 0.02 MB" in folder.error(saved, max_row_mb=0.02)
    assert len(folder.orders(saved)) == 301


@pytest.mark.parametrize("way", FORMATS)
def test_many_short_rows_pass_the_limit_of_a_row_and_not_that_of_a_file(folder, way):
    saved = FORMATS[way](orders(*["x" * 1000] * 300))
    assert len(folder.orders(saved, max_row_mb=0.02)) == 300
    assert "holds more than 0.2 MB once unpacked" in folder.error(saved, max_file_mb=0.2)


@pytest.mark.parametrize("skip", [False, True])
@pytest.mark.parametrize(("opening", "filling"), [(b"", b"x"), (b'"', b"x\n"), (b'"', b'x""y\n')])
def test_a_cell_of_six_gigabytes_is_refused_in_little_memory(folder, opening, filling, skip):
    member = gzip.compress(filling * ((1 << 20) // len(filling)))
    file = folder.save(gzip.compress(b"order_id,time,note\n1,2024-03-14 10:00," + opening) + member * 6000)
    folder.read(folder.save("order_id,time\n", "first.csv"))  # imports the readers
    tracemalloc.start()
    message = folder.error(file, skip_bad_rows=skip)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert message.startswith("orders.csv, line 2: a row is longer than 16 MB")
    assert peak < 50 << 20


def test_the_rows_below_a_quote_that_never_closes_are_not_one_long_cell(folder):
    rows = "".join(f"{number},2024-03-14 10:00,jar\n" for number in range(1, 500))
    saved = 'order_id,time,note\n0,2024-03-14 10:00,"big jar\n' + rows
    assert len(folder.orders(saved, max_row_mb=0.001, skip_bad_rows=True)) == 499
    assert len(folder.orders(saved.replace(",", "\t"), max_row_mb=0.001)) == 500


@pytest.mark.parametrize("way", ["CSV", "gzip"])
def test_a_file_that_is_measured_first_is_read_whole(folder, monkeypatch, way):
    monkeypatch.setattr(encoding, "_MAX_UNMEASURED_BYTES", 3000)
    assert len(folder.orders(FORMATS[way](orders(*["hello"] * 500)), max_row_mb=0.001)) == 500


def test_a_stray_cell_at_the_far_corner_of_a_sheet_is_named(folder):
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", ["order_id", "time"])
        sheet.write("XFD1048576", "x")
    assert "reach to XFD1048576" in folder.error(buffer.getvalue())
