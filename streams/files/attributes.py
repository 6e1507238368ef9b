"""Which of a table's other columns a policy may learn from."""

import re
from dataclasses import replace

import polars as pl

from schemas.events import MAX_ID_LENGTH, MAX_TEXT_LENGTH
from streams.files.ids import ids, in_one_case
from streams.files.names import fold
from streams.files.numbers import is_number, numbers, without_missing
from streams.files.table import Table, blank_where, quote

MAX_CATEGORIES = 64

_PERSONAL = (
    r"names?|(first|last|full|user|sur)name|e?mail|(tele)?phone|tel|mobile|fax|address\w*|street|city|town|zip\w*|"
    r"post(al|code)|company|recipient|contact|ip|birth\w*|dob|lat(itude)?|lon(gitude)?|lng|iban|card|ssn|passport|vat|"
    r"password|token|employee|billing"
)
_FREE_TEXT = r"notes?|comments?|remarks?|description|message|instructions?|title|memo|tags?|url|reason"
_IDENTIFYING = r"u?u?ids?|number|no|nr|ref(erences?)?|asin|ean|upc|gtin|barcode|index|unnamed|row|column"
_KNOWN_LATER = (
    r"status|state|fulfil\w*|shipped|delivered|dispatched|refund\w*|return(s|ed)?|cancel\w*|paid|outstanding|tracking|"
    r"carrier|completed|closed|updated|modified|risk|rating|review\w*|outcome|actual|next|label|target|merged|late|"
    r"lifetime|chargeback|invoiced"
)
_DATED = r"date|time(stamp)?|at"
_UNFIT = re.compile(rf"\b({_PERSONAL}|{_FREE_TEXT}|{_IDENTIFYING}|{_KNOWN_LATER}|{_DATED})\b")
_FIT_ALL_THE_SAME = re.compile(
    r"^(city level|marital status|(is )?mobile|(is )?gift card|(number|no) of \w+|payment method title)$"
)
_CODE = re.compile(r"\b(level|type|code|tier|class|category|segment|group|zone|gender|education|purchase power|plus)$")
_NOT_A_CATEGORY = (
    r"@|://|^[\[{]|^\d{1,4}[-/.]\d{1,2}[-/.]\d|^\d{4}-\d\d$|\d:\d\d|^\+?[\d ()-]{9,}$|^.{49}|(\S+\s+){6}|\n"
)


def attributes(table: Table, used: set[str]) -> dict[str, pl.Series]:
    """By name, each attribute as floats or as text. `used` are the columns that already are fields."""
    named = table.settings.attributes
    wanted = {fold(name) for name in named or ()}
    found, left_out = {}, []
    for column in table.header:
        name = column.removeprefix("attributes.")
        if named is not None:
            chosen = bool({fold(column), fold(name)} & wanted)
        elif column in used or not fold(column):
            continue
        elif not (chosen := name != column or _is_fit(table, column)):
            left_out.append(column)
        if chosen and (values := _values(table, column)).null_count() < len(values):
            found[_words(name).replace(" ", "_")[:MAX_ID_LENGTH]] = values
    if left_out:
        table.note(f"columns not used: {', '.join(left_out)}.")
    return found


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold()))


def _is_fit(table: Table, column: str) -> bool:
    """Whether a column is a number or a category that is plausibly known when the order is placed."""
    words = _words(column)
    if words in ("customer", "buyer", "user") or (_UNFIT.search(words) and not _FIT_ALL_THE_SAME.match(words)):
        return False
    cells = table.cells(column).drop_nulls()
    if cells.dtype != pl.String and not cells.dtype.is_numeric() and cells.dtype != pl.Boolean:
        return False
    distinct = cells.unique().cast(pl.String)
    if not _CODE.search(words) and (cells.dtype.is_numeric() or _mostly_numbers(distinct)):
        return not distinct.str.contains(r"^\+?\d{9,}(\.0)?$").any()  # ids, phone numbers and times
    repeats = len(cells) < 20 or len(distinct) <= len(cells) / 2
    return len(distinct) <= MAX_CATEGORIES and repeats and not distinct.str.contains(_NOT_A_CATEGORY).any()


def _mostly_numbers(distinct: pl.Series) -> bool:
    verdicts = is_number(distinct).drop_nulls()
    return 3 * verdicts.sum() >= 2 * len(verdicts) > 0


def _values(table: Table, column: str) -> pl.Series:
    if _CODE.search(_words(column)):
        return ids(table, column)
    if (cells := table.cells(column)).dtype.is_numeric():
        values = cells.cast(pl.Float64)
        return blank_where(values, values.is_infinite())
    text = table.text(column)
    if _mostly_numbers(distinct := text.unique(maintain_order=True)):
        # One #DIV/0! must neither turn a number into a category nor stop the file, since attributes are optional.
        if len(stray := distinct.filter(~is_number(distinct))):
            table.note(f"in {column}, what is not a number, such as {quote(stray[0])}, is read as missing.")
            cleaned = blank_where(text, text.is_in(stray.implode()))
            table = replace(table, frame=table.frame.with_columns(cleaned.alias(column)))
        return numbers(table, column, -1e300, 1e300)
    too_long = text.str.len_chars() > MAX_TEXT_LENGTH
    table.refuse(too_long, column, "is too long for a category", "Take the column out of the attributes setting.")
    # NA is also Namibia and North America.
    return in_one_case(without_missing(text).zip_with(text != "NA", text))
