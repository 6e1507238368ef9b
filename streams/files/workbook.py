"""Excel workbooks."""

import io
import re
import zipfile
import zlib

import fastexcel
import polars as pl

from schemas.base import TarryError
from schemas.settings.files import FileSettings
from streams.files.limits import CELL_BYTES, ZIP, check_size, checked_chunks
from streams.files.table import HEADER_SEARCH_ROWS, ROW, column_names, header_score

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def read_sheets(file: str, data: bytes, settings: FileSettings) -> dict[str, pl.DataFrame]:
    """The rows below the header of each visible sheet that has any cells, as text, by the sheet's name."""
    try:
        if data.startswith(ZIP):
            _check_limits(file, data, settings)
        book = fastexcel.read_excel(data)
        sheets = [book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string") for name in book.sheet_names]
        return {
            sheet.name: _below_header(book, sheet, settings)
            for sheet in sheets
            if sheet.visible == "visible" and sheet.width and sheet.height
        }
    except (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise TarryError(
            f"{file}: not a workbook that can be opened. Unpack it if it is a zip archive, remove any password, "
            "or save it as CSV."
        ) from error


def _check_limits(file: str, data: bytes, settings: FileSettings) -> None:
    """Unpack each part and keep nothing, which also shows whether the archive states its sizes truly."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(file, sum(part.file_size for part in archive.infolist()), settings)
        for part in filter(lambda part: part.filename.endswith(".xml"), archive.infolist()):
            with archive.open(part) as stream:
                for number, chunk in enumerate(checked_chunks(file, stream, settings, is_xml=True)):
                    # A sheet is loaded as a full grid, however few of its cells are filled.
                    if number == 0 and (last := _LAST_CELL.search(chunk)):
                        width = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(last[1][::-1]))
                        place = f"{file}, whose cells reach to {(last[1] + last[2]).decode()}"
                        check_size(place, width * int(last[2]) * CELL_BYTES, settings)


def _below_header(book: fastexcel.ExcelReader, sheet: fastexcel.ExcelSheet, settings: FileSettings) -> pl.DataFrame:
    grid = sheet.to_polars().cast(pl.String)
    top = [[cell or "" for cell in row] for row in grid.head(HEADER_SEARCH_ROWS).rows()]
    position = max(range(len(top)), key=lambda at: header_score(top[at], settings))
    grid = grid.slice(position + 1)
    if long := [column.name for column in grid if column.str.contains(r"^\d{16,}$").any()]:
        # As text, a long id that Excel rounded looks whole. Kept as a number, it is refused where an id is needed.
        typed = book.load_sheet(sheet.name, header_row=None, skip_rows=position + 1).to_polars()
        grid = grid.with_columns(pl.col(name).cast(pl.Float64) for name in long if typed[name].dtype.is_float())
    grid.columns = column_names(top[position])
    return grid.with_row_index(ROW, position + 2)
