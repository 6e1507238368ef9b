"""The verifier's own calendar, and the deadlines that follow from it. Histories begin on a Monday at 09:00."""

import random

import pytest

from agents.shop import calendar as workers
from agents.shop.cycles import Cycles
from schemas.settings.shop import WEEKDAYS, Warehouse
from schemas.settings.timetable import Timetable
from schemas.times import DAY, HOUR, MINUTE, NEVER, from_iso, iso
from tarry.operations.verify.calendar import Calendar, cycle_end
from tests.tarry.operations.verify.history import MemoryHistory, culprits

SPRING = from_iso("2026-03-20T00:00:00Z")
"""The next three weeks have a change of the clocks, and Easter."""


@pytest.fixture
def history():
    return MemoryHistory(first_state_format=4)


def draw_warehouse(draw):
    def hours():
        return [f"{draw.randrange(24):02}:00" for _ in range(2)]

    days = draw.sample(WEEKDAYS, draw.randint(1, 7))
    return Warehouse(
        timezone=draw.choice(["UTC", "Europe/London", "Australia/Sydney"]),
        working_days=days,
        hours=draw.choice([None, hours(), {day: hours() for day in days}]),
        cutoffs=draw.choice([[], hours(), {days[0]: hours()}]),
        holidays=draw.choice([None, "GB-ENG"]),
        closed=["2026-03-25"] * draw.randrange(2),
        pick_time=draw.choice([None, "0s", "45m"]),
    )


@pytest.mark.parametrize("seed", range(40))
def test_it_reads_a_calendar_as_the_workers_do(seed):
    draw = random.Random(seed)
    ours, theirs = Calendar(warehouse := draw_warehouse(draw)), workers.Calendar(warehouse)
    for _ in range(40):
        since = SPRING + draw.randrange(21 * 96) * 15 * MINUTE + draw.choice([-1, 0, 1])
        until = since + draw.randrange(72) * HOUR
        assert ours.next_open(since) == theirs.next_open(since)
        assert min(ours.next_cutoff(since), NEVER) == theirs.next_cutoff(since)
        assert ours.has_carrier_at(since) == theirs.has_carrier_at(since)
        assert ours.last_open(since, until) == (theirs.last_open(since, until) or theirs.next_open(since))


@pytest.mark.parametrize("length", [7 * MINUTE, DAY, 7 * DAY])
def test_it_ends_cycles_as_the_workers_do(length):
    ends = Timetable(at="16:00", on="friday", timezone="Europe/London")
    cycles = Cycles(length, ends)
    for moment in range(SPRING, SPRING + 21 * DAY, HOUR):
        assert cycle_end(length, ends, moment) == cycles.end(cycles.of(moment))


def late(history):
    report = history.verify()
    assert report.violations.keys() <= {"late_release"}
    return {example.split()[1] for example in report.examples["late_release"]}


def test_an_order_leaves_in_time_to_be_picked_before_closing_and_before_the_weekday_s_cutoff(history):
    north = {"hours": ["06:00", "09:00:50"], "pick_time": "20s"}
    south = {"cutoffs": {"monday": ["09:00:30"], "tuesday": ["09:00:10"]}, "pick_time": "10s"}
    history.bus.configure(warehouses={"north": north, "south": south})
    for name, place, at in [("a", "north", 30), ("b", "north", 40), ("c", "south", 20), ("d", "south", 25)]:
        history.accept(name, 0)
        history.ship([name], at, place, reason="command")
    assert late(history) == {"b", "d"}


def test_an_order_leaves_by_its_ship_by(history):
    for name, at in {"in-time": 20, "late": 30}.items():
        history.accept(name, 0, ship_by=iso(history.ms(20)))
        history.ship([name], at)
    assert late(history) == {"late"}


def test_an_order_whose_place_is_shut_for_all_its_time_leaves_at_the_opening(history):
    history.bus.configure(warehouses={"north": {"hours": ["09:20", "18:00"]}})
    for name, at in {"in-time": 1200, "late": 1230}.items():
        history.accept(name, 0)
        history.ship([name], at)
    assert late(history) == {"late"}


def test_an_order_that_waits_for_the_opening_is_not_lost_until_then(history):
    history.accept("A", 0)
    history.decide("hold", ["A"], 0)
    history.bus.configure(warehouses={"north": {"hours": ["11:00", "18:00"]}})
    assert history.verify().counts["waiting"] == 1
    history.bus.configure(warehouses={"north": {"hours": ["09:30", "18:00"]}})
    assert history.verify().violations == {"lost": 1}


def test_an_order_may_be_moved_to_a_place_whose_carrier_has_left(history):
    history.bus.configure(warehouses={"south": {"cutoffs": ["09:00:10"]}})
    for name, at in {"moved": 20, "planned-so": 30}.items():
        history.accept(name, 0)
        history.decide("hold", [name], 0)
        history.ship([name], at, "south")
    assert late(history) == {"planned-so"}


def test_a_recall_excuses_the_wait_for_its_answer_but_the_order_must_still_end(history):
    for name in ("answered", "recalled-late", "stuck"):
        history.accept(name, 0)
    history.decide("hold", ["answered", "stuck"], 30, written=300, reason="awaiting_stock")
    history.decide("hold", ["recalled-late"], 90, written=300, reason="awaiting_stock")
    history.ship(["answered", "recalled-late"], 301)
    found = culprits(history.verify())
    assert found.keys() == {"late_release", "lost"}
    assert "answered" not in found["late_release"]
    assert "stuck" in found["lost"]
