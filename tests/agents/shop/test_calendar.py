"""Warehouses' calendars and orders' deadlines. 2 March 2026 is a Monday."""

import re
from datetime import datetime, timedelta
from itertools import groupby
from random import Random
from zoneinfo import ZoneInfo

import pytest
from pydantic import ValidationError

from agents.shop.calendar import Calendar, Calendars
from agents.shop.deadlines import Deadlines
from schemas.base import describe
from schemas.orders import Order
from schemas.settings import Settings
from schemas.settings.shop import WEEKDAYS, Warehouse
from schemas.times import DAY, HOUR, MINUTE, NEVER, from_iso, to_datetime

OFFICE = {"hours": ["08:00", "17:00"], "working_days": WEEKDAYS[:5]}
NIGHTS = {"hours": ["22:00", "06:00"], "working_days": WEEKDAYS[:5]}
OVERLAPPING = {"hours": {"monday": ["20:00", "10:00"], "tuesday": ["08:00", "09:00"]}}


def at(text):
    """`03-02 10:00`, in UTC and in 2026."""
    return from_iso(f"2026-{text.replace(' ', 'T')}Z")


def calendar_of(**warehouse):
    return Calendar(Warehouse.model_validate(warehouse))


@pytest.mark.parametrize(
    ("warehouse", "now", "opening"),
    [
        ({}, "03-07 03:00", "03-07 03:00"),
        (OFFICE, "03-02 07:59", "03-02 08:00"),
        (OFFICE, "03-02 16:30", "03-02 16:30"),
        (OFFICE, "03-02 16:31", "03-03 08:00"),
        (OFFICE | {"pick_time": "0"}, "03-02 17:00", "03-02 17:00"),
        (OFFICE, "03-06 18:00", "03-09 08:00"),
        (OFFICE | {"closed": ["2026-03-09"]}, "03-06 18:00", "03-10 08:00"),
        (OFFICE | {"holidays": "gb-eng"}, "04-02 18:00", "04-07 08:00"),
        (OFFICE | {"holidays": "GB-SCT"}, "04-02 18:00", "04-06 08:00"),
        (OFFICE | {"timezone": "Europe/London"}, "03-27 18:00", "03-30 07:00"),
        (OFFICE | {"timezone": "Pacific/Auckland"}, "03-01 12:00", "03-01 19:00"),
        (NIGHTS, "03-07 05:30", "03-07 05:30"),
        (NIGHTS, "03-07 05:31", "03-09 22:00"),
        (OVERLAPPING, "03-03 09:31", "03-09 20:00"),
        ({"working_days": WEEKDAYS[:5]}, "03-02 23:45", "03-02 23:45"),
        ({"working_days": WEEKDAYS[:5]}, "03-06 23:45", "03-09 00:00"),
        ({"hours": ["08:00", "24:00"]}, "03-02 23:30", "03-02 23:30"),
        ({"hours": {"saturday": ["09:00", "12:00"]}}, "03-02 10:00", "03-07 09:00"),
        # 01:30 does not exist on the first of these dates, and comes twice on the second.
        ({"hours": ["01:30", "09:00"], "timezone": "Europe/London"}, "03-29 00:00", "03-29 01:30"),
        ({"hours": ["01:30", "09:00"], "timezone": "Europe/London"}, "10-24 23:00", "10-25 00:30"),
    ],
)
def test_the_next_opening(warehouse, now, opening):
    assert calendar_of(**warehouse).next_open(at(now)) == at(opening)


@pytest.mark.parametrize(
    ("warehouse", "now", "cutoff"),
    [
        ({"cutoffs": ["16:00", "12:00"]}, "03-07 12:00", "03-07 12:00"),
        ({"cutoffs": ["16:00", "12:00"]}, "03-07 12:01", "03-07 16:00"),
        (OFFICE | {"cutoffs": ["16:00"]}, "03-06 15:31", "03-09 15:30"),
        (OFFICE | {"cutoffs": {"wednesday": ["12:00"], "sunday": []}}, "03-02 09:00", "03-04 11:30"),
        (NIGHTS | {"cutoffs": {"friday": ["05:00"]}}, "03-02 09:00", "03-07 04:30"),
        (OVERLAPPING | {"cutoffs": {"monday": ["09:50"], "tuesday": ["08:45"]}}, "03-02 21:00", "03-03 08:15"),
    ],
)
def test_the_next_cutoff(warehouse, now, cutoff):
    assert calendar_of(**warehouse).next_cutoff(at(now)) == at(cutoff)


@pytest.mark.parametrize(
    ("zone", "noon", "hours"),
    [
        ("Europe/Berlin", "03-29 12:00", 23),
        ("Europe/Berlin", "10-25 12:00", 25),
        ("America/Santiago", "09-06 15:00", 23),
    ],
)
def test_a_day_on_which_the_clocks_change_is_shorter_or_longer(zone, noon, hours):
    calendar = calendar_of(timezone=zone, closed=["2026-01-01"])
    start, end = calendar.day(at(noon))
    assert end - start == calendar.open_time(start, end) == hours * HOUR
    assert (calendar.day(start), calendar.day(start - 1)[1]) == ((start, end), start)


@pytest.mark.parametrize("instant", [0, NEVER - DAY, NEVER])
def test_the_ends_of_time_have_answers(instant):
    calendar = calendar_of(**OFFICE, cutoffs=["16:00"], holidays="DE", timezone="America/Los_Angeles")
    assert instant <= calendar.next_open(instant) <= calendar.next_cutoff(instant)


def test_several_warehouses_are_waited_for_until_all_are_open_or_else_one_is():
    hours = {"default": ["08:00", "17:00"], "late": ["12:00", "20:00"], "night": ["22:00", "06:00"]}
    calendars = Calendars(Settings(warehouses={name: {"hours": each} for name, each in hours.items()}))
    assert calendars.next_all_open(["unlisted", "late"], at("03-02 18:00")) == at("03-03 12:00")
    assert calendars.next_all_open([None, "night"], at("03-02 20:00")) == at("03-02 22:00")


@pytest.mark.parametrize(
    ("policy", "placed", "fields", "deadline", "reason"),
    [
        ("fixed", "03-02 09:00", {}, "03-02 11:30", "cutoff"),
        ("fixed", "03-02 09:00", {"ship_by": "03-02 10:00"}, "03-02 09:50", "promise"),
        ("fixed", "03-02 09:00", {"promised_by": "03-02 08:00"}, "03-02 07:50", "promise"),
        ("fixed", "03-02 13:00", {}, "03-02 16:30", "closing"),
        ("slack", "03-02 13:00", {}, "03-03 09:00", "max_hold"),
        ("slack", "03-06 13:00", {}, "03-06 16:30", "closing"),
        ("slack", "03-02 13:00", {"ship_by": "03-03 07:00"}, "03-02 16:30", "closing"),
        ("fixed", "03-02 20:00", {}, "03-03 11:30", "cutoff"),
        ("fixed", "03-07 09:00", {}, "03-09 08:00", "opening"),
        ("fixed", "03-02 20:00", {"ship_by": "03-02 23:00"}, "03-03 08:00", "opening"),
    ],
)
def test_an_orders_deadline(policy, placed, fields, deadline, reason):
    warehouses = {"default": OFFICE | {"cutoffs": ["12:00"]}}
    settings = Settings(max_hold="20h", promise_margin="10m", warehouses=warehouses).model_copy(
        update={"policy": policy}
    )
    order = order_at(at(placed), **{name: at(time) for name, time in fields.items()})
    assert Deadlines(settings).deadline(order) == (at(deadline), reason)


def order_at(placed, **fields):
    return Order(placed, "A", "c1", placed, placed, **fields)


@pytest.mark.parametrize(
    ("warehouse", "complaint"),
    [
        ({"timezone": "Mars"}, "w.timezone: not a time zone"),
        ({"holidays": "GB-XX"}, "w.holidays: write the ISO code"),
        ({"holidays": "MON"}, "w.holidays: write the ISO code"),
        ({"hours": "08:00-17:00"}, 'w.hours: .* An example is \\["08:00", "17:00"\\]'),
        ({"hours": {"mon": ["08:00", "17:00"]}}, "w.hours: mon: Input should be 'monday'"),
        ({"hours": {"friday": ["8am", "17:00"]}}, "w.hours: friday: .* valid time"),
        ({"cutoffs": "16:00"}, 'w.cutoffs: .* An example is \\["16:00"\\]'),
        ({"cutoffs": ["16:00Z"]}, "w.cutoffs: write a local time"),
        ({"closed": ["25/12/2026"]}, "w.closed.0: .* valid date"),
        ({"pick_time": "13h"}, "w.pick_time: it can be at most 12h"),
        ({"working_days": []}, "w: it never opens"),
        ({"working_days": ["monday"], "hours": {"sunday": ["08:00", "17:00"]}}, "w: it never opens"),
        ({"hours": {"monday": ["23:50", "00:20"]}}, "w: its hours on monday are no longer than pick_time"),
        (OFFICE | {"cutoffs": {"sunday": ["12:00"]}}, "w: it has a cut-off on sunday, when it is shut"),
    ],
)
def test_a_warehouse_that_cannot_work_is_refused_by_name(warehouse, complaint):
    with pytest.raises(ValidationError) as caught:
        Settings(warehouses={"w": warehouse})
    assert re.match(f"warehouses.{complaint}", describe(caught.value))


@pytest.mark.parametrize(
    "warehouse",
    [OFFICE | {"cutoffs": ["16:00"]}, {"hours": {"monday": ["08:00", "24:00"]}, "cutoffs": {"monday": ["16:00"]}}],
)
def test_a_warehouse_survives_a_copy_of_the_settings(warehouse):
    settings = Settings(warehouses={"w": warehouse})
    assert settings.but(hold="1m").warehouses == settings.warehouses


class SlowCalendar:
    """Reads the local clock at every minute of a period, and knows nothing of spans or of offsets from UTC."""

    def __init__(self, warehouse, since, until):
        zone, pick = ZoneInfo(warehouse.timezone), warehouse.time_to_pick
        clocks = {each: to_datetime(each).astimezone(zone).replace(tzinfo=None) for each in range(since, until, MINUTE)}
        shifts = {day: self._shift(warehouse, day) for day in {clock.date() for clock in clocks.values()}}
        cutoffs = {cutoff for shift in shifts.values() if shift for cutoff in shift[2]}
        self.cutoffs = [minute - pick for minute, clock in clocks.items() if clock in cutoffs]

        def is_staffed(minute):
            days = (clocks[minute].date() - timedelta(back) for back in (0, 1))
            return any(shift[0] <= clocks[minute] < shift[1] for shift in map(shifts.get, days) if shift)

        self.open = []
        for staffed, run in groupby(clocks, is_staffed):
            minutes = list(run)
            self.open += range(minutes[0], minutes[-1] + MINUTE - pick + 1, MINUTE) if staffed else ()
        self._is_open = set(self.open).__contains__

    @staticmethod
    def _shift(warehouse, day):
        weekday = WEEKDAYS[day.weekday()]
        if day in warehouse.closed or not (hours := warehouse.hours_on(weekday)):
            return None
        opens, closes, *cutoffs = (datetime.combine(day, clock) for clock in (*hours, *warehouse.cutoffs_on(weekday)))
        closes += timedelta(closes <= opens)
        return opens, closes, [each + timedelta(each < opens and each + timedelta(1) <= closes) for each in cutoffs]

    def next_open(self, now):
        return next(minute for minute in self.open if minute >= now)

    def next_cutoff(self, now):
        return next((cutoff for cutoff in self.cutoffs if cutoff >= now), NEVER)

    def open_between(self, since, until):
        return list(filter(self._is_open, range(since, until + 1, MINUTE)))

    def deadline(self, placed, max_hold, waits_overnight):
        allowed = self.open_between(placed, min(placed + max_hold, self.next_cutoff(placed)))
        if not allowed:
            return self.next_open(placed)
        return allowed[-1] if waits_overnight else next(m for m in allowed if m + MINUTE > allowed[-1] or self.shuts(m))

    def shuts(self, minute):
        return not self._is_open(minute + MINUTE)


def random_warehouse(random, start):
    def clock():  # none is in the hours that a change of the clocks skips or repeats
        return f"{random.choice([0, *range(4, 24)]):02}:{random.choice([0, 0, 20, 40]):02}"

    days = random.sample(WEEKDAYS, random.randint(2, 7))
    hours = [None, [clock(), clock()], *3 * [{day: [clock(), clock()] for day in days}]]
    return {
        "timezone": random.choice(["Europe/London", "Europe/Berlin", "Australia/Lord_Howe", "Pacific/Kiritimati"]),
        "working_days": days,
        "hours": random.choice(hours),
        "cutoffs": random.choice([[], [clock(), clock()], {day: [clock()] for day in days}]),
        "closed": [to_datetime(start + random.randrange(7) * DAY).date()],
        "pick_time": random.choice(["0", "15m", "15m", "3h"]),
    }


def possible_warehouse(random, start):
    while True:
        try:
            return Warehouse.model_validate(random_warehouse(random, start))
        except ValidationError:  # a shift is shorter than the time to pick
            continue


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_reading_the_clock_at_every_minute(seed):
    random = Random(seed)
    start = at(random.choice(["03-27 00:00", "04-01 00:00", "10-01 00:00", "10-22 00:00"]))
    warehouse, max_hold = possible_warehouse(random, start), random.choice([HOUR, 6 * HOUR, 3 * DAY])
    calendar, slow = Calendar(warehouse), SlowCalendar(warehouse, start - 2 * DAY, start + 16 * DAY)
    settings = Settings().model_copy(update={"max_hold": max_hold, "warehouses": {"default": warehouse}})
    deadlines = {policy: Deadlines(settings.model_copy(update={"policy": policy})) for policy in ("fixed", "joint")}
    # In no order, since a calendar remembers its last answers.
    for now in random.sample(range(start, start + 7 * DAY, 5 * MINUTE), 400):
        assert (calendar.next_open(now), calendar.next_cutoff(now)) == (slow.next_open(now), slow.next_cutoff(now))
    for now in random.sample(range(start, start + 7 * DAY, 5 * MINUTE), 20):
        minutes = slow.open_between(now, until := now + max_hold)
        assert calendar.last_open(now, until) == max(minutes, default=None)
        assert calendar.open_time(now, until) == MINUTE * sum(m < until and not slow.shuts(m) for m in minutes)
        for policy, each in deadlines.items():
            assert each.deadline(order_at(now))[0] == slow.deadline(now, max_hold, policy == "joint")
