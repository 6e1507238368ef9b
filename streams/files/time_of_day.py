"""Whether orders have real times of day. If they do not, a day's orders all seem to come at the same instant."""

import polars as pl

from schemas.times import DAY, HOUR
from streams.files.history import FileHistory
from streams.files.instants import MIDNIGHT

_MIN_DAYS = 10
_MIN_ORDERS = 10


def check_times_of_day(
    file: str, times: pl.Series, timezone: str, history: FileHistory, written: pl.Series | None = None
) -> None:
    """`times` has each order's, in milliseconds. `written` has them as text, which shows midnight in any zone."""
    if len(times) < 2 and (written is None or written.str.contains(r":|\d{9}").all()):
        return  # one order may well be placed at midnight
    local = (
        times.cast(pl.Datetime("ms", "UTC")).dt.convert_time_zone(timezone).dt.replace_time_zone(None).dt.epoch("ms")
    )
    is_midnight = (times % DAY == 0) | (local % DAY == 0)
    midnights = int((is_midnight if written is None else is_midnight | written.str.contains(MIDNIGHT)).sum())
    # Midnight in another zone is one whole hour, or two with summer time.
    clocks = (times % DAY).unique().sort().head(3).to_list()
    is_one_hour = len(clocks) == 1 or (len(clocks) == 2 and clocks[1] - clocks[0] in (HOUR, DAY - HOUR))
    if 2 * midnights > len(times) or (is_one_hour and (times // DAY).n_unique() >= _MIN_DAYS):
        history.dates_only = True
        history.warn(
            file,
            "its orders have dates with no time of day, so no saving from a hold of minutes can be told. "
            "Export the times too, or name their column with --column time=NAME.",
        )
    elif midnights >= max(_MIN_ORDERS, len(times) / 50):
        commonest = (times.filter(~is_midnight) % DAY).unique_counts().max()
        if isinstance(commonest, int) and midnights > 3 * commonest:
            history.warn(
                file,
                f"{midnights / len(times):.0%} of its orders have no time of day, so those of one day merge "
                "however far apart they were.",
            )
