"""Refitting daily demand from sales and sold-out days, and testing whether the new model is better."""

from bisect import bisect_right
from collections import Counter, defaultdict
from heapq import merge
from itertools import takewhile
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from agents.accept.learning.log import valid
from agents.orders.replay import OrderReplay
from agents.replenish.item import Item
from agents.replenish.policy import daily_sales, fallback_demand
from agents.replenish.positions import Positions, weekday
from agents.shop.cycles import Cycles
from policies.arrays import BoolArray, FloatArray
from policies.replenishment.demand import Demand, from_model, to_model
from policies.replenishment.fit import fit_demand
from policies.replenishment.recent import log_likelihood, or_else
from schemas.acceptances import ACCEPTANCES, Acceptance
from schemas.events import Event, in_time_order
from schemas.inventory import INVENTORY, Stock
from schemas.models import Model
from schemas.orders import ORDERS, Order
from schemas.replenishment import DemandModel
from schemas.settings import Settings
from schemas.times import DAY, NEVER, from_iso
from streams.runtime.machine import Context, History, Proposal

DAYS_READ = 182
"""Older days would count for under 1% of the fit."""
MIN_DAYS = 14
TRIAL_DAYS = 7


class Sales(NamedTuple):
    """Sales, refused units included, and sold-out days, with a row for each item and a column for each whole day."""

    items: dict[str, Item]
    days: range
    units: FloatArray
    sold_out: BoolArray

    def fit(self, days: int) -> DemandModel:
        """Fit a model to the first `days` days."""
        demand = fit_demand(self.units[:, :days], self.sold_out[:, :days], weekday(self.days.start))
        # Rounding halves the model, which must fit in one Kafka record.
        return to_model(list(self.items), Demand(*(column.round(4) for column in demand)))


class _Refusal(NamedTuple):
    time: int
    units: dict[str, int]


class ReplenishLearner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._days = Positions(Context(settings)).days

    def fit(self, history: History) -> dict[str, Any] | None:
        sales = self._sales(history)
        return sales.fit(len(sales.days)).model_dump() if sales else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        sales = self._sales(history)
        if sales is None or (cut := len(sales.days) - TRIAL_DAYS) < MIN_DAYS:
            return f"a fit and its trial need {MIN_DAYS + TRIAL_DAYS} whole days of sales"
        try:
            incumbent = DemandModel.model_validate(current.parameters if current else {"items": {}})
        except ValueError:
            current, incumbent = None, DemandModel(items={})
        first_held_out = sales.days[cut]
        trained_until = self._days.end(first_held_out - 1)
        if current and trained_until <= current.trained_until:
            return f"a trial needs over {TRIAL_DAYS} whole days that {current.name} has not seen"
        challenger, recent = sales.fit(cut), fallback_demand(sales.items.values(), first_held_out)
        later = sales.units[:, cut:], sales.sold_out[:, cut:], weekday(first_held_out)
        old, new = (
            log_likelihood(or_else(from_model(model, list(sales.items)), recent), *later)
            for model in (incumbent, challenger)
        )
        verdict = (
            f"the log-likelihood of {TRIAL_DAYS} later days of {len(sales.items)} items is {new:.4f} each, "
            f"against {old:.4f} for {current.name if current else 'the fallback rule'}"
        )
        return Proposal(challenger.model_dump(), trained_until, verdict) if new > old else verdict

    def _sales(self, history: History) -> Sales | None:
        """Replay the history through `Positions`, so that sales and stock count as they do in the machine."""
        if not (events := _orders_and_stock(history)):
            return None
        # Days whose orders have expired from the topic must not count as days without sales.
        first = next((event for event in events if isinstance(event, Order)), events[0])
        end = self._days.of(events[-1].at + 1)
        days = range(max(self._days.of(first.at) + 1, end - DAYS_READ), end)
        inventory = Positions(Context(self._settings))
        empty_since: dict[str, int] = {}
        gaps: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        recent = bisect_right(events, self._days.end(days.start - 1), key=attrgetter("at"))
        earlier_stock = (each for each in events[:recent] if isinstance(each, Stock))
        refused = _refused(history) if self._settings.accept.enabled else {}
        for event in [*earlier_stock, *OrderReplay(self._settings).run(events[recent:])]:
            assert isinstance(event, Order | Stock)
            if isinstance(event, Order):
                inventory.open((line.sku for line in event.lines), event.at)
                if refusal := refused.get(event.id):
                    event.lines = [line for line in event.ordered_lines or event.lines if line.sku not in refusal.units]
                    event.ordered_lines = None
            for sku, item in inventory.apply(event):
                if item.is_counted and item.on_hand <= 0:
                    empty_since.setdefault(sku, event.at)
                elif sku in empty_since:
                    gaps[sku].append((empty_since.pop(sku), event.at))
        for sku, since in empty_since.items():
            gaps[sku].append((since, events[-1].at + 1))
        if not (items := dict(sorted(inventory.items.items()))) or not days:
            return None
        sold_out = np.array([item.first_day for item in items.values()])[:, None] > np.array(days)
        # With backorders, an empty shelf hides no demand.
        for row, sku in enumerate(() if self._settings.replenish.backorders else items):
            sold_out[row, [day - days.start for day in _sold_out_days(gaps[sku], self._days) if day in days]] = True
        demand, rows = daily_sales(items.values(), days), {sku: row for row, sku in enumerate(items)}
        for time, units in refused.values():
            for sku in units.keys() & rows.keys() if (day := self._days.of(time)) in days else ():
                demand[rows[sku], day - days.start] += units[sku]
        return Sales(items, days, demand, sold_out)


def _refused(history: History) -> dict[str, _Refusal]:
    """By order, what accept refused. The machine never gets that, so it leaves the stock alone, but it was demand."""
    latest = {verdict["order_id"]: verdict for verdict in valid(Acceptance, history.decisions(ACCEPTANCES))}
    return {
        order_id: _Refusal(from_iso(verdict["time"]), units)
        for order_id, verdict in latest.items()
        if (units := {line["sku"]: line["quantity"] for line in verdict["lines"] if not line["accepted"]})
    }


def _orders_and_stock(history: History) -> list[Event]:
    """Where too few days of stock records are kept for a fit, the older orders count as in a shop that sends none."""
    events = history.events(ORDERS, INVENTORY)
    start = next((event.at for event in events if isinstance(event, Order)), NEVER)
    if not events or events[-1].at - start > (MIN_DAYS + TRIAL_DAYS + 2) * DAY:
        return events
    return list(merge(takewhile(lambda order: order.at < start, history.events(ORDERS)), events, key=in_time_order))


def _sold_out_days(gaps: list[tuple[int, int]], days: Cycles) -> list[int]:
    """The days that end with the item out of stock, or on which it is out of stock for over six hours."""
    empty_for: Counter[int] = Counter()
    for start, stop in gaps:
        last = days.of(stop)
        empty_for.update(dict.fromkeys(range(max(days.of(start), last - DAYS_READ - 1), last), DAY))
        empty_for[last] += stop - max(start, days.end(last - 1))
    return [day for day, time in empty_for.items() if time > DAY // 4]
