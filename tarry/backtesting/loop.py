"""The back-test: learn from the first orders, then run every policy of every stage over the rest, in one pass."""

import gc
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from agents.pipeline import chunks
from agents.topology import topology
from schemas.base import TarryError
from schemas.checkouts import CHECKOUTS, Checkout
from schemas.events import Event, Source
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS, Order
from streams.runtime.machine import Published
from streams.runtime.plan import sources_of
from tarry.backtesting.accept import AcceptComparison
from tarry.backtesting.assumed_costs import assumed_costs, cost_warnings
from tarry.backtesting.comparison import Comparison
from tarry.backtesting.holding import HoldingComparison
from tarry.backtesting.offers import OffersComparison
from tarry.backtesting.past import Past
from tarry.backtesting.replenish import RETRAIN_EVERY, ReplenishComparison
from tarry.backtesting.runs import Run
from tarry.backtesting.second_process import SecondProcess, second_process
from tarry.backtesting.shipped import without_later_shipments
from tarry.backtesting.shipping import prices_need_stock
from tarry.backtesting.study import Study
from tarry.backtesting.survey import Survey
from tarry.backtesting.training import Training
from tarry.backtesting.warmup import WarmupHistory
from tarry.backtesting.wording import skipped_in_words

_COMPARISONS: dict[str, type[Comparison]] = {
    "dwell": HoldingComparison,
    "accept": AcceptComparison,
    "offers": OffersComparison,
    "replenish": ReplenishComparison,
}
"""By the section of the settings that switches each on."""

_CHUNK_EVENTS = 250
"""Few enough events that they are still in the processor's cache when each policy reads them."""


def run_study(study: Study, past: Past) -> dict[str, Any]:
    settings = study.settings
    topology(settings)  # refuses settings under which nothing would run
    kind, records = _what_to_split_by(study, past)
    with _rare_collections(), second_process(study, records * (1 - study.train_share)) as helper:
        survey, training = Survey(settings, past), Training(study)
        switched_on = (make for name, make in _COMPARISONS.items() if getattr(settings, name).enabled)
        comparisons = [make(study, past, training) for make in switched_on]
        events = survey.pass_on(chunks(past.events(_sources(comparisons)), _CHUNK_EVENTS))
        scored = training.take(events, kind, int(records * study.train_share), [*comparisons, *study.watchers])
        _run_together(study, training, without_later_shipments(scored, settings), comparisons, helper)
        sections = {name: value for each in comparisons for name, value in each.result(survey).items()}
    return {
        "read": survey.what_was_read(),
        "warnings": [*survey.warnings(), *cost_warnings(settings)],
        "costs": assumed_costs(settings, training.minute_cost),
        **sections,
        "skipped": dict(past.skipped + training.skipped + sections.get("skipped", Counter())),
        "notes": [*past.notes, *sections.get("notes", ())],
    }


def _what_to_split_by(study: Study, past: Past) -> tuple[type[Event], int]:
    """The training share is a share of the orders' records or, if offers has only those, of the checkouts."""
    if records := past.order_records():
        return Order, records
    if study.settings.offers.enabled and (checkouts := sum(1 for _ in past.events([CHECKOUTS]))):
        return Checkout, checkouts
    raise TarryError(f"There are no orders to back-test. {skipped_in_words(past.skipped)}".strip())


def _sources(comparisons: Sequence[Comparison]) -> list[Source]:
    variants = [variant for each in comparisons for variant in each.variants]
    sources = sources_of([node for variant in variants for node in topology(variant)])
    return list(dict.fromkeys([ORDERS, *sources, *([INVENTORY] if any(map(prices_need_stock, variants)) else [])]))


def _run_together(
    study: Study,
    training: Training,
    scored: Iterator[list[Event]],
    comparisons: Sequence[Comparison],
    helper: SecondProcess,
) -> None:
    runs = {label: run for each in comparisons for label, run in each.start().items()}

    def tell(run: Run, decisions: list[Published]) -> None:
        for label in (label for label, each in runs.items() if each is run):
            for watcher in study.watchers:
                watcher.on_decisions(label, decisions)

    here, warmup = helper.take(list(dict.fromkeys(runs.values()))), WarmupHistory(training.history.events(ORDERS))
    # Without `--retrain-every`, only the runs that keep a history of their own go on learning.
    recorded, last = training.history if study.retrain_every else None, training.end
    every = study.retrain_every or (RETRAIN_EVERY if study.settings.replenish.enabled else None)
    for events, until, is_time_to_retrain in _rounds(scored, training.end, every):
        last, earlier = events[-1].at if events else last, warmup.returning_in(events)
        for watcher in (*comparisons, *study.watchers):
            watcher.on_events(events, scored=True)
        helper.step(earlier, events, until)
        if recorded:
            recorded.add(events)
        for run in here:
            run.recall(earlier)
            tell(run, run.step(events, until))
            if is_time_to_retrain:
                run.retrain(recorded, until)
    helper.finish(last)
    for run in here:
        tell(run, run.finish(last))
    helper.collect()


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


@contextmanager
def _rare_collections() -> Iterator[None]:
    """Run the garbage collector rarely.

    Events and decisions form no cycles, yet by default it spends a fifth of the time scanning them.
    """
    usual = gc.get_threshold()
    gc.set_threshold(500_000, 50, 50)
    try:
        yield
    finally:
        gc.set_threshold(*usual)
