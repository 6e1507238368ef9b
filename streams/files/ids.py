"""Identifiers, which stay text, and the hashes that stand in for e-mail and street addresses."""

import polars as pl

from schemas.events import MAX_ID_LENGTH
from streams.files.table import Table, blank_where
from streams.pseudonyms import pseudonym

LOST_DIGITS = "has lost digits by being stored as a number", "Export the file again with this column as text."


def ids(table: Table, column: str) -> pl.Series:
    """A column as text. A whole number that a data frame turned into `17850.0` is `17850` again."""
    cells = table.cells(column)
    if cells.dtype.is_float():
        table.refuse(cells.abs() > 2 ** (24 if cells.dtype == pl.Float32 else 53), column, *LOST_DIGITS)
    text = table.text(column)
    text = blank_where(text, text.is_in(["-", "NULL", "null", "NaN", "nan", "#N/A", "\\N"]))
    if text.str.contains_any([".", "=", "+"]).any():
        text = text.str.replace(r'^="(.*)"$', "${1}")  # how exports make Excel keep leading zeros
        table.refuse(text.str.contains(r"^\d(?:[.,]\d+)?[eE]\+\d+$"), column, *LOST_DIGITS)
        if not text.str.contains(r"^\d+\.\d*[1-9]\d*$").any():
            text = text.str.replace(r"^(\d+)\.0+$", "${1}")
        text = blank_where(text, text == "")
    too_long = text.str.len_chars() > MAX_ID_LENGTH
    table.refuse(too_long, column, f"is longer than {MAX_ID_LENGTH} characters", "Shorten it, or check --column.")
    return text


def in_one_case(labels: pl.Series) -> pl.Series:
    """Labels that differ only in letter case, each in its commonest spelling."""
    spellings = labels.drop_nulls().rename("label").value_counts().sort("count", "label", descending=[True, False])
    usual = spellings.select(pl.col("label").first().over(pl.col("label").str.to_lowercase())).to_series()
    return labels if usual.equals(spellings["label"]) else labels.replace(spellings["label"], usual)


def required_ids(table: Table, field: str) -> pl.Series:
    column = table.layout.columns[field]
    text = ids(table, column)
    table.refuse(text.is_null(), column, f"gives no {field}", "Fill it in, or delete the row.")
    return text


def hashed(text: pl.Series, personal: pl.Series) -> pl.Series:
    """The text, with a hash for each of the `personal` values."""
    distinct = personal.drop_nulls().unique()
    return text.replace(distinct, pl.Series(map(pseudonym, distinct), dtype=pl.String)) if len(distinct) else text
