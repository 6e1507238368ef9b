"""The holding policies side by side, with the hindsight bound and a recommendation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from agents.holding.dwell.policy import FALLBACK_HOLD, prices_of, timescale_of
from agents.holding.joint.policy import paid_minutes
from policies.dwell.fixed import best_fixed_periods, reachable_share
from policies.dwell.reading import minutes_added
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.settings import Settings
from schemas.times import MINUTE, format_duration, iso
from tarry.backtesting.advice import recommend
from tarry.backtesting.bound import Bound
from tarry.backtesting.comparison import Comparison
from tarry.backtesting.past import Past
from tarry.backtesting.ranking import Ranking
from tarry.backtesting.runs import Run, mean_hold_minutes
from tarry.backtesting.shipping import prices_by_card
from tarry.backtesting.study import Study
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training
from tarry.backtesting.wording import counted

_OF_SOME_POLICIES = ("shipping_cost", "shipping_cost_at_once", "late_orders", "overflow_parcels")


class HoldingComparison(Comparison):
    def __init__(self, study: Study, past: Past, training: Training) -> None:
        super().__init__(study, past, training)
        self._settings, self._runs = study.settings, dict[str, Run]()
        self.variants = [study.together.but(policy=name) for name in dict.fromkeys(("immediate", *study.policies))]
        self._last = 0

    def start(self) -> dict[str, Run]:
        runs, totals_only = self._runs, self._study.totals_only
        for settings in self.variants:
            runs[settings.policy] = self._training.prepare(
                Run(settings, totals_only=totals_only, rows=self._training.rows)
            )
        # Under one model `auto` decides as a learned winner does, so they share a run. `fixed` follows no rate.
        winner = (
            self._training.dwell_model.winner
            if self._training.dwell_model and not self._study.retrain_every
            else "fixed"
        )
        if winner != "fixed" and {"auto", winner} <= runs.keys():
            runs["auto"] = runs[winner]
        self._bound, self._last = (
            Bound(self._settings, self._training.minute_cost, self._longest_wait()),
            self._training.end,
        )
        return runs

    def on_events(self, events: Sequence[Event], *, scored: bool) -> None:
        if scored and events:
            self._bound.add(events)
            self._last = events[-1].at

    def result(self, survey: Survey) -> dict[str, Any]:
        settings, runs, dwell = self._settings, self._runs, self._training.dwell_model
        baseline, costs = runs["immediate"].pipeline.counts(), {name: run.tally.costs() for name, run in runs.items()}
        scored = int(baseline.get("orders", 0)) + runs["immediate"].tally.sales.rejections.total()
        usual_price = float(costs["immediate"].shipping.sum()) / max(baseline.get("parcels", 0), 1)
        ranking = Ranking(costs, "immediate", self._training.minute_cost, one_event=usual_price)
        policies = {
            name: _row(runs[name], ranking.row(name, scored, survey.orders_per_year)) for name in self._study.policies
        }
        skipped = Counter({k.removeprefix("skipped:"): int(n) for k, n in baseline.items() if k.startswith("skipped:")})
        del skipped["click_moves_no_hold"]  # true of every click under `immediate`
        return {
            "recommendation": recommend(self._study, runs, ranking, dwell, has_dates_only=survey.has_dates_only),
            "orders": self._training.orders + scored,
            "scored_orders": scored,
            "scored_from": iso(self._training.end),
            "scored_until": iso(self._last),
            "parcel_cost": settings.parcel_cost,
            "minute_cost": self._training.minute_cost,
            "baseline": _row(runs["immediate"], ranking.row("immediate", scored, survey.orders_per_year)),
            "policies": policies,
            "hindsight": self._hindsight(ranking),
            **({"dwell_model": _describe(dwell, settings)} if dwell else {}),
            "skipped": skipped,
            "notes": [
                *_notes(settings, policies, dwell, self._training.minute_cost),
                *_late_cancellations(skipped, scored),
            ],
        }

    def _hindsight(self, ranking: Ranking) -> dict[str, Any]:
        """It knows no rate card, stock or carrier. With any of those, it is measured against its own prices."""
        settings, counts = self._settings, self._bound.counts()
        is_comparable = not (prices_by_card(settings) or settings.accept.enabled or settings.offers.enabled)
        contents = counts.get("contents_cost", 0)
        cost = settings.parcel_cost * counts.get("parcels", 0) + contents + ranking.minute_cost * paid_minutes(counts)
        at_once = ranking.cost("immediate") if is_comparable else settings.parcel_cost * counts["orders"] + contents
        saving = round(100 * (1 - cost / at_once), 6) if at_once else 0.0
        return _flow(counts) | {"cost": round(cost, 6), "saving_percent": saving, "is_comparable": is_comparable}

    def _longest_wait(self) -> int:
        """The longest that any of the policies could wait for a next order."""
        settings = self._settings
        if any(run.holder.stage.name != "dwell" for run in self._runs.values()):
            return settings.max_hold
        return min(settings.max_hold, max(timescale_of(settings).horizon, settings.hold or FALLBACK_HOLD))


def _flow(counts: Mapping[str, float]) -> dict[str, Any]:
    return {
        "parcels": int(counts.get("parcels", 0)),
        "mean_hold_minutes": mean_hold_minutes(counts),
        "cancelled_in_hold": int(counts.get("cancelled_in_hold", 0)),
    }


def _row(run: Run, costs: Mapping[str, Any]) -> dict[str, Any]:
    counts, model = run.counts_of(run.holder.stage.system), run.holder.model
    return {
        **_flow(counts),
        "longest_hold_minutes": round(run.tally.longest_hold / MINUTE, 6),
        **costs,
        **{name: round(counts[name], 6) for name in _OF_SOME_POLICIES if name in counts},
        "models": model.version if model else 0,
        "fallback_orders": int(counts.get("fallback_decisions", 0)),
    }


def _describe(model: DwellModel, settings: Settings) -> dict[str, Any]:
    best = best_fixed_periods(model.fixed, prices_of(settings).costs(model))
    influences = minutes_added(model.personal, model.period) if model.personal else []
    return {
        "learned_from": model.orders,
        "winner": model.winner,
        "best_fixed_hold": format_duration(best * model.period),
        "minutes_added": [asdict(each) for each in influences],
    }


def _notes(
    settings: Settings, policies: Mapping[str, Mapping[str, Any]], dwell: DwellModel | None, minute_cost: float
) -> Iterator[str]:
    if dwell and (target := settings.target_saving) is not None:
        yield f"A target of {target:g}% of parcels implies a minute cost of {minute_cost:.3g}."
        if (most := 100 * reachable_share(dwell.fixed)) < target:
            yield f"The target is out of reach: the longest hold saved {most:.2f}% in training."
    if dwell and dwell.personal is None and policies.keys() & {"personal", "hazard"}:
        yield "Too few consumers ordered twice in training for personal or hazard, so they began with a fixed hold."
    if (slack := policies.get("slack", {})).get("shipping_cost_at_once") and not prices_by_card(settings):
        yield (
            f"slack.rates is not set, so slack decided by an example rate card, at which it paid "
            f"{slack['shipping_cost']:,.2f} to ship what would have cost {slack['shipping_cost_at_once']:,.2f} "
            "at once. Every policy is ranked at parcel_cost."
        )
    if late := [f"{name} ({row['late_orders']:,.0f})" for name, row in policies.items() if row.get("late_orders")]:
        yield f"Some orders left too late for any service to keep their promise, under {', '.join(late)}."
    if unready := [name for name, row in policies.items() if row["fallback_orders"]]:
        yield f"For want of a working model, the fallback rule decided orders for {', '.join(unready)}."


def _late_cancellations(skipped: Mapping[str, int], orders: int) -> Iterator[str]:
    if (late := skipped.get("cancelled_too_late", 0)) > orders / 100:
        yield (
            f"When shipping at once, {counted(late, 'cancellation')} came too late. Learned holds weigh only merges, "
            "so try --hold to see whether waiting for cancellations pays."
        )
