"""Numbered periods of equal length, such as shipping cycles."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS
from schemas.settings.timetable import Timetable
from schemas.times import DAY, SECOND

_A_MONDAY = date(1970, 1, 5)


def in_local_time(timetable: Timetable, settings: Settings) -> Timetable:
    """With no time and no zone given, it keeps to the default warehouse's zone, or to the one that all share."""
    default = settings.warehouses.get("default")
    zones = {each.timezone for each in ([default] if default else settings.warehouses.values())}
    if len(zones) != 1 or {"at", "timezone"} & timetable.model_fields_set:
        return timetable
    return timetable.model_copy(update={"timezone": zones.pop()})


class Cycles:
    """Cycle `n` runs from just after `end(n - 1)` up to `end(n)`. Whole days keep to the local clock all year."""

    def __init__(self, length: int, ends: Timetable) -> None:
        day = _A_MONDAY + timedelta(days=WEEKDAYS.index(ends.on))
        self._length, self._origin = length, datetime.combine(day, ends.at, ZoneInfo(ends.timezone))
        self._start = round(self._origin.timestamp() * SECOND)
        self.end = lru_cache(maxsize=1024)(self._end)

    def of(self, time: int) -> int:
        """The cycle that holds an instant."""
        cycle = -((self._start - time) // self._length)
        while self.end(cycle) < time:
            cycle += 1
        while self.end(cycle - 1) >= time:
            cycle -= 1
        return cycle

    def elapsed(self, time: int) -> float:
        """The share of its cycle that has passed at an instant."""
        cycle = self.of(time)
        return (time - self.end(cycle - 1)) / (self.end(cycle) - self.end(cycle - 1))

    def _end(self, cycle: int) -> int:
        if self._length % DAY:
            return self._start + cycle * self._length
        return round((self._origin + timedelta(days=cycle * self._length // DAY)).timestamp() * SECOND)


class CyclesOfDay:
    """Cycles that count from the start of each local day. The day's last cycle is cut short at the end of the day."""

    def __init__(self, length: int, day_ends: Timetable) -> None:
        self._length, self._days = length, Cycles(DAY, day_ends)
        self._day_start = self._day_end = 0

    def day_end(self, time: int) -> int:
        if not self._day_start < time <= self._day_end:
            day = self._days.of(time)
            self._day_start, self._day_end = self._days.end(day - 1), self._days.end(day)
        return self._day_end

    def end(self, time: int) -> int:
        """The end of the cycle that holds an instant."""
        day_end = self.day_end(time)
        if self._length == DAY:  # also on a day of 25 hours
            return day_end
        return min(time + (self._day_start - time) % self._length, day_end)


def accept_cycles(settings: Settings) -> CyclesOfDay:
    return CyclesOfDay(settings.accept.cycle, in_local_time(settings.accept.day_ends, settings))


def shipping_cycles(settings: Settings) -> Cycles:
    return Cycles(settings.offers.cycle, in_local_time(settings.offers.cycle_ends, settings))


def review_periods(settings: Settings) -> Cycles:
    return Cycles(settings.replenish.review_days * DAY, in_local_time(settings.replenish.review, settings))
