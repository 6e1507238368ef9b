"""One self-contained HTML page on a back-test, for someone who must decide whether to hold orders."""

from collections.abc import Sequence
from typing import Any

from agents.shop.calendar import Calendars
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.models import Model
from streams.runtime.machine import Published
from tarry.backtesting.report import figures
from tarry.backtesting.report.advice import recommend
from tarry.backtesting.report.page import render
from tarry.backtesting.report.sample import Sample
from tarry.backtesting.report.segments import Segments
from tarry.backtesting.report.tally import Tally, saving_interval
from tarry.backtesting.report.what_if import WhatIf
from tarry.backtesting.study import OTHER_SYSTEMS, Study, Watcher


class Report(Watcher):
    """Gathers totals as the back-test runs. Its memory does not grow with the number of orders."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._calendars = calendars = Calendars(study.settings)
        self._baseline = Tally(calendars)
        self._tallies = {policy: Tally(calendars) for policy in study.policies}
        self._segments = Segments(study.settings.max_hold, calendars)
        self._sample = Sample()
        self._dwell: DwellModel | None = None
        self._scoring = False

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        self._scoring = scored
        self._sample.add(events, scored=scored)
        if scored:
            self._segments.add_orders(events)

    def on_model(self, policy: str, model: Model) -> None:
        # A later model was fitted to some of the scored orders, so it would look better on them than it is.
        if model.system == "dwell" and not self._scoring:
            self._dwell = DwellModel.model_validate(model.parameters)

    def on_baseline(self, decisions: Sequence[Published]) -> None:
        self._baseline.add(_releases(decisions))

    def on_decisions(self, policy: str, decisions: Sequence[Published]) -> None:
        self._tallies[policy].add(releases := _releases(decisions))
        if policy != "immediate":
            self._segments.add_releases(policy, releases)

    def page(self, result: dict[str, Any], origin: str) -> str:
        systems = {name: result[name] for name in OTHER_SYSTEMS if name in result}
        holding = self._holding(result) if "policies" in result else {}
        return render(origin=origin, result=result, systems=systems, **holding)

    def _holding(self, result: dict[str, Any]) -> dict[str, Any]:
        settings, costs = self._study.settings, (result["parcel_cost"], result["minute_cost"])
        intervals = {name: saving_interval(each, self._baseline, *costs) for name, each in self._tallies.items()}
        advice = recommend(result, self._tallies, settings)
        what_if = WhatIf(self._sample, settings, self._dwell)
        tally = self._tallies.get(advice.scored_as, self._baseline)
        return {
            "advice": advice,
            "baseline_parcels": int(self._baseline.parcels.sum()),
            "intervals": intervals,
            "savings_axis": figures.savings_axis(result, intervals),
            "trade_off": figures.trade_off(result, what_if, int(self._baseline.parcels.sum())),
            "sampled_share": self._sample.share,
            "flow": figures.outbound_flow(result, self._baseline, tally, advice.scored_as, settings),
            "calibration": figures.calibration(what_if),
            "segments": self._segments.of(advice.scored_as),
            "ever_shuts": self._calendars.any_shuts,
            "retrain_every": self._study.retrain_every,
        }


def _releases(decisions: Sequence[Published]) -> list[Any]:
    return [decision for _, _, decision in decisions if decision.get("action") == "release"]
