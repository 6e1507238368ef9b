"""Each warehouse's local day, in periods, with its capacity and its promotions."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from agents.shop.calendar import Calendars
from policies.arrays import FloatArray, IntArray
from schemas.pool import Promotion
from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE, millis, to_datetime


@dataclass(frozen=True)
class Day:
    """From one local midnight up to the next. Daylight saving makes some days longer or shorter."""

    start: int
    end: int
    period: int
    zone: ZoneInfo

    def period_of(self, instant: int) -> int:
        return (instant - self.start) // self.period

    def end_of(self, period: int) -> int:
        return min(self.start + (period + 1) * self.period, self.end)

    @cached_property
    def slots(self) -> IntArray:
        """Each period's position in a 24-hour day, by local time."""
        if self.end - self.start == DAY:
            return np.arange(DAY // self.period)
        clocks = (to_datetime(start).astimezone(self.zone) for start in range(self.start, self.end, self.period))
        return np.array([(clock.hour * HOUR + clock.minute * MINUTE) // self.period for clock in clocks])


class PoolDays:
    """Methods take a warehouse's name. The empty name stands for the orders that name no warehouse."""

    def __init__(self, settings: Settings) -> None:
        self._pool = settings.pool
        self._calendars = Calendars(settings)
        self._capacity = {name: self._by_slot(hourly) for name, hourly in settings.pool.capacity.items()}
        self._promotions = [(millis(each.start), each) for each in settings.pool.promotions]

    def day(self, warehouse: str, instant: int) -> Day:
        calendar = self._calendars.of(warehouse)
        return _day(*calendar.day(instant), self._pool.period, calendar.zone)

    def capacity(self, warehouse: str) -> FloatArray | None:
        """The parcels that may leave in each slot, or None if there is no limit."""
        return self._capacity.get(warehouse, self._capacity.get("default"))

    def promotions(self, warehouse: str, day: Day) -> list[Promotion]:
        return [
            Promotion(start_period=day.period_of(start), size=each.size)
            for start, each in self._promotions
            if day.start <= start < day.end and (not each.warehouses or warehouse in each.warehouses)
        ]

    def _by_slot(self, hourly: int | tuple[int, ...]) -> FloatArray:
        """Spread each hour's capacity over its periods in whole parcels.

        So 6 an hour become one in every other period, and do not round down to none.
        """
        periods = HOUR // self._pool.period
        so_far = np.outer(np.broadcast_to(hourly, 24), np.arange(periods + 1)) // periods
        return np.diff(so_far).ravel().astype(np.float64)


_day = lru_cache(maxsize=256)(Day)
"""Shared, so that a day's slots are worked out once."""
