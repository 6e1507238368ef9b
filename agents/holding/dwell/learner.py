"""Refitting the dwell model, and judging whether the new one is better."""

from itertools import takewhile
from typing import Any

from agents.holding.dwell.policy import prices_of, rule_for, timescale_of
from agents.holding.trial import held_out_count
from policies.dwell.design import Dataset
from policies.dwell.examples import Example, collect
from policies.dwell.rules import learned_rule
from policies.dwell.selection import example_costs, fit_dwell
from schemas.clicks import CLICKS
from schemas.dwell import DwellModel
from schemas.events import Event
from schemas.models import Model
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from streams.runtime.machine import History, Proposal

MAX_ORDERS = 300_000
"""A round fits to at most this many, about the paper's sample. Older ones still count in consumers' histories."""


def orders_and_clicks(history: History) -> tuple[list[Event], int]:
    """The events, and the time from which clicks are known. Orders before it count only in consumers' histories."""
    if not (events := history.events(ORDERS, CLICKS)):
        return [], 0
    start = events[0].at
    return [*takewhile(lambda order: order.at < start, history.events(ORDERS)), *events], start


class DwellLearner:
    def __init__(self, settings: Settings) -> None:
        # A policy that uses no model still gets one ready, for the day that it is changed.
        self._settings = settings if settings.policy in ("personal", "hazard", "fixed") else settings.but(policy="auto")
        self._scale, self._prices = timescale_of(settings), prices_of(settings)

    def fit(self, history: History) -> dict[str, Any] | None:
        examples = self._examples(history)
        return self._fit(examples).model_dump() if examples else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        settings, examples = self._settings, self._examples(history)
        try:
            incumbent = rule_for(settings, current)
        except ValueError:
            current, incumbent = None, rule_for(settings, None)
        held_out = held_out_count([example.placed for example in examples], current, settings.retrain)
        if isinstance(held_out, str):
            return held_out
        earlier, later = examples[:-held_out], examples[-held_out:]
        model = self._fit(earlier)
        challenger, costs = learned_rule(settings.policy, model, self._prices), self._prices.costs(model)
        old, new = (example_costs(later, rule, costs, model.period).mean() for rule in (incumbent, challenger))
        verdict = (
            f"{challenger.name} costs {new:.5f} an order on {held_out} later orders, "
            f"against {old:.5f} for {current.name if current else 'the fallback rule'}"
        )
        return Proposal(model.model_dump(), earlier[-1].placed, verdict) if new < old else verdict

    def _fit(self, examples: list[Example]) -> DwellModel:
        return fit_dwell(Dataset.of(examples, self._scale), self._prices)

    def _examples(self, history: History) -> list[Example]:
        events, start = orders_and_clicks(history)
        orders = [event for event in events if isinstance(event, Order)][-MAX_ORDERS:]
        return collect(events, self._scale, events[-1].at, start=max(start, orders[0].at)) if orders else []
