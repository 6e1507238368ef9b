"""A column of times, as milliseconds since 1970 in UTC."""

import re
from collections import Counter

import polars as pl

from schemas.times import DAY, NEVER, SECOND
from streams.files.ids import LOST_DIGITS
from streams.files.numbers import numbers, without_missing
from streams.files.spelled_time import MONTHS, day_and_month, read_time
from streams.files.table import Table, blank_where, mostly, quote

_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_ISO_ENDINGS = {"$": "", r"(Z|[-+]\d\d:?\d\d)$": "%#z", r" [-+]\d\d:?\d\d$": " %z"}
"""The spellings that polars parses by the column. Any other is parsed value by value."""
CLOCK_ALONE = r"(?i)^(1899-12-3[01] )?\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]\.?m\.?)? ?[a-z]{0,4} ?([-+][\d:]+)?$"
MIDNIGHT = r"(?i)[ T](0?0:00(:00(\.0+)?)?([^:.\d]|$)|12:00(:00)? ?am)"
_COUNT = r"^\d+([.,]\d+)?([eE]\+?\d+)?$"
_CLOCK_AFTER_DATE = r"[ T]\d\d?:\d\d.*"
_EXCEL_NO_DATE = r"^1899-12-3[01] "
_EXCEL_DAYS_TO_1970 = 25_569
_ORDER_FIX = "Pass --date-order dmy or mdy."
_ODD_DATE_RATIO = 5
"""Dates in the other order are slips if they are this many times rarer. Otherwise the file mixes two orders."""
_TIME_FIX = "Write it as 2024-03-14 17:05:00, with an offset such as +01:00 if it has one."


def instants(table: Table, column: str) -> pl.Series:
    """Null where the column has no value. Times without a zone are in the `timezone` setting."""
    cells = table.cells(column)
    if isinstance(cells.dtype, pl.Datetime) and cells.dtype.time_zone:
        times = cells.dt.epoch("ms")
    elif cells.dtype in (pl.Datetime, pl.Date):
        times = _from_local(table, column, cells.dt.epoch("ms"))
    else:
        times = _from_text(table, column, _with_date(table, column))
    table.refuse(~times.is_between(0, NEVER - 1), column, "is not between the years 1970 and 9998", "Correct the cell.")
    return times


def required_instants(table: Table) -> pl.Series:
    column = table.layout.columns["time"]
    times = instants(table, column)
    table.refuse(times.is_null(), column, "gives no time", "Fill it in, or delete the row.")
    return times


def has_separate_date(table: Table) -> bool:
    """Whether `time` holds only times of day, and `date` the days."""
    time, date = map(table.layout.columns.get, ("time", "date"))
    return time is not None and date not in (None, time) and mostly(table.loose_text(time).str.contains(CLOCK_ALONE))


def _with_date(table: Table, column: str) -> pl.Series:
    """The column as text. If it holds only times of day, the `date` column is put in front."""
    text = without_missing(table.text(column))
    if text.str.starts_with("0000").any():  # MySQL's way to write no date
        text = blank_where(text, text.str.starts_with("0000-00-00"))
    if column == table.layout.columns.get("time") and has_separate_date(table):
        day = table.text(table.layout.columns["date"]).str.replace(_CLOCK_AFTER_DATE, "")
        return day + " " + text.str.replace(_EXCEL_NO_DATE, "")
    return text


def _from_text(table: Table, column: str, text: pl.Series) -> pl.Series:
    if text.null_count() == len(text):
        return text.cast(pl.Int64)
    if mostly(is_count := text.str.contains(_COUNT)) and not _is_compact(text):
        table.refuse(~is_count, column, "is not a number, as the other times are", "Correct the cell.")
        return _from_count(table, column)
    text = text.str.replace(" UTC$", "Z") if str(text.drop_nulls()[0]).endswith(" UTC") else text
    first = str(text.drop_nulls()[0])
    for ending, zone in _ISO_ENDINGS.items():
        if re.match(_ISO + ending, first) and text.str.contains(_ISO + ending).all():
            form = f"%Y-%m-%d{first[10]}%H:%M:%S%.f{zone}"
            times = text.str.to_datetime(form, time_unit="ms", strict=False, cache=False).dt.epoch("ms")
            if times.null_count() == text.null_count():
                return times if zone else _from_local(table, column, times)
    return _from_spellings(table, column, text)


def _is_compact(text: pl.Series) -> bool:
    """Whether the digits spell a date, as in 20240314 or 20240314170500."""
    return mostly(text.str.contains(r"^20\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?$"))


def _from_count(table: Table, column: str) -> pl.Series:
    """Seconds to nanoseconds since 1970, told apart as in `schemas.times.millis`, or a spreadsheet's day numbers."""
    count = numbers(table, column, 0, 1e21)
    if mostly(is_day := count.is_between(32_874, 73_051)):  # the years 1990 to 2099
        table.refuse(~is_day, column, "is not a spreadsheet's day number, as the other times are", "Correct the cell.")
        table.note(f"{column} is read as a spreadsheet's day numbers.")
        seconds = ((count - _EXCEL_DAYS_TO_1970) * (DAY / SECOND)).round().cast(pl.Int64)
        return _from_local(table, column, seconds * SECOND)
    if mostly(is_rounded := table.text(column).str.contains(r"^\d([.,]\d{1,6})?[eE]")):
        raise table.error(is_rounded.arg_true()[0], column, *LOST_DIGITS)
    scaled = pl.when(count < 1e11).then(count * 1e3).when(count < 1e14).then(count)
    scaled_all = scaled.when(count < 1e17).then(count / 1e3).otherwise(count / 1e6)
    return pl.select((scaled_all + 0.0005).cast(pl.Int64)).to_series()


def _from_spellings(table: Table, column: str, text: pl.Series) -> pl.Series:
    distinct = text.drop_nulls().unique(maintain_order=True)
    order = _date_order(table, column, text, distinct)
    clocks, offsets, faulty = [], [], []
    for spelled in distinct:
        try:
            clock, offset = read_time(spelled, order)
            clocks.append(clock)
            offsets.append(offset)
        except ValueError:
            faulty.append(spelled)
    cause, fix = "is not a date and time", _TIME_FIX
    if faulty and day_and_month(faulty[0]):
        cause, fix = f"{cause} in the order {order}", "Correct the cell, or check --date-order."
    table.refuse(text.is_in(pl.Series(faulty, dtype=pl.String).implode()), column, cause, fix)
    wall, shift = (
        text.replace_strict(distinct, pl.Series(new, dtype=pl.Int64), default=None) for new in (clocks, offsets)
    )
    return (wall - shift).fill_null(_from_local(table, column, blank_where(wall, shift.is_not_null())))


def _date_order(table: Table, column: str, text: pl.Series, distinct: pl.Series) -> str:
    """Whether the day or the month comes first: as set, or as the dates show that can be read in one way only."""
    if known := table.settings.date_order or table.date_order:
        return known
    shown, doubtful = _orders_shown(distinct)
    counts = Counter({order: len(dates) for order, dates in shown.items()})
    if len(counts) > 1 and min(counts.values()) * _ODD_DATE_RATIO > max(counts.values()):
        (_, (first, *_)), (_, (second, *_)) = shown.items()
        cause = f"has its day and month the other way round from {quote(first)}"
        raise table.error(text.str.starts_with(second).arg_true()[0], column, cause, _ORDER_FIX)
    if doubtful and not counts:
        for other in filter(lambda name: "date" in name.lower(), table.header):
            counts.update(_orders_shown(table.loose_text(other).drop_nulls().unique())[0].keys())
        if len(counts) != 1:
            spelled, day, month = doubtful
            cause = f"could be {day} {MONTHS[month - 1]} or {month} {MONTHS[day - 1]}"
            raise table.error(text.str.starts_with(spelled).arg_true()[0], column, cause, _ORDER_FIX)
    if counts:
        table.date_order = counts.most_common()[0][0]
    return table.date_order or "dmy"


def _orders_shown(times: pl.Series) -> tuple[dict[str, list[str]], tuple[str, int, int] | None]:
    """The dates that show each order, and the first date that could be in either, with its two numbers."""
    shown: dict[str, list[str]] = {}
    doubtful = None
    for date in times.str.replace(_CLOCK_AFTER_DATE, "").unique(maintain_order=True):
        if (pair := day_and_month(date)) and pair[0] != pair[1] and 0 < min(pair) <= 12 and max(pair) <= 31:
            if max(pair) > 12:
                shown.setdefault("dmy" if pair[0] > 12 else "mdy", []).append(date)
            else:
                doubtful = doubtful or (date, *pair)
    return shown, doubtful


def _from_local(table: Table, column: str, wall: pl.Series) -> pl.Series:
    zone = table.settings.timezone
    is_time = column == table.layout.columns.get("time") and table.layout.kind != "orders"  # orders get a warning
    if is_time and wall.count() > 1 and (wall % DAY == 0).all():
        table.note(f"{column} has dates but no time of day, so a day's records all fall at midnight.")
    if zone == "UTC":
        return wall
    local = wall.cast(pl.Datetime("ms"))
    times = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null").dt.epoch("ms")
    cause = f"does not exist in {zone}, where the clocks went forward"
    table.refuse(times.is_null() & wall.is_not_null(), column, cause, "Check --timezone.")
    return times
