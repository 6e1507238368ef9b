"""When parcels reach the warehouse floor."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.times import DAY, from_iso, to_datetime
from tarry.backtesting.report.charts import Axis, Chart, Point, Series, points_of

Releases = Counter[str]
"""Parcels by ten minutes of UTC, such as `2026-03-02T14:5`."""


@dataclass(frozen=True)
class Flow:
    chart: Chart
    peaks: dict[str, int]
    """By policy, the most parcels in one clock hour."""


def outbound_flow(result: Mapping[str, Any], releases: Mapping[str, Releases], settings: Settings) -> Flow:
    warehouse = settings.warehouses.get("default")
    zone = warehouse.timezone if warehouse else settings.files.timezone or "UTC"
    days = max((from_iso(result["scored_until"]) - from_iso(result["scored_from"])) / DAY, 1)
    lines = {name: _average_day(each, ZoneInfo(zone), days) for name, each in releases.items()}
    series = [Series("immediate", [(0, 0), *lines.pop("immediate"), (24, 0)], filled=True)]
    series += [Series(name, line) for name, line in lines.items()]
    hours = Axis(f"Time of day, {zone}", range(0, 25, 6), ":00")
    chart = Chart(hours, Axis.around("Parcels an hour", (y for _, y in points_of(series))), series)
    return Flow(chart, {name: _busiest_hour(each) for name, each in releases.items()})


def _average_day(releases: Releases, zone: ZoneInfo, days: float) -> list[Point]:
    halves: Counter[int] = Counter()
    for ten_minutes, parcels in releases.items():
        local = to_datetime(from_iso(f"{ten_minutes}0Z")).astimezone(zone)
        halves[2 * local.hour + local.minute // 30] += parcels
    return [((half + end) / 2, 2 * halves[half] / days) for half in range(48) for end in (0, 1)]


def _busiest_hour(releases: Releases) -> int:
    hours: Counter[str] = Counter()
    for ten_minutes, parcels in releases.items():
        hours[ten_minutes[:13]] += parcels
    return max(hours.values(), default=0)
