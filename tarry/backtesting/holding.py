"""The back-test of holding: learn from the first orders, then run every policy over the rest, in one pass."""

from collections import Counter
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any

from agents.holding.dwell.policy import FALLBACK_HOLD, prices_of, timescale_of
from agents.pipeline import chunks
from agents.retrain.history import MemoryHistory
from policies.dwell.fixed import reachable_share
from schemas.base import TarryError
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.settings import Settings
from schemas.times import MINUTE, iso
from tarry.backtesting.bound import Bound
from tarry.backtesting.past import Past
from tarry.backtesting.policy_runs import SCORING_POLICIES, PolicyRuns, only_dwells
from tarry.backtesting.scores import describe_dwell, score
from tarry.backtesting.second_process import start_subprocess
from tarry.backtesting.study import Study
from tarry.backtesting.training import Training

MIN_ORDERS_FOR_SUBPROCESS = 30_000
"""With at least this many scored orders, a second process saves more time than it takes to start."""

_CHUNK_EVENTS = 250
"""Few enough events that they are still in the processor's cache when each policy reads them."""


def backtest(study: Study, past: Past) -> dict[str, Any]:
    if not (records := past.order_records()):
        reasons = "".join(f" Skipped {count:,}: {why}." for why, count in past.skipped.items())
        raise TarryError(f"There are no orders to back-test.{reasons}")
    can_split = study.totals_only and not study.retrain_every and set(study.policies) & set(SCORING_POLICIES)
    with (
        start_subprocess()
        if can_split and records * (1 - study.train_share) >= MIN_ORDERS_FOR_SUBPROCESS
        else nullcontext() as subprocess
    ):
        return _compare_policies(study, past, records, PolicyRuns(study, subprocess))


def _compare_policies(study: Study, past: Past, records: int, runs: PolicyRuns) -> dict[str, Any]:
    settings = study.settings
    training, history = Training(settings, study.watchers), MemoryHistory(settings.retrain)
    rest = training.take(chunks(past.events(runs.sources), _CHUNK_EVENTS), int(records * study.train_share), history)
    dwell = runs.fit(history, training.end)
    minute_cost = _minute_cost(settings, dwell)

    bound, last = Bound(settings, minute_cost, _longest_wait(settings, runs)), training.end
    for events, until, retrain in _rounds(rest, training.end, study.retrain_every):
        last = events[-1].at if events else last
        bound.add(events)
        for watcher in study.watchers:
            watcher.on_events(events, scored=True)
        runs.step(events, until)
        if study.retrain_every:
            history.add(events)
        if retrain:
            runs.retrain(history, until)
    runs.finish(last)

    counts = {policy: runs.pipelines[policy].counts() for policy in study.policies}
    baseline = runs.pipelines["immediate"].counts()
    skipped = Counter({k.removeprefix("skipped:"): int(n) for k, n in baseline.items() if k.startswith("skipped:")})
    del skipped["click_moves_no_hold"]  # true of every click under `immediate`
    result = {
        "orders": training.orders + int(baseline.get("orders", 0)),
        "scored_orders": int(baseline.get("orders", 0)),
        "scored_from": iso(training.end),
        "scored_until": iso(last),
        "skipped": dict(past.skipped + training.skipped + skipped),
        "parcel_cost": settings.parcel_cost,
        "minute_cost": minute_cost,
        "policies": {
            policy: score(totals, baseline, settings, minute_cost)
            | {"models": runs.latest_version(policy), "fallback_orders": int(totals.get("fallback_decisions", 0))}
            for policy, totals in counts.items()
        },
        "hindsight": score(bound.counts(), baseline, settings, minute_cost),
        "notes": [*past.notes, *_notes(settings, counts, dwell, minute_cost)],
    }
    return result | ({"dwell_model": describe_dwell(dwell, settings)} if dwell else {})


def _rounds(history: Iterator[list[Event]], start: int, every: int | None) -> Iterator[tuple[list[Event], int, bool]]:
    """Runs of events, each with the time that it reaches and whether a retraining is due then."""
    due = start + (every or 0)
    for events in history:
        while every and events[-1].at >= due:
            cut = next(index for index, event in enumerate(events) if event.at >= due)
            yield events[:cut], due, True
            events = events[cut:]
            due += ((events[0].at - due) // every + 1) * every  # a round with nothing new would change nothing
        yield events, events[-1].at, False


def _minute_cost(settings: Settings, dwell: DwellModel | None) -> float:
    if settings.target_saving is None:
        return settings.minute_cost
    if dwell is None:
        raise TarryError("--target-saving needs orders to learn from. Raise --train-share, or give --minute-cost.")
    return prices_of(settings).costs(dwell).period * MINUTE / dwell.period


def _longest_wait(settings: Settings, runs: PolicyRuns) -> int:
    """The longest that any of the policies could wait for a next order."""
    if not all(map(only_dwells, runs.pipelines.values())):
        return settings.max_hold
    return min(settings.max_hold, max(timescale_of(settings).horizon, settings.hold or FALLBACK_HOLD))


def _notes(
    settings: Settings, counts: dict[str, dict[str, float]], dwell: DwellModel | None, minute_cost: float
) -> Iterator[str]:
    if dwell and (target := settings.target_saving) is not None:
        yield f"A target of {target:g}% of parcels implies a minute cost of {minute_cost:.3g}."
        if (most := 100 * reachable_share(dwell.fixed)) < target:
            yield f"The target is out of reach: the longest hold saved {most:.2f}% in training."
    if dwell and dwell.personal is None and counts.keys() & {"personal", "hazard"}:
        yield "Too few consumers ordered twice in training for personal or hazard, so they began with a fixed hold."
    for policy, totals in counts.items():
        if at_once := totals.get("shipping_cost_at_once"):
            yield (
                f"By its rate card, {policy} paid {totals['shipping_cost']:,.2f} to ship what would have cost "
                f"{at_once:,.2f} at once. The table prices every parcel alike."
            )
    if unready := [policy for policy, totals in counts.items() if totals.get("fallback_decisions")]:
        yield f"For want of a working model, the fallback rule decided orders for {', '.join(unready)}."
