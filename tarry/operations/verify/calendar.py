"""The verifier's own reading of the settings' opening hours, cut-offs and cycles."""

from collections.abc import Collection, Iterator
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import islice
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS, Warehouse
from schemas.settings.timetable import Timetable
from tarry.operations.verify.values import NEVER

DAY = 86_400_000

_ONE_DAY = timedelta(days=1)
_SEARCH_DAYS = 400
_LAST_DATED = 250_000_000_000_000
"""In the year 9892. A search from much later would run past the last date."""

_Span = tuple[int, int]


class Calendar:
    """A place is open while a parcel that is released could still be picked before it closes."""

    def __init__(self, warehouse: Warehouse) -> None:
        self._warehouse, self._zone = warehouse, ZoneInfo(warehouse.timezone)
        self._holidays: Collection[date] = ()
        if warehouse.holidays:
            from holidays import country_holidays

            country, _, region = warehouse.holidays.partition("-")
            self._holidays = country_holidays(country, subdiv=region or None)
        self._ever_shuts, self.pick_time = warehouse.ever_shuts, warehouse.time_to_pick
        self._has_cutoffs = any(map(warehouse.cutoffs_on, WEEKDAYS))
        self._shift, self._cutoffs = cache(self._shift_on), cache(self._cutoffs_on)

    def next_open(self, moment: int) -> int:
        if not self._ever_shuts:
            return moment
        return next((max(start, moment) for start, end in self._open_from(moment) if end >= moment), moment)

    def last_open(self, since: int, until: int) -> int:
        """Its last open moment in a period. If it is shut for all of that, when it next opens."""
        if not self._ever_shuts:
            return until
        last = self.next_open(since)
        for start, end in self._open_from(since):
            if start > until:
                break
            last = max(last, min(end, until))
        return last

    def next_cutoff(self, moment: int) -> int:
        """The next time by which a parcel must be released to make a carrier."""
        if not self._has_cutoffs:
            return NEVER
        # A night shift's cut-off may be later than one of the next day's.
        pairs = ((*self._cutoffs(day), *self._cutoffs(day + _ONE_DAY)) for day in self._days(moment))
        found = (min(each for each in pair if each >= moment) for pair in pairs if max(pair, default=0) >= moment)
        return min(islice(found, 2), default=NEVER)

    def works_at(self, moment: int) -> bool:
        """Whether a moment is on a working day, or in a shift that began on one. Midnight ends a day."""
        if not self._ever_shuts or moment > _LAST_DATED:
            return True
        today = self._date(moment - 1)
        night = self._shift(today - _ONE_DAY)
        return self._shift(today) is not None or (night is not None and moment <= night[1])

    def has_carrier_at(self, moment: int) -> bool:
        """Whether its day works and has a cut-off, if any day has. A night shift belongs to the day before."""
        if moment > _LAST_DATED:
            return True
        day = self._date(moment - 1)
        hours = next(filter(None, (self._warehouse.hours_on(WEEKDAYS[day.weekday() - n]) for n in (1, 0))), None)
        if hours and hours[1] <= hours[0] and moment <= _at(day, hours[1], self._zone):
            day -= _ONE_DAY
        return self._shift(day) is not None and bool(self._cutoffs(day)) == self._has_cutoffs

    def carrier_by(self, moment: int) -> int:
        """When it is next open, or its next cut-off if none is left that day."""
        cutoff = self.next_cutoff(opening := self.next_open(moment))
        return cutoff if cutoff < NEVER and self._date(cutoff) > self._date(opening) else opening

    def _open_from(self, moment: int) -> Iterator[_Span]:
        for day in self._days(moment):
            if shift := self._shift(day):
                (start, end), following = shift, self._shift(day + _ONE_DAY)
                last_pick = max(end, following[1]) if following and following[0] <= end else end
                yield start, max(min(end, last_pick - self.pick_time), start)

    def _shift_on(self, day: date) -> _Span | None:
        hours = self._warehouse.hours_on(WEEKDAYS[day.weekday()])
        if hours is None or day in self._warehouse.closed or day in self._holidays:
            return None
        opens, closes = hours
        return _at(day, opens, self._zone), _at(day if closes > opens else day + _ONE_DAY, closes, self._zone)

    def _cutoffs_on(self, day: date) -> list[int]:
        if (shift := self._shift(day)) is None:
            return []
        times = []
        for clock in self._warehouse.cutoffs_on(WEEKDAYS[day.weekday()]):
            today, tomorrow = _at(day, clock, self._zone), _at(day + _ONE_DAY, clock, self._zone)
            is_in_night_shift = today < shift[0] and tomorrow <= shift[1]
            times.append((tomorrow if is_in_night_shift else today) - self.pick_time)
        return times

    def _days(self, moment: int) -> Iterator[date]:
        """From the day before, whose night shift may still last."""
        if moment <= _LAST_DATED:
            today = self._date(moment)
            yield from (today + timedelta(days) for days in range(-1, _SEARCH_DAYS))

    def _date(self, moment: int) -> date:
        return datetime.fromtimestamp(moment // 1000, self._zone).date()


class Calendars:
    def __init__(self, settings: Settings) -> None:
        self._named: dict[str | None, Calendar] = {name: Calendar(each) for name, each in settings.warehouses.items()}
        self._default = self._named.get("default") or Calendar(Warehouse())
        self.names = (None, *self._named)
        """A place for each calendar that there is."""

    def of(self, place: str | None) -> Calendar:
        return self._named.get(place, self._default)

    def next_open(self, places: Collection[str | None], moment: int) -> int:
        """When the places are next open together. If that is a day after the last has opened, when that opens."""
        first = common = max((self.of(place).next_open(moment) for place in places), default=moment)
        while len(places) > 1 and (later := max(self.of(place).next_open(common) for place in places)) > common:
            if (common := later) > first + DAY:
                return first
        return common


def cycle_end(length: int, ends: Timetable, moment: int) -> int:
    """The first end of a cycle from a moment on. Cycles of whole days keep to the local clock."""
    zone, first_day = ZoneInfo(ends.timezone), date(1970, 1, 5 + WEEKDAYS.index(ends.on))
    origin = _at(first_day, ends.at, zone)
    if length % DAY or moment > _LAST_DATED:
        return moment + (origin - moment) % length
    before = (moment - origin) // length
    days = (first_day + timedelta(cycle * length // DAY) for cycle in range(before - 1, before + 3))
    return next(end for day in days if (end := _at(day, ends.at, zone)) >= moment)


def _at(day: date, clock: time, zone: ZoneInfo) -> int:
    return round(datetime.combine(day, clock, zone).timestamp() * 1000)
