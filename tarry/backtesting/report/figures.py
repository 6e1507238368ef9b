"""The report's charts."""

from collections.abc import Mapping
from typing import Any

from tarry.backtesting.report.charts import Axis, Chart, Series, points_of
from tarry.backtesting.report.what_if import WhatIf
from tarry.backtesting.summary import holding_rows


def savings_axis(result: Mapping[str, Any]) -> Axis:
    rows = holding_rows(result).values()
    ends = (end for row in rows for end in (row["saving_percent"], *(row.get("saving_percent_interval") or ())))
    return Axis.around("Cost saved", ends, "%")


def trade_off(result: Mapping[str, Any], what_if: WhatIf) -> Chart:
    """Each policy as scored, and a line through what it would have done with shorter or longer holds."""
    holdable = min(what_if.mergeable_orders / max(result["scored_orders"], 1), 1)
    series, baseline_parcels = [], result["baseline"]["parcels"]
    at_once = result["baseline"]["mean_hold_minutes"]  # until the warehouse opens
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


def minute_costs(result: Mapping[str, Any]) -> Chart | None:
    """One policy's saving and its interval, with a dot at the minute cost that was used."""
    if (costs := result["recommendation"]["minute_costs"]) is None:
        return None
    policy, savings = costs["policy"], costs["savings"]
    line = [(each["minute_cost"], each["saving_percent"]) for each in savings]
    series = [Series(policy, line, [(result["minute_cost"], result["policies"][policy]["saving_percent"])])]
    if savings[0]["saving_percent_interval"]:
        low, high = (
            [(each["minute_cost"], each["saving_percent_interval"][end]) for each in savings] for end in (0, 1)
        )
        series.insert(0, Series("interval", low + high[::-1], filled=True))
    prices, saved = zip(*points_of(series), strict=True)
    return Chart(Axis.around("Cost of a minute's wait", prices), Axis.around("Cost saved", saved, "%"), series)


def calibration(what_if: WhatIf) -> Chart | None:
    bins = {policy: what_if.forecasts(policy) for policy in what_if.learned}
    series = [Series(name, dots=[(100 * x, 100 * y) for x, y in rows]) for name, rows in bins.items() if rows]
    if not series:
        return None
    x = Axis.around("Forecast chance of another order", (value for point in points_of(series) for value in point), "%")
    perfect = Series("perfect forecast", [(0, 0), (x.ticks[-1], x.ticks[-1])])
    return Chart(x, Axis("Share that ordered again", x.ticks, "%"), [*series, perfect])
