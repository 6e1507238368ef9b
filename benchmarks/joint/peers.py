"""`joint` against its peers, with a rate card, promises and opening hours. One evaluator prices every release.

Each peer runs under several settings, and is given whichever was cheapest on the scored orders themselves.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from msgspec.structs import replace

from agents.pipeline import Pipeline
from agents.shop.calendar import Calendars
from benchmarks.joint.shops import CARD, HOURS, fitted
from policies.arrays import FloatArray
from schemas.events import Event
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from schemas.settings.slack import EXAMPLE_RATES
from schemas.times import DAY, MINUTE, from_iso

MINUTE_COSTS = (0.0, 0.0002, 0.005)
"""In the card's currency. The last is about the default share of a parcel's cost."""
PEERS = ("hazard", "slack", "cut-off")

_PRICES = EXAMPLE_RATES.fixed_cost
_TRAIN_SHARE = 0.7


@dataclass(frozen=True)
class Bill:
    """By consumer."""

    shipping: FloatArray
    minutes: FloatArray

    def at(self, minute_cost: float) -> FloatArray:
        return self.shipping + minute_cost * self.minutes


@dataclass(frozen=True)
class Comparison:
    minute_cost: float
    savings: dict[str, float]
    """By policy, the percentage saved against releasing at once."""
    best_peer: str
    lead: float
    """Of `joint` over that peer, in percent of the peer's cost."""
    margin: float
    """Half the width of the lead's 95% interval, from the differences consumer by consumer."""


class Contest:
    def __init__(self, events: Sequence[Event], cutoffs: Sequence[str] = ()) -> None:
        positions = [position for position, event in enumerate(events) if isinstance(event, Order)]
        cut = positions[int(len(positions) * _TRAIN_SHARE)]
        self._past, self._scored, self._cutoffs = events[:cut], events[cut:], cutoffs
        self._orders = {event.id: event for event in self._scored if isinstance(event, Order)}
        self._settings = Settings.model_validate(
            {
                "max_hold": "3d",
                "parcel_cost": _PRICES[-1],
                "slack": CARD | {"use_inventory": False},
                "warehouses": _hours(cutoffs),
            }
        )
        self._calendar = Calendars(self._settings).default
        self._models: dict[str, Model] = {}

    def comparisons(self, minute_costs: Sequence[float] = MINUTE_COSTS) -> Iterator[Comparison]:
        at_once = self._run({"policy": "immediate"}).shipping.sum()
        bills = {
            "slack": [self._run({"policy": "slack", "max_hold": most}) for most in ("5m", "30m", "6h", "1d", "3d")],
            "cut-off": [
                self._run({"policy": "fixed", "hold": "3d", "warehouses": _hours([*self._cutoffs, *more])}, guided=g)
                for more, g in product((["18:00"], ["12:00"], ["09:00"], ["09:00", "12:00", "15:00"]), (False, True))
            ],
        }
        for minute_cost in minute_costs:
            bills["hazard"] = [
                self._run({"policy": "hazard", "minute_cost": minute_cost, "dwell": scale}, guided=guided)
                for scale, guided in product(({}, {"period": "10m", "periods": 60}), (False, True))
            ]
            costs = {peer: min((bill.at(minute_cost) for bill in bills[peer]), key=np.sum) for peer in PEERS}
            best = min(costs, key=lambda peer: costs[peer].sum())
            costs["joint"] = self._run({"policy": "joint", "minute_cost": minute_cost}).at(minute_cost)
            gains = 100 * (costs[best] - costs["joint"]) / costs[best].sum()
            savings = {policy: float(100 * (1 - cost.sum() / at_once)) for policy, cost in costs.items()}
            margin = float(1.96 * gains.std() * len(gains) ** 0.5)
            yield Comparison(minute_cost, savings, best, float(gains.sum()), margin)

    def _run(self, changes: Mapping[str, Any], *, guided: bool = False) -> Bill:
        """A `guided` peer, which knows no rate card, is told to ship before an order needs a dearer service."""
        pipeline = Pipeline(settings := self._settings.but(**changes))
        if settings.policy not in ("immediate", "fixed"):
            if (key := f"{settings.policy} {settings.dwell}") not in self._models:
                self._models[key] = fitted(settings, self._past)
            pipeline.use(self._models[key])
            pipeline.recall(self._past)
        events = [self._guide(event) for event in self._scored] if guided else self._scored
        decisions = pipeline.step(events, events[-1].at + 10 * DAY)
        return self._bill([decision for _, _, decision in decisions if decision["action"] == "release"])

    def _guide(self, event: Event) -> Event:
        if not isinstance(event, Order) or event.promised_by is None:
            return event
        days = min((event.promised_by - self._calendar.next_open(event.placed)) // DAY, len(_PRICES))
        return replace(event, ship_by=event.promised_by - days * DAY)

    def _bill(self, releases: Sequence[Mapping[str, Any]]) -> Bill:
        """The card's price for the days left to the earliest promise, and the minutes of waiting while open."""
        if Counter(name for release in releases for name in release["order_ids"]) != Counter(self._orders.keys()):
            raise RuntimeError("Not every order was released exactly once.")
        totals = {order.consumer or order.id: np.zeros(2) for order in self._orders.values()}
        for release in releases:
            left, orders = from_iso(release["time"]), [self._orders[name] for name in release["order_ids"]]
            if not self._calendar.is_open(left):
                raise RuntimeError(f"{release['parcel_id']} left while the warehouse was shut.")
            days = (min(order.promised_by or 0 for order in orders) - left) // DAY
            waited = self._calendar.open_time(min(order.placed for order in orders), left)
            totals[orders[0].consumer or orders[0].id] += min(_PRICES[: max(days, 1)]), waited / MINUTE
        return Bill(*np.array(list(totals.values())).T)


def _hours(cutoffs: Sequence[str]) -> dict[str, Any]:
    return {"default": HOURS["default"] | {"cutoffs": cutoffs}}
