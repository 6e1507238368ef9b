"""Refitting the joint model, and judging the new one by what the machine itself spends with it on later orders."""

from collections.abc import Sequence
from typing import Any

from msgspec.structs import replace

from agents.holding.dwell.learner import MAX_ORDERS, orders_and_clicks
from agents.holding.joint.machine import JointMachine
from agents.holding.joint.policy import minute_cost_of, paid_minutes
from agents.holding.routing import by_consumer
from agents.holding.trial import held_out_count
from policies.joint.examples import collect_waits
from policies.joint.fit import fit_joint
from schemas.events import Event
from schemas.joint import JointModel
from schemas.models import Model
from schemas.orders import Order
from schemas.settings import Settings
from streams.runtime.machine import Context, Driver, History, Proposal, Stage


class JointLearner:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings

    def fit(self, history: History) -> dict[str, Any] | None:
        events, start = _first_records(history)
        model = self._fit(events, start)
        return model.model_dump() if model else None

    def propose(self, history: History, current: Model | None) -> Proposal | str:
        events, start = _first_records(history)
        if current and self._driver(current).model is None:
            current = None
        holdable = [at for at, event in enumerate(events) if event.at >= start and _can_be_held(event)]
        held_out = held_out_count([events[at].at for at in holdable], current, self._settings.retrain)
        if isinstance(held_out, str):
            return held_out
        earlier, later = events[: holdable[-held_out]], events[holdable[-held_out] :]
        if (fitted := self._fit(earlier, start)) is None:
            return "the orders to learn from span too short a time"
        parameters, until, minute_cost = fitted.model_dump(), earlier[-1].at, minute_cost_of(self._settings, fitted)
        challenger = Model(
            system="joint", version=0, created="", trained_until=until, summary="", parameters=parameters
        )
        old, new = (self._cost(model, earlier, later, minute_cost) for model in (current, challenger))
        verdict = (
            f"joint costs {new:.5f} an order on {held_out} later orders, "
            f"against {old:.5f} for {current.name if current else 'the fallback rule'}"
        )
        return Proposal(parameters, until, verdict) if new < old else verdict

    def _fit(self, events: Sequence[Event], start: int) -> JointModel | None:
        return fit_joint(collect_waits(events, self._settings.dwell.history, start)) if events else None

    def _driver(self, model: Model | None) -> Driver:
        driver = Driver(Stage("joint", JointMachine, by_consumer, ()), Context(self._settings, totals_only=True))
        driver.use(model)
        return driver

    def _cost(self, model: Model | None, earlier: Sequence[Event], later: Sequence[Event], minute_cost: float) -> float:
        """An order's mean cost under the shop's rules, opening hours and prices, but with stock everywhere."""
        driver, settings = self._driver(model), self._settings
        machine = driver.machine
        assert isinstance(machine, JointMachine)
        returning = {event.consumer for event in later if isinstance(event, Order)}
        for event in earlier:
            if isinstance(event, Order) and event.consumer in returning:
                machine.recall(event)
        driver.run(map(replace, later), later[-1].at)
        while machine.gauges()["open_holds"]:
            driver.run((), driver.context.timers[0][0] + 1)
        counts = driver.context.counts
        parcels = counts["shipping_cost"] if settings.has_rate_card else settings.parcel_cost * counts["parcels"]
        return (parcels + minute_cost * paid_minutes(counts)) / counts["orders"]


def _can_be_held(event: Event) -> bool:
    return isinstance(event, Order) and event.consumer is not None and not event.do_not_merge


def _first_records(history: History) -> tuple[list[Event], int]:
    """The clicks, and each order as it was placed; and the time before which orders count only in histories."""
    events, start = orders_and_clicks(history)
    orders: dict[str, Event] = {}
    for event in events:
        if isinstance(event, Order) and event.status == "placed":
            orders.setdefault(event.id, event)
    if len(orders) > MAX_ORDERS:
        start = max(start, list(orders.values())[-MAX_ORDERS].at)
    return [event for event in events if not isinstance(event, Order) or orders.get(event.id) is event], start
