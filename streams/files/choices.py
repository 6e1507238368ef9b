"""Where several columns have a name that suits a field, their cells decide between them."""

import re
from dataclasses import replace

import polars as pl

from schemas.base import TarryError
from schemas.statuses import meaning_of, state_of
from schemas.times import DAY
from streams.files.event_logs import BROWSING, PURCHASE
from streams.files.history import FileHistory
from streams.files.instants import CLOCK_ALONE, MIDNIGHT, instants
from streams.files.languages import in_english
from streams.files.names import MAYBE_BUYER, fold
from streams.files.numbers import without_missing
from streams.files.table import Table, mostly, quote

_SAMPLE_ROWS = 200
_MAYBE_KIND = "(event|hit|log|record|row|action)(type|kind|category|action|label)|type|metric|name|step|stage"
_PAGE = "page|(page)?(url|path)"
_DATE = r"\d[-/.年]\s?\d+[-/.月]|\p{L}{3}.*\d|^\d{5}(\d{3})?$"
_TIME_OF_DAY = r"\d:\d\d|^\d{8}T?\d|^\d{5}[.,]\d*[1-9]|^[\d.]+[eE]\+?(0?9|1\d)$"


def choose_columns(table: Table) -> None:
    """Correct the table's layout, which was told by its header alone. A column that the user named stays."""
    columns, candidates = table.layout.columns, table.layout.candidates
    for field, names in candidates.items():
        if field not in columns or field == "warehouses" or table.is_named(field):
            continue
        # A column of records, such as Parquet's `customer`, is no single value.
        others = {name for other, name in columns.items() if other != field and {field, other} != {"time", "date"}}
        usable = [name for name in names if name not in others and not table.frame.schema[name].is_nested()]
        names[:] = [name for name in usable if len(usable) == 1 or len(_sample(table, name))] or usable[:1]
        if names or field in ("order_id", "time"):
            columns[field] = names[0] if names else columns[field]
        else:
            del columns[field]
    if "time" in columns:
        _choose_time(table)
    if not table.is_named("consumer_id"):
        _choose_consumer(table)
    _add_by_words(table)
    if table.layout.kind == "orders" and not columns.keys() & {"status", "financial_status", "kind"}:
        _warn_of_unused_status(table)


def _sample(table: Table, column: str) -> pl.Series:
    """Values from all parts of a column, as text."""
    cells = table.cells(column).drop_nulls()
    return without_missing(cells.gather_every(len(cells) // _SAMPLE_ROWS + 1).cast(pl.String)).drop_nulls()


def _choose_time(table: Table) -> None:
    """The first column that has a date and a time of day, or else a pair of columns, or else one of dates."""
    columns, candidates = table.layout.columns, table.layout.candidates
    names = list(dict.fromkeys([*candidates["time"], *candidates.get("date", ())]))
    if len(names) < 2:
        return
    clocks, full, dates = [], [], []
    for name in names:
        text = _sample(table, name)
        if mostly(text.str.contains(CLOCK_ALONE)):
            clocks.append(name)
        elif (text.str.contains(_TIME_OF_DAY) & ~text.str.contains(MIDNIGHT)).any():
            full.append(name)
        elif mostly(text.str.contains(_DATE)):
            dates.append(name)
    if dates and not table.is_named("date"):
        columns["date"] = dates[0]
    elif full and not table.is_named("date"):
        columns["date"] = full[0]
    if table.is_named("time") or (clocks[:1] == names[:1] and dates):
        return
    if dates:
        full = [name for name in full if name == names[0] or _same_days(table, name, dates[0])]
    columns["time"] = next(iter(full or (clocks if dates else []) or dates), columns["time"])


def _same_days(table: Table, first: str, second: str) -> bool:
    """Whether two columns date the same event. An order's date and the time of its import do not."""
    rows = table.frame.gather_every(len(table.frame) // _SAMPLE_ROWS + 1)
    trial = replace(table, frame=rows, history=FileHistory({}))
    try:
        return mostly((instants(trial, first) - instants(trial, second)).abs() < 2 * DAY)
    except TarryError:
        return True  # the column that is chosen is checked when it is read


def _choose_consumer(table: Table) -> None:
    """Of `user_id` and `partner_id`, the one with fewer values is staff or a company. In a log, the user is meant."""
    names = table.layout.candidates.get("consumer_id", [])
    doubtful = [name for name in names if re.match(MAYBE_BUYER, fold(name))]
    if (
        len(doubtful) > 1
        and names[0] in doubtful
        and table.layout.kind == "orders"
        and "kind" not in table.layout.columns
    ):
        table.layout.columns["consumer_id"] = max(reversed(doubtful), key=lambda name: table.cells(name).n_unique())


def _add_by_words(table: Table) -> None:
    """`state` may be a status or a province, and `type` may be the kind of an event or of anything else."""
    columns = table.layout.columns
    for name in table.header:
        if name in columns.values() or table.frame.schema[name].is_nested():
            continue
        if in_english(fold(name)) == "state":
            if _are_statuses(table, _sample(table, name)):
                columns.setdefault("status", name)
        elif "kind" not in columns and _tells_events(table, name):
            columns["kind"] = name


def _are_statuses(table: Table, words: pl.Series) -> bool:
    return 2 * sum(meaning_of(word, table.history.statuses) != "unknown" for word in words) > len(words)


def _warn_of_unused_status(table: Table) -> None:
    """Such a column is not read unasked, since it may be the status of a refund, an e-mail or an account."""
    for name in table.header:
        if name in table.layout.columns.values() or table.frame.schema[name] != pl.String:
            continue
        words = _sample(table, name)
        unshipped = (word for word in words if state_of(word, table.history.statuses) in ("waiting", "withdrawn"))
        if (word := next(unshipped, None)) and _are_statuses(table, words):
            table.history.warn(
                table.name,
                f"{quote(name)} has words such as {quote(word)} and went unused, so orders that never shipped may "
                f"count. If it is the order's status, pass --column {quote(f'status={name}')}.",
            )


def _tells_events(table: Table, name: str) -> bool:
    """Whether a column tells clicks from purchases: by its words, or by giving a page where there is no order."""
    columns = table.layout.columns
    if re.fullmatch(_MAYBE_KIND, fold(name)):
        return table.says(name, BROWSING).any() and table.says(name, PURCHASE).any()
    if not re.fullmatch(_PAGE, fold(name)) or not {"order_id", "time"} <= columns.keys():
        return False
    is_click = table.cells(columns["order_id"]).is_null() & table.cells(columns["time"]).is_not_null()
    return "quantity" not in columns and (is_click & table.cells(name).is_not_null()).any()
