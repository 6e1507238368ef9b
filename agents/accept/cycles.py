"""When cycles and days end. An instant exactly at the end of a cycle belongs to that cycle."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from schemas.settings.accept import AcceptSettings
from schemas.times import DAY, to_datetime


class Cycles:
    """Cycles count from the start of the local day. The day's last cycle is cut short at the end of the day."""

    def __init__(self, settings: AcceptSettings) -> None:
        self._length, self._clock, self._zone = (
            settings.cycle,
            settings.day_ends.at,
            ZoneInfo(settings.day_ends.timezone),
        )
        self._day_start = self._day_end = 0

    def day_end(self, at: int) -> int:
        if not self._day_start < at <= self._day_end:
            today = to_datetime(at).astimezone(self._zone).date()
            ends = [self._end_on(today + timedelta(days)) for days in range(-2, 3)]
            self._day_start, self._day_end = max(e for e in ends if e < at), min(e for e in ends if e >= at)
        return self._day_end

    def end(self, at: int) -> int:
        day_end = self.day_end(at)
        if self._length == DAY:  # also on a day of 25 hours
            return day_end
        return min(at + (self._day_start - at) % self._length, day_end)

    def _end_on(self, day: date) -> int:
        return round(datetime.combine(day, self._clock, self._zone).timestamp() * 1000)
