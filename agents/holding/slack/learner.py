"""Estimating arrival rates, and testing whether the new ones forecast better."""

from collections import Counter
from typing import Any

import orjson

from agents.holding.slack.policy import rates_of, stream_of
from agents.holding.sourcing import Sourcing
from agents.shop.calendar import Calendars
from agents.shop.rates import Rates
from policies.slack.arrivals import Arrival, estimate_arrival_rates, forecast_error
from schemas.inventory import INVENTORY, Stock
from schemas.models import Model
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.slack import ArrivalRates, SlackModel
from streams.runtime.machine import Context, History, Proposal

MAX_KINDS = 12
MAX_BYTES = 4_000_000
"""The most space that the consumers' own rates may take, so that the model fits in one Kafka record."""


class SlackLearner:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._slack = settings, settings.slack

    def fit(self, history: History) -> dict[str, Any] | None:
        arrivals, last = self._arrivals(history)
        return self._parameters(self._estimate(arrivals, last)) if arrivals and arrivals[0][1] < last else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        retrain, period = self._settings.retrain, self._slack.period
        arrivals, last = self._arrivals(history)
        if len(arrivals) < retrain.min_orders:
            return f"{len(arrivals)} orders to learn from, and retrain.min_orders is {retrain.min_orders}"
        try:
            incumbent = rates_of(current, self._slack) if current else None
        except ValueError:
            current = incumbent = None
        # The trial uses whole periods that neither model has seen. At least half of the unseen periods are left for
        # fitting.
        seen = current.trained_until // period if current else arrivals[0][1]
        split = arrivals[int(len(arrivals) * (1 - retrain.holdout_share))][1] - 1
        split = max(split, (seen + last) // 2 if current else 0, seen + 1)
        held_out = sum(arrival[1] > split for arrival in arrivals)
        if held_out < max(1, int(retrain.min_orders * retrain.holdout_share)):
            return f"only {held_out} orders have come in whole periods that could be held out"
        challenger = self._estimate(arrivals, split)
        old, new = (forecast_error(rates, arrivals, split + 1, last) for rates in (incumbent, challenger))
        verdict = (
            f"the rates have a squared error of {new:.6f} on {held_out} later orders, "
            f"against {old:.6f} for {current.name if current else 'the fallback rule'}"
        )
        return Proposal(self._parameters(challenger), (split + 1) * period - 1, verdict) if new < old else verdict

    def _arrivals(self, history: History) -> tuple[list[Arrival], int]:
        """The orders of the commonest kinds that came in whole periods, and the last such period."""
        events = history.events(ORDERS, INVENTORY) if self._slack.use_inventory else history.events(ORDERS)
        # Accept prefers the place of an open parcel, so under it too an order can join one wherever its units are.
        accept = self._settings.accept.model_copy(update={"enabled": False})
        settings = self._settings.model_copy(update={"accept": accept})
        sourcing = Sourcing(Context(settings), Rates(settings, Calendars(settings)))
        last = events[-1].at // self._slack.period - 1 if events else 0
        found: dict[str, Arrival] = {}
        for event in events:
            if isinstance(event, Stock):
                sourcing.note(event)
            elif isinstance(event, Order) and event.status == "placed" and event.consumer and not event.do_not_merge:
                kind = frozenset(sourcing.places(event))
                found.setdefault(event.id, (stream_of(event, self._slack), event.at // self._slack.period, kind))
        kinds = dict(Counter(kind for _, _, kind in found.values() if kind).most_common(MAX_KINDS))
        return [arrival for arrival in found.values() if arrival[1] <= last and arrival[2] in kinds], last

    def _estimate(self, arrivals: list[Arrival], last: int) -> ArrivalRates:
        longest = max(len(orjson.dumps(stream)) for stream, _, _ in arrivals)
        entry = longest + 4 + len("0.00001,") * len({kind for _, _, kind in arrivals})
        return estimate_arrival_rates(arrivals, last, max_consumers=MAX_BYTES // entry)

    def _parameters(self, rates: ArrivalRates) -> dict[str, Any]:
        return SlackModel(period=self._slack.period, by=self._slack.by, rates=rates).model_dump(mode="json")
