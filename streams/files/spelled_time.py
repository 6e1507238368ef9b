"""One date and time, in the spellings that exports and spreadsheets use."""

import re
import unicodedata
from datetime import datetime, timedelta
from functools import lru_cache

from schemas.times import HOUR, MINUTE, SECOND
from streams.files.languages import MONTH_NAMES, without_accents

MONTHS = "January February March April May June July August September October November December".split()  # noqa: SIM905

_MONTH_NUMBERS = {name[:size].lower(): n for n, name in enumerate(MONTHS, 1) for size in (3, 4, 9)}
_MONTH_NUMBERS |= {name: n for n, names in enumerate(MONTH_NAMES, 1) for name in names.split()}
# Abbreviations with several meanings, such as CST, IST and BST, are left out.
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE_HOURS |= {"mez": 1, "mesz": 2, "sgt": 8, "hkt": 8, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_CLOCK = re.compile(
    r"(?:^|t|,? (?:at )?)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([ap])\.?m\.?)?"
    r" ?([a-z]{1,4})? ?(?:([-+])(\d{1,2}):?(\d\d)?)?$"
)
_COMPACT = re.compile(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)?(?=$|[z+-])")
_RESPELLINGS = [
    (re.compile(r"(?<=[-+]\d{4}) \(.*\)$|(?<=[-+]\d\d:\d\d)\[.*\]$| uhr$"), ""),  # a zone's name after its offset
    (re.compile(r"^(.*) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$"), r"\1 \3 \2"),  # the year last, as `date` prints it
    (re.compile(r"[ _](\d\d?)[-.](\d\d)[-.](\d\d(?:\.\d+)?(?: [ap]m)?)$"), r" \1:\2:\3"),
    (re.compile(r" (\d\d?) ?h ?(\d\d)$"), r" \1:\2"),
    (re.compile(r"(?<=/\d{4}):| (de|um|a|a las|alle|om)(?= )"), " "),
]
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)\b")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 - wall-clock arithmetic, before any zone applies


def day_and_month(text: str) -> tuple[int, int] | None:
    """The first two numbers of a date such as `03/04/2024`, whose order the spelling does not tell."""
    match = _YEAR_LAST.match(_WEEKDAY.sub("", _tidy(text)))
    return (int(match[1]), int(match[2])) if match else None


def read_time(text: str, date_order: str) -> tuple[int, int | None]:
    """The wall-clock time in milliseconds since 1970, and its offset from UTC if it has one. Raises `ValueError`."""
    text = _COMPACT.sub(lambda part: f"{part[1]} {part[2]}:{part[3]}:{part[4] or '00'}", _tidy(text))
    try:
        return _read(text, date_order)
    except ValueError:
        text = without_accents(text)
        for pattern, usual in _RESPELLINGS:
            text = pattern.sub(usual, text)
        return _read(text, date_order)


def _read(text: str, date_order: str) -> tuple[int, int | None]:
    clock = _CLOCK.search(text)
    if clock is None:
        return _midnight(text, date_order), None
    hours, minutes, seconds, fraction, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    hour, minute, second = int(hours), int(minutes), int(seconds or 0)
    if hour > (12 if half == "a" else 23) or minute > 59 or second > 60 or (zone and zone not in _ZONE_HOURS):
        raise ValueError(text)
    if half:  # Magento writes 14:04 PM
        hour = hour % 12 + (12 if half == "p" else 0)
    offset = _ZONE_HOURS[zone] * HOUR if zone else None
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) * HOUR + int(zone_minutes or 0) * MINUTE)
        if abs(offset) > 18 * HOUR:
            raise ValueError(text)
    of_day = hour * HOUR + minute * MINUTE + second * SECOND + int((fraction or "")[:3].ljust(3, "0"))
    return _midnight(text[: clock.start()], date_order) + of_day, offset


def _tidy(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).lower().split())


@lru_cache(maxsize=8192)
def _midnight(text: str, date_order: str) -> int:
    text = _WEEKDAY.sub("", text)
    if re.fullmatch(r"\d{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    first, second, third = parts
    if len(first) == 4 and first.isdigit():
        year, month, day = first, second, third
    elif first.isalpha() or (second.isdigit() and date_order == "mdy"):
        month, day, year = first, second, third
    else:
        day, month, year = first, second, third
    if len(year) not in (2, 4):
        raise ValueError(text)
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    date = _EPOCH.replace(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    return (date - _EPOCH) // timedelta(milliseconds=1)
