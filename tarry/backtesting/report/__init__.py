"""One self-contained HTML page on a back-test, for someone who must decide whether to run Tarry."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from agents.shop.calendar import Calendars
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.models import Model
from streams.runtime.machine import Published
from tarry.backtesting.report import figures
from tarry.backtesting.report.flow import Releases, outbound_flow
from tarry.backtesting.report.page import render
from tarry.backtesting.report.sample import Sample
from tarry.backtesting.report.segments import Segments
from tarry.backtesting.report.what_if import WhatIf
from tarry.backtesting.study import Study, Watcher


class Report(Watcher):
    """Gathers what the charts need as the back-test runs. Its memory does not grow with the number of orders."""

    def __init__(self, study: Study) -> None:
        self._study, self._calendars = study, Calendars(study.settings)
        self._releases: defaultdict[str, Releases] = defaultdict(Releases)
        self._segments = Segments(study.settings.max_hold, self._calendars)
        self._sample = Sample()
        self._dwell: DwellModel | None = None

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        self._sample.add(events, scored=scored)
        if scored:
            self._segments.add_orders(events)

    def on_model(self, model: Model) -> None:
        if model.system == "dwell":
            self._dwell = DwellModel.model_validate(model.parameters)

    def on_decisions(self, label: str, decisions: Sequence[Published]) -> None:
        if label == "immediate" or label in self._study.policies:
            releases: list[Any] = [decision for _, _, decision in decisions if decision.get("action") == "release"]
            self._releases[label].update(release["time"][:15] for release in releases)
            if label != "immediate":
                self._segments.add_releases(label, releases)

    def page(self, result: dict[str, Any], origin: str) -> str:
        holding = self._holding(result) if "policies" in result else {}
        return render(origin=origin, result=result, retrain_every=self._study.retrain_every, **holding)

    def _holding(self, result: dict[str, Any]) -> dict[str, Any]:
        settings, chosen = self._study.settings, result["recommendation"]["scored_as"]
        what_if = WhatIf(self._sample, settings, self._dwell)
        return {
            "savings_axis": figures.savings_axis(result),
            "minute_costs": figures.minute_costs(result),
            "trade_off": figures.trade_off(result, what_if),
            "sampled_share": self._sample.share,
            "flow": outbound_flow(result, {name: self._releases[name] for name in ("immediate", chosen)}, settings),
            "calibration": figures.calibration(what_if),
            "segments": self._segments.of(chosen),
            "ever_shuts": self._calendars.any_shuts,
        }
