"""Numbers as people write them: either decimal mark, grouped digits, and a currency or a unit beside them."""

import polars as pl

from streams.files.table import Table, blank_where

MISSING = ["-", "--", "\u2013", "\u2014", "n/a", "#n/a", "na", "nan", "nat", "null", "none", "\\n", "<na>"]
"""What exports write for no value, in lower case."""

_MISSING_IN_ANY_CASE = [*MISSING, *map(str.upper, MISSING), *map(str.title, MISSING), "NaN", "NaT"]
_CURRENCY = r"(?:(?:[A-Z]{1,3} ?)?\p{Sc}|[A-Z]{3})"
_SPELLING = (
    rf"^([-+]?) ?({_CURRENCY})? ?([-+]?[\d.,](?:[\d.,' ]*\d)?(?:[eE][-+]?\d+)?) ?(\p{{Sc}}|\p{{L}}{{2,6}}\.?|[g%])?$"
)
_WRITTEN_WITH = {
    ".": r"^[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3}|[1-9]\d{0,2}([ ']\d{3})+)(\.\d*)?([eE][-+]?\d+)?$",
    ",": r"^[-+]?(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?([eE][-+]?\d+)?$",
}
_DECIMAL_FIX = "Pass --decimal . or --decimal , to name the decimal mark."


def without_missing(text: pl.Series) -> pl.Series:
    return blank_where(text, text.is_in(_MISSING_IN_ANY_CASE))


def is_number(text: pl.Series) -> pl.Series:
    """Whether each value is a number in some spelling, and null for no value. Codes with leading zeros are not."""
    text = without_missing(text)
    digits = _digits(text)
    valid = digits.str.contains(_WRITTEN_WITH["."]) | digits.str.contains(_WRITTEN_WITH[","])
    return blank_where((valid & ~digits.str.contains(r"^0\d")).fill_null(False), text.is_null())


def numbers(table: Table, column: str, lowest: float = -1e15, highest: float = 1e15) -> pl.Series:
    """A column as floats, null where it has no value."""
    cells = table.cells(column)
    values = cells.cast(pl.Float64) if cells.dtype.is_numeric() else _parse(table, column)
    table.refuse(
        ~values.is_between(lowest, highest), column, f"is not between {lowest:g} and {highest:g}", "Correct the cell."
    )
    return values


def whole_numbers(table: Table, column: str, lowest: float, highest: float) -> pl.Series:
    values = numbers(table, column, lowest, highest)
    table.refuse(values != values.floor(), column, "is not a whole number", "Correct the cell.")
    return values.cast(pl.Int64)


def _parse(table: Table, column: str) -> pl.Series:
    text = without_missing(table.text(column))
    plain = text.cast(pl.Float64, strict=False)
    if plain.null_count() == text.null_count():
        trusted = table.native_numbers or (table.point_is_decimal and table.settings.decimal != ",")
        if trusted or not text.str.contains(".", literal=True).any():
            return plain
    digits = _digits(text)
    table.refuse(digits.is_null() & text.is_not_null(), column, "is not a number", "Correct or empty the cell.")
    units = _parts(text)["4"].str.to_lowercase()
    if (unit := _commonest(units)) is not None:
        table.refuse(units != unit, column, f"is not in {unit!s}, as other rows are", "Use one unit in the column.")
    if table.native_numbers:
        digits = blank_where(digits, plain.is_not_null())
    mark = table.settings.decimal or _decimal_mark(table, column, digits)
    bare = digits.str.replace_all("[ ',]" if mark == "." else "[ '.]", "").str.replace(",", ".", literal=True)
    values = bare.cast(pl.Float64, strict=False)
    faulty = digits.is_not_null() & (values.is_null() | ~digits.str.contains(_WRITTEN_WITH[mark]))
    table.refuse(faulty, column, f'is not a number with the decimal mark "{mark}"', f"Correct the cell. {_DECIMAL_FIX}")
    return values.fill_null(plain) if table.native_numbers else values


def _parts(text: pl.Series) -> pl.DataFrame:
    tidy = text.str.normalize("NFKC").str.replace_many(["\u2212", "\u2019"], ["-", "'"])
    return tidy.str.extract_groups(_SPELLING).struct.unnest()


def _digits(text: pl.Series) -> pl.Series:
    """Each number without its currency or unit, and null for what is no number."""
    parts = _parts(text)
    return parts["1"] + parts["3"]


def _shown_mark(digits: pl.Series) -> str | None:
    """The decimal mark of the most numbers that can be read in one way only."""
    point, comma = (digits.str.contains(_WRITTEN_WITH[mark]) for mark in ".,")
    usual = _commonest(point.filter(point != comma))
    return None if usual is None else "." if usual else ","


def _commonest(values: pl.Series) -> object:
    """Of several that are as common, the first. So the odd cell is the one refused, even in the first row."""
    values = values.drop_nulls()
    return values.unique(maintain_order=True)[values.unique_counts().arg_max() or 0] if len(values) else None


def _decimal_mark(table: Table, column: str, digits: pl.Series) -> str:
    if mark := _shown_mark(digits):
        return mark
    doubtful = digits.str.contains("," if table.point_is_decimal else "[.,]")
    if not doubtful.any():
        return "."
    for field in ("unit_price", "shipping_fee", "weight", "unit_weight", "quantity"):
        other = table.layout.columns.get(field)
        if other and not table.native_numbers and (mark := _shown_mark(_digits(table.text(other)))):
            return mark
    raise table.error(doubtful.arg_true()[0], column, "could have a decimal mark or a thousands mark", _DECIMAL_FIX)
