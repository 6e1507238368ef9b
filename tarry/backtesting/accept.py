"""The back-test of acceptance: learn from the first orders, then run each policy's own state machine over the rest."""

from collections.abc import Iterator
from copy import copy
from itertools import groupby
from typing import Any

from agents.accept import stages
from agents.orders.replay import OrderReplay
from agents.pipeline import chunks
from agents.retrain.agent import to_model
from agents.retrain.history import MemoryHistory
from schemas.base import TarryError
from schemas.events import Event
from schemas.fulfilments import FULFILMENTS
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import NEVER, iso
from streams.runtime.machine import Context, Driver, Proposal
from streams.runtime.tables import State
from tarry.backtesting.past import Past
from tarry.backtesting.revenue import Outcomes, RevenueScore
from tarry.backtesting.study import Study

NOTES = (
    "History cannot show what would have become of an order that was rejected then. An accepted order with no known "
    "outcome counts as filled, so `revenue` is too high by at most `unknown_revenue`.",
    "Orders that were never placed, because an item was hidden, are missing. Stock is replayed as it was, so a unit "
    "that a policy keeps back is not there to sell later.",
)


class AcceptRun:
    """One policy's state machine, and what it has earned."""

    def __init__(self, settings: Settings, policy: str, state: State | None = None) -> None:
        accept = settings.plain().get("accept", {}) | {"policy": policy}
        self.settings = settings.but(accept=accept, dwell={"enabled": False})  # holding is scored apart
        rows = {name: dict(table) for name, table in state.rows.items()} if state else {}
        self.driver = Driver(stages(self.settings)[0], Context(self.settings, State(rows)))
        self.revenue = RevenueScore(all_or_nothing=settings.accept.all_or_nothing)

    def run(self, events: list[Event], until: int) -> None:
        context = self.driver.context
        self.driver.run(map(copy, events), until)
        for _, _, decision in context.take_decisions():
            self.revenue.add(decision)
        context.forwarded, context.replies = [], []

    def learn(self, history: MemoryHistory, now: int, *, afresh: bool) -> None:
        if (learner := self.driver.stage.learner) is None:
            return
        current = self.driver.model
        if not afresh:
            proposal = learner(self.settings).propose(history, current)
        elif (parameters := learner(self.settings).fit(history)) is not None:
            proposal = Proposal(parameters, now, "Fitted to the training share.")
        else:
            return
        if isinstance(proposal, Proposal):
            self.driver.use(to_model("accept", current.version + 1 if current else 1, proposal, now))


def backtest(study: Study, past: Past) -> dict[str, Any]:
    settings = study.settings
    if not (records := past.order_records()):
        raise TarryError("There are no orders to back-test.")
    history, outcomes, orders = MemoryHistory(settings.retrain), Outcomes(), OrderReplay(settings)
    # Every policy starts from the stock and reservations that the safety stock would have left.
    warm_up, runs = AcceptRun(settings, "safety_stock"), list[AcceptRun]()
    events = past.events([ORDERS, INVENTORY, FULFILMENTS])
    start = learned_at = stock_records = 0
    for chunk, scored in _parts(events, int(records * study.train_share), study.retrain_every):
        stock_records += sum(isinstance(event, Stock) for event in chunk)
        if scored and not runs:
            start = learned_at = chunk[0].at
            warm_up.driver.context.state.flush()
            for policy in dict.fromkeys((*settings.accept.compare, settings.accept.policy)):
                runs.append(AcceptRun(settings, policy, warm_up.driver.context.state))
                runs[-1].learn(history, start, afresh=True)
        elif scored and study.retrain_every and chunk[0].at >= learned_at + study.retrain_every:
            learned_at = chunk[0].at - (chunk[0].at - start) % study.retrain_every
            for run in runs:
                run.learn(history, learned_at, afresh=False)
        passed_on = orders.run(chunk)
        for run in runs or [warm_up]:
            run.run(passed_on, chunk[-1].at)
        if scored:
            outcomes.add(passed_on)
        if not scored or study.retrain_every:
            history.add(chunk)
    if not stock_records:
        raise TarryError("--accept needs stock to judge by. Add an inventory file, or name [sources.inventory].")
    notes = list(NOTES)
    if not outcomes.picked and not outcomes.unfilled:
        notes.append("There are no fulfilments, so an order counts as cancelled only if the records ran out of stock.")
    for run in runs:
        run.run([], NEVER)
        if run.driver.context.counts["fallback_decisions"]:
            notes.append(f"{run.settings.accept.policy} lacked a model, so the safety stock decided for it.")
    policies = {each.settings.accept.policy: each.revenue.score(outcomes) for each in runs}
    reasons = {each.settings.accept.policy: dict(+each.revenue.rejections) for each in runs}
    return {"policies": policies, "rejections": reasons, "scored_from": iso(start), "notes": notes}


def _parts(events: Iterator[Event], training_orders: int, every: int | None) -> Iterator[tuple[list[Event], bool]]:
    """Chunks of events, each with whether it is scored. No chunk spans the end of training or a time to retrain."""
    start: int | None = None

    def period(event: Event) -> int:
        nonlocal training_orders, start
        training_orders -= isinstance(event, Order)
        if training_orders >= 0:
            return -1
        start = event.at if start is None else start
        return (event.at - start) // every if every else 0

    for number, run in groupby(events, period):
        for chunk in chunks(run):
            yield chunk, number >= 0
