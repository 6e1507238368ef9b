"""The report's charts."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from schemas.settings import Settings
from schemas.times import DAY, from_iso, to_datetime
from tarry.backtesting.report.charts import Axis, Chart, Point, Series, points_of
from tarry.backtesting.report.tally import Tally
from tarry.backtesting.report.what_if import WhatIf


@dataclass(frozen=True)
class Flow:
    chart: Chart
    peaks: dict[str, int]
    """By policy, the most parcels in one clock hour."""


def savings_axis(result: Mapping[str, Any], intervals: Mapping[str, tuple[float, float] | None]) -> Axis:
    savings = [row["saving_percent"] for row in (*result["policies"].values(), result["hindsight"])]
    return Axis.around("Cost saved", [*savings, *(end for ends in intervals.values() for end in ends or ())], "%")


def trade_off(result: Mapping[str, Any], what_if: WhatIf, baseline_parcels: int) -> Chart:
    """Each policy as scored, and a line through what it would have done with shorter or longer holds."""
    holdable = min(what_if.mergeable_orders / max(result["scored_orders"], 1), 1)
    series, at_once = [], result["policies"].get("immediate", {}).get("mean_hold_minutes", 0)  # until it opens
    for policy, row in result["policies"].items():
        outcomes = what_if.outcomes(policy, result["minute_cost"] / result["parcel_cost"])
        line = [
            (at_once + holdable * (each.mean_hold_minutes - at_once), 100 * holdable * each.merged_share)
            for each in outcomes
        ]
        saved = 100 * (1 - row["parcels"] / baseline_parcels) if baseline_parcels else 0.0
        series.append(Series(policy, [(at_once, 0), *line] if line else [], [(row["mean_hold_minutes"], saved)]))
    holds, savings = zip(*points_of(series), strict=True)
    return Chart(Axis.around("Mean hold, minutes", holds), Axis.around("Parcels saved", savings, "%"), series)


def outbound_flow(result: Mapping[str, Any], baseline: Tally, tally: Tally, policy: str, settings: Settings) -> Flow:
    warehouse = settings.warehouses.get("default")
    zone = warehouse.timezone if warehouse else settings.files.timezone or "UTC"
    days = max((from_iso(result["scored_until"]) - from_iso(result["scored_from"])) / DAY, 1)
    tallies = {"immediate": baseline, policy: tally}
    series = [
        Series(name, _average_day(each, ZoneInfo(zone), days), filled=name == "immediate")
        for name, each in tallies.items()
    ]
    hours = Axis(f"Time of day, {zone}", range(0, 25, 6), ":00")
    chart = Chart(hours, Axis.around("Parcels an hour", (y for _, y in points_of(series))), series)
    return Flow(chart, {name: _busiest_hour(each) for name, each in tallies.items()})


def calibration(what_if: WhatIf) -> Chart | None:
    bins = {policy: what_if.forecasts(policy) for policy in what_if.learned}
    series = [Series(name, dots=[(100 * x, 100 * y) for x, y in rows]) for name, rows in bins.items() if rows]
    if not series:
        return None
    x = Axis.around("Forecast chance of another order", (value for point in points_of(series) for value in point), "%")
    perfect = Series("perfect forecast", [(0, 0), (x.ticks[-1], x.ticks[-1])])
    return Chart(x, Axis("Share that ordered again", x.ticks, "%"), [*series, perfect])


def _average_day(tally: Tally, zone: ZoneInfo, days: float) -> list[Point]:
    halves: Counter[int] = Counter()
    for ten_minutes, parcels in tally.flow.items():
        local = to_datetime(from_iso(f"{ten_minutes}0Z")).astimezone(zone)
        halves[2 * local.hour + local.minute // 30] += parcels
    return [((half + end) / 2, 2 * halves[half] / days) for half in range(48) for end in (0, 1)]


def _busiest_hour(tally: Tally) -> int:
    hours: Counter[str] = Counter()
    for ten_minutes, parcels in tally.flow.items():
        hours[ten_minutes[:13]] += parcels
    return max(hours.values(), default=0)
