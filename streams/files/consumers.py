"""Who each row's consumer is. Guests, staff and ids made anew for each order must not pass for consumers."""

import re
from collections.abc import Iterator, Sequence

import polars as pl

from streams.files.columns import CONSUMER_FIELDS
from streams.files.ids import hashed, ids
from streams.files.names import MAYBE_BUYER, fold
from streams.files.numbers import MISSING
from streams.files.table import Table, blank_where

_NOBODY = (
    r"^\W*(cliente? )?(guest|gast|invit([ée]|ado)|ospite|convidado|visitor|visitante|游客|an[oóô]n(ym(ous|e)?|imo)?"
    r"|unknown|undefined|walk.?in|lauf|cash|not.?(set|logged.?in|available|registered|provided)|unregistered|redacted"
    r"|deleted|default|blank|invalid.request|no.?(reply|e?mail|name|customer|account)|none|null|false)"
    r"([ _-]?(customer|user|account|checkout|order|sale|kunde))?( \(\D*\))?\W*($|@)|^\W+$|^-(\d|9+)$|^9{6,}$"
)
_ZERO = r"^0[0-]*$"
_LASTING_ID = re.compile("unique|master|global|person|mail")
_MIN_PHONE_DIGITS = 4
"""Besides the zeros and nines at its ends, of which a made-up number consists."""
_USUAL_CONTACTS, _MAX_CONTACTS = 2, 10
"""How many e-mail addresses, or spellings of a name, one person has: usually, and over very many orders."""


def consumers(table: Table) -> pl.Series | None:
    """Each row's consumer, from the first column that names one. None if no row names one."""
    sources = list(_sources(table))
    if not sources:
        return None
    values = {column: _values(table, field, column) for field, column in sources}
    witnesses = [
        pl.select(pl.coalesce(texts)).to_series().str.to_lowercase()
        for wanted in ("email", "consumer_name")
        if (texts := [values[column] for field, column in sources if field == wanted != sources[0][0]])
    ]
    field, first = sources[0]
    if field == "consumer_id":
        values[first] = _without_zero(table, first, values[first], witnesses)
    if table.layout.kind == "orders" and not table.is_named(field):
        values[first] = _without_shared(table, first, values[first], witnesses)
        if field == "consumer_id" and (lasting := _lasting_column(table, values[first])):
            table.note(f"{first} is new for each order, so consumers are told apart by {lasting}.")
            sources[0] = ("email" if "mail" in fold(lasting) else field, lasting)
            values[lasting] = _values(table, *sources[0])
    found, used = pl.repeat(None, len(table.frame), dtype=pl.String, eager=True), []
    for field, column in sources:
        text = blank_where(values[column], found.is_not_null())
        if text.null_count() < len(text):
            found = found.fill_null(hashed(text, _personal(field, column, text)))
            used.append(column)
    table.key_columns["consumer"] = used
    return found if used else None


def lasting_consumers(table: Table, rows: pl.DataFrame, descriptions: Sequence[Table]) -> pl.Series:
    """The orders' consumers. If they never repeat, a table of users may say which of them are one person."""
    found = rows["consumer_id"]
    users = [other for other in descriptions if other.layout.kind == "users"]
    if not users or repeats(found, rows["order_id"]):
        return found
    for other in users:
        keys = consumers(other)
        if keys is not None and (column := _lasting_column(other, keys)):
            people = _values(other, "consumer_id", column)
            pairs = pl.DataFrame({"key": keys, "person": hashed(people, _personal("consumer_id", column, people))})
            pairs = pairs.drop_nulls().unique("key", keep="first")
            table.note(f"its consumers are new for each order, so they are told apart by {column} of {other.name}.")
            table.key_columns["consumer"].append(column)
            return found.replace(pairs["key"], pairs["person"])
    return found


def repeats(values: pl.Series, orders: pl.Series) -> int:
    """How many orders have a value that an earlier order has."""
    pairs = pl.DataFrame({"value": values, "order": orders}).drop_nulls().unique()
    return len(pairs) - pairs["value"].n_unique()


def _sources(table: Table) -> Iterator[tuple[str, str]]:
    """Pairs of a field and a column, best first. A shop may fill in any one of several e-mail or phone columns."""
    layout = table.layout
    for field in CONSUMER_FIELDS if layout.kind == "orders" else CONSUMER_FIELDS[:3]:
        if field in layout.columns:
            for column in layout.candidates[field] if field in ("email", "phone") else [layout.columns[field]]:
                yield field, column


def _values(table: Table, field: str, column: str) -> pl.Series:
    """A column's text, less what stands for nobody."""
    if field == "phone":
        digits = table.loose_text(column).str.replace_all(r"\.0$|\D", "")
        return blank_where(digits, digits.str.strip_chars("09").str.len_bytes() < _MIN_PHONE_DIGITS)
    is_main = field in ("consumer_id", "visitor_id") or column == table.layout.columns.get("email")
    text = ids(table, column) if is_main else table.loose_text(column)
    distinct = text.drop_nulls().unique()
    lowered = distinct.str.to_lowercase()
    return blank_where(
        text, text.is_in(distinct.filter(lowered.is_in(MISSING) | lowered.str.contains(_NOBODY)).implode())
    )


def _personal(field: str, column: str, text: pl.Series) -> pl.Series:
    """The values that must be hashed. A bare `Customer` column may hold names or codes."""
    if field in ("email", "phone") or re.search("mail|name|phone", fold(column)):
        return text
    return text.filter(text.str.contains(r"[@\s]|^\D+$" if field == "consumer_name" else "@"))


def _without_zero(table: Table, column: str, text: pl.Series, witnesses: list[pl.Series]) -> pl.Series:
    """Shop systems give guests the id 0. It is a consumer only where ids count from 0, and it is like the others."""
    is_zero = text.str.starts_with("0")
    if not is_zero.any() or not (is_zero := text.str.contains(_ZERO).fill_null(False)).any():
        return text
    commonest = text.filter(~is_zero).drop_nulls().unique_counts().max()
    counts_from_zero = pl.Series(["1", "2"]).is_in(text.implode()).all()
    is_one_person = all(witness.filter(is_zero).n_unique() == 1 for witness in witnesses)
    if counts_from_zero and is_one_person and isinstance(commonest, int) and is_zero.sum() <= commonest:
        return text
    table.note(f"{column} 0 is read as a guest, and not as one consumer.")
    return blank_where(text, is_zero)


def _without_shared(table: Table, column: str, text: pl.Series, witnesses: list[pl.Series]) -> pl.Series:
    """Blank each value under which several people order, as their e-mail addresses and names show."""
    witnesses = [witness for witness in witnesses if witness.null_count() < len(witness)]
    if not witnesses:
        return text
    named = {str(at): witness for at, witness in enumerate(witnesses)}
    rows = pl.DataFrame({"value": text, "orders": _orders(table), **named}).drop_nulls("value")
    counts = rows.group_by("value").agg(pl.all().drop_nulls().n_unique())
    seen = [pl.when(pl.col(name) > 0).then(name) for name in named]
    people = pl.min_horizontal(seen)
    mixed = counts.filter(people > 1)
    is_staff = re.match(MAYBE_BUYER, fold(column)) and witnesses[0].n_unique() > _USUAL_CONTACTS
    if is_staff and 2 * mixed["orders"].sum() > counts["orders"].sum():
        table.note(f"{column} is not read as the consumer, since each of its values stands for several buyers.")
        return text.clear(len(text))
    is_odd = (people > _USUAL_CONTACTS) | (pl.sum_horizontal(count > 1 for count in seen) > 1)
    is_odd |= pl.col("value").str.contains(r"^9{4,}$|^\p{Lu}+$")  # such as 99999 or WEB
    shared = mixed.filter((is_odd & (2 * people > pl.col("orders"))) | (people > _MAX_CONTACTS))["value"]
    if len(shared):
        table.note(f"in {column}, each value that several buyers share ({len(shared):,} in all) is read as a guest.")
    return blank_where(text, text.is_in(shared.implode()))


def _orders(table: Table) -> pl.Series:
    column = table.layout.columns.get("order_id")
    return table.loose_text(column) if column else pl.int_range(len(table.frame), eager=True)


def _lasting_column(table: Table, found: pl.Series) -> str | None:
    """If the consumers that were `found` never repeat, a column that is meant to outlast an order and does repeat."""
    candidates = table.layout.candidates
    others = [
        name
        for name in (*candidates.get("consumer_id", ()), *candidates.get("email", ()))
        if _LASTING_ID.search(fold(name))
    ]
    if not others or found.null_count() == len(found):
        return None
    if repeats(found, orders := _orders(table)):
        return None
    known = (blank_where(_values(table, "consumer_id", name), found.is_null()).str.to_lowercase() for name in others)
    return next((name for name, text in zip(others, known, strict=True) if repeats(text, orders)), None)
