"""Whether to hold orders, by which policy, and how much that depends on the cost of waiting."""

from collections.abc import Mapping
from typing import Any, Literal

from agents.holding.dwell.policy import rule_for
from policies.dwell.fixed import best_fixed_periods, period_cost_for, reachable_share
from policies.dwell.threshold import HoldingCosts
from schemas.dwell import DwellModel
from schemas.settings import Settings
from schemas.times import DAY, MINUTE, format_duration
from tarry.backtesting.advised_settings import as_toml, holding_settings
from tarry.backtesting.ranking import Ranking, as_json
from tarry.backtesting.runs import Run
from tarry.backtesting.study import Study
from tarry.backtesting.wording import between, counted, percent

Verdict = Literal["hold", "no_saving", "unclear", "dates_only", "not_scored"]

_SIMPLEST_FIRST = ("fixed", "auto")
"""A fixed hold needs no retraining agent. Of the learned policies, `auto` keeps choosing the best as orders change."""
_DWELL = ("fixed", "auto", "personal", "hazard", "joint")
_MULTIPLES = (0, 0.25, 0.5, 1, 2, 4, 8)


def recommend(
    study: Study, runs: Mapping[str, Run], ranking: Ranking, dwell: DwellModel | None, *, has_dates_only: bool
) -> dict[str, Any]:
    scored = sorted(set(study.policies) - {"immediate"}, key=[*_SIMPLEST_FIRST, *study.policies].index)
    judged = [name for name in scored if not has_dates_only or _waits_for_days(runs[name], runs["immediate"])]
    best = ranking.best(judged) if judged else None
    chosen = ranking.simplest(best, [name for name in _SIMPLEST_FIRST if name in judged]) if best else "immediate"
    verdict, headline, why = _verdict(ranking, chosen, best, is_any_scored=bool(scored))
    why += _saved_by_cancellations(runs[chosen], runs["immediate"])
    policy, hold = _as_it_ran(chosen, runs[chosen])
    if policy != chosen:
        why += f" There was too little for {chosen} to learn from, so what was scored is this fixed hold."
    waited = [name for name in judged if ranking.costs[name].minutes.any()]
    shown = chosen if verdict == "hold" else ranking.best(waited) if waited else None
    return {
        "verdict": verdict,
        "headline": headline,
        "why": why,
        "policy": policy,
        "hold": format_duration(hold) if policy == "fixed" and hold is not None else None,
        "scored_as": chosen,
        "best": best,
        "behind_best": ranking.behind(best, study.policies) if best else {},
        "settings": as_toml(holding_settings(policy, hold, study.settings)),
        "minute_costs": _across_minute_costs(ranking, shown, study.settings, dwell) if shown else None,
        "any_hold_pays_below": None if has_dates_only else _any_hold_pays_below(study.settings, dwell),
    }


def _waits_for_days(run: Run, at_once: Run) -> bool:
    """Only such a policy would have merged most of a day's orders whatever their times, so dates can judge it."""
    return run.mean_hold_minutes - at_once.mean_hold_minutes >= DAY / 2 / MINUTE


def _saved_by_cancellations(run: Run, at_once: Run) -> str:
    counts, usual = run.pipeline.counts(), at_once.pipeline.counts()
    cancelled = counts.get("cancelled_in_hold", 0) - usual.get("cancelled_in_hold", 0)
    if cancelled <= 0.1 * abs(usual.get("parcels", 0) - counts.get("parcels", 0)):
        return ""
    return f" The saving includes not shipping {counted(int(cancelled), 'order')} cancelled during the hold."


def _verdict(ranking: Ranking, chosen: str, best: str | None, *, is_any_scored: bool) -> tuple[Verdict, str, str]:
    """With its headline and its reason."""
    if not is_any_scored:
        return "not_scored", "Only shipping at once was scored", "Name a policy that holds, to compare it with."
    if best is None:
        why = "The orders have dates with no time, so no saving from a hold of minutes can be told. Export the times."
        return "dates_only", "This history cannot show whether holding would pay", why
    saving, interval = ranking.saving_percent(best), ranking.lead(best, "immediate")
    if chosen != "immediate":
        headline = f"Holding orders would have saved {percent(ranking.saving_percent(chosen), rounded=True)}%"
        why = f"Of the policies that were scored, {chosen} saved the most."
        if chosen != best:
            lead = between(ranking.lead(best, chosen))
            why = f"The best policy, {best}, saved {percent(saving)}%, but its lead of {lead} could be chance."
        if chosen == "fixed":
            why += " A fixed hold needs no retraining agent."
        return "hold", headline, why
    if saving <= 0:
        why = "No policy that was scored saved more in shipping than it cost in waiting."
        return "no_saving", "Holding orders would not have paid", why
    doubt = f"that could be chance ({between(interval)})" if interval else "there are too few consumers to be sure"
    why = f"The best policy, {best}, saved {percent(saving)}%, but {doubt}. A longer history may tell."
    return "unclear", "Holding orders shows no clear saving", why


def _as_it_ran(name: str, run: Run) -> tuple[str, int | None]:
    """The policy and the hold to set. A fixed hold is spelled out, so that it needs no model."""
    if name == "fixed" or (name in _DWELL and run.holder.model is None):
        return "fixed", min(rule_for(run.settings, run.holder.model).hold(0.0), run.settings.max_hold)
    return name, run.settings.hold


def _across_minute_costs(ranking: Ranking, policy: str, settings: Settings, dwell: DwellModel | None) -> dict[str, Any]:
    """The policy's holds stay as they were scored, so only their price changes."""
    minutes = float(ranking.costs[policy].minutes.sum() - ranking.costs["immediate"].minutes.sum())
    gain = ranking.at(0).cost("immediate") - ranking.at(0).cost(policy)
    break_even = max(gain, 0) / minutes if minutes > 0 else None
    rows, costs = [], {multiple * (ranking.minute_cost or break_even or 0) for multiple in _MULTIPLES}
    for cost in sorted({*costs, break_even or 0}):
        repriced = ranking.at(cost)
        rows.append(
            {
                "minute_cost": cost,
                "saving_percent": repriced.saving_percent(policy),
                "saving_percent_interval": as_json(repriced.lead(policy, "immediate")),
                "best_fixed_hold": _best_fixed_hold(dwell, settings.parcel_cost, cost) if dwell else None,
            }
        )
    return {"policy": policy, "break_even": break_even, "savings": rows}


def _best_fixed_hold(dwell: DwellModel, parcel_cost: float, minute_cost: float) -> str:
    costs = HoldingCosts(parcel_cost, minute_cost * dwell.period / MINUTE)
    return format_duration(best_fixed_periods(dwell.fixed, costs) * dwell.period)


def _any_hold_pays_below(settings: Settings, dwell: DwellModel | None) -> float | None:
    """The minute cost above which no fixed hold would have paid in the training share."""
    if dwell is None or not reachable_share(dwell.fixed):
        return None
    return period_cost_for(dwell.fixed, settings.parcel_cost, 1e-9) * MINUTE / dwell.period
