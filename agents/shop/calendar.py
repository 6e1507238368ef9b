"""Each warehouse's calendar: its local days, when it is open, and when its carriers collect.

Here a warehouse is *open* while a parcel that is released could still be picked: from its opening time until
`pick_time` before it closes, both included. Cut-offs are brought forward by `pick_time` too.
"""

from collections.abc import Container, Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS, Warehouse
from schemas.times import DAY, NEVER, SECOND, to_datetime

Span = tuple[int, int]

_EPOCH = date(1970, 1, 1)
_SEARCH_DAYS = 400
"""How far to look for an opening or a cut-off."""
_END_OF_CALENDAR = NEVER - 2 * _SEARCH_DAYS * DAY
"""Python has no dates much past this, so from here on a warehouse is always open."""


class Calendar:
    """One warehouse's calendar. Days are numbered by their local date, from 1 January 1970."""

    def __init__(self, warehouse: Warehouse) -> None:
        self.zone, self.ever_shuts = ZoneInfo(warehouse.timezone), warehouse.ever_shuts
        self.has_cutoffs = any(map(warehouse.cutoffs_on, WEEKDAYS))
        self._warehouse, self._pick_time = warehouse, warehouse.time_to_pick
        self._closed, self._holidays = frozenset(warehouse.closed), _public_holidays(warehouse.holidays)
        self._open_on = lru_cache(maxsize=2048)(self._open_span)
        self._last_day: Span = 0, 0
        self._last_open: Span = 0, -1
        self._last_cutoff: Span = 0, -1
        """These three keep the latest answers, which mostly hold for the next order too."""

    def day(self, instant: int) -> Span:
        """The local midnights at or before an instant, and after it."""
        if not self._last_day[0] <= instant < self._last_day[1]:
            today = (to_datetime(instant).astimezone(self.zone).date() - _EPOCH).days
            self._last_day = self._instant(today, time()), self._instant(today + 1, time())
        return self._last_day

    def is_working_day(self, day: date) -> bool:
        has_hours = self._warehouse.hours_on(WEEKDAYS[day.weekday()]) is not None
        return has_hours and day not in self._closed and day not in self._holidays

    def is_open(self, instant: int) -> bool:
        return self.next_open(instant) == instant

    def next_open(self, instant: int) -> int:
        """The first moment from `instant` on at which the warehouse is open."""
        if not self.ever_shuts or self._last_open[0] <= instant <= self._last_open[1]:
            return instant
        self._last_open = next(self.open_spans(instant, instant + _SEARCH_DAYS * DAY), (instant, instant))
        return self._last_open[0]

    def last_open(self, since: int, until: int) -> int | None:
        """The last moment from `since` to `until` at which the warehouse is open, if there is one."""
        spans = self.open_spans(max(since, until - _SEARCH_DAYS * DAY), until)
        return max((end for _, end in spans), default=None)

    def next_closing(self, since: int, until: int) -> int | None:
        """The end of the first unbroken stretch of opening from `since` on, if that is before `until`."""
        closing = None
        for start, end in self.open_spans(since, min(until, since + _SEARCH_DAYS * DAY)):
            if closing is not None and start > closing:
                break
            closing = end
        return closing if closing is not None and closing < min(until, since + _SEARCH_DAYS * DAY) else None

    def open_time(self, since: int, until: int) -> int:
        """For how long the warehouse is open between two instants."""
        return sum(end - start for start, end in self.open_spans(since, until))

    def open_spans(self, since: int, until: int) -> Iterator[Span]:
        """The parts of a period in which the warehouse is open, in order. One may begin where another ends."""
        if since > until:
            return
        if not self.ever_shuts or since > _END_OF_CALENDAR:
            yield since, until
            return
        reached = since
        for day in range(since // DAY - 2, min(until, _END_OF_CALENDAR) // DAY + 2):
            if (span := self._open_on(day)) and span[1] >= reached and span[0] <= until:
                yield max(span[0], reached), (reached := min(span[1], until))

    def next_cutoff(self, instant: int) -> int:
        """The first moment from `instant` on that is the last for one of the carriers, or `NEVER`."""
        if not self.has_cutoffs or instant > _END_OF_CALENDAR:
            return NEVER
        if not self._last_cutoff[0] <= instant <= self._last_cutoff[1]:
            days = range(instant // DAY - 2, instant // DAY + _SEARCH_DAYS)
            first = next((day for day in days if max(self._cutoffs_on(day), default=-1) >= instant), days[-1])
            # A night shift's cut-off may come after one of the next day's.
            cutoffs = self._cutoffs_on(first) + self._cutoffs_on(first + 1)
            self._last_cutoff = instant, min((cutoff for cutoff in cutoffs if cutoff >= instant), default=NEVER)
        return self._last_cutoff[1]

    def counts_from(self, released: int) -> int:
        """From when a parcel's time in transit counts. After the day's last cut-off, from the next day that has one."""
        if (cutoff := self.next_cutoff(released)) == NEVER or (midnight := self.day(cutoff)[0]) <= released:
            return released
        return self.next_open(midnight + 1)

    def has_carrier_at(self, instant: int) -> bool:
        """Whether it is on a working day with a carrier. Midnight and a night shift belong to the day before."""
        local = to_datetime(instant - 1).astimezone(self.zone)
        day, weekday = local.date(), local.weekday()
        hours = self._warehouse.hours_on(WEEKDAYS[weekday - 1]) or self._warehouse.hours_on(WEEKDAYS[weekday])
        if hours and local.time() < hours[1] <= hours[0]:
            day -= timedelta(1)
        has_cutoff = bool(self._warehouse.cutoffs_on(WEEKDAYS[day.weekday()]))
        return self.is_working_day(day) and has_cutoff == self.has_cutoffs

    def _cutoffs_on(self, day: int) -> list[int]:
        if (hours := self._hours(day)) is None:
            return []
        clocks = self._warehouse.cutoffs_on(WEEKDAYS[(_EPOCH + timedelta(day)).weekday()])
        # A night shift's cut-off in the small hours falls on the next date.
        times = (
            self._instant(
                day + (self._instant(day, clock) < hours[0] and self._instant(day + 1, clock) <= hours[1]), clock
            )
            for clock in clocks
        )
        return [each - self._pick_time for each in times]

    def _open_span(self, day: int) -> Span | None:
        if (hours := self._hours(day)) is None:
            return None
        opens, closes = hours
        following = self._hours(day + 1)
        staffed_until = max(closes, following[1]) if following and following[0] <= closes else closes
        return opens, max(min(closes, staffed_until - self._pick_time), opens)

    def _hours(self, day: int) -> Span | None:
        local_date = _EPOCH + timedelta(day)
        if (hours := self._warehouse.hours_on(WEEKDAYS[local_date.weekday()])) and self.is_working_day(local_date):
            return self._instant(day, hours[0]), self._instant(day + (hours[1] <= hours[0]), hours[1])
        return None

    def _instant(self, day: int, clock: time) -> int:
        return round(datetime.combine(_EPOCH + timedelta(day), clock, self.zone).timestamp() * SECOND)


class Calendars:
    """Every warehouse's calendar."""

    def __init__(self, settings: Settings) -> None:
        self._by_name: dict[str | None, Calendar] = {name: Calendar(each) for name, each in settings.warehouses.items()}
        self.default = self._by_name.get("default") or Calendar(Warehouse())
        self.any_shuts = any(calendar.ever_shuts for calendar in self._by_name.values())

    def of(self, warehouse: str | None) -> Calendar:
        return self._by_name.get(warehouse, self.default)

    def next_all_open(self, warehouses: Iterable[str | None], instant: int) -> int:
        """The first moment at which all of these are open.

        If that is over a day after the last of them has opened, it may never come. Then it is when the first opens.
        """
        calendars = [self.of(name) for name in warehouses]
        openings = [calendar.next_open(instant) for calendar in calendars]
        common = last_opening = max(openings)
        while common <= last_opening + DAY:
            if (later := max(calendar.next_open(common) for calendar in calendars)) == common:
                return common
            common = later
        return min(openings)


def _public_holidays(code: str | None) -> Container[date]:
    if code is None:
        return ()
    from holidays import country_holidays  # it takes a tenth of a second to import

    country, _, region = code.partition("-")
    return country_holidays(country, subdiv=region or None)
