"""Past order lines, each with the stock when it was checked, the threshold then in force, and its outcome."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from itertools import dropwhile
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError

from agents.accept.machine import AcceptMachine
from agents.orders.replay import OrderReplay
from agents.pipeline import chunks
from schemas.acceptances import ACCEPTANCES, ASSIGNMENTS, Acceptance, Assignment
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.inventory import INVENTORY, Stock
from schemas.orders import ORDERS
from schemas.settings import Settings
from schemas.times import from_iso
from streams.runtime.machine import Context, Driver, History, Stage

Kind = TypeVar("Kind")


class Entry(NamedTuple):
    time: int
    category: str
    stock: int
    """The stock that was free to sell when the line's last unit was checked."""
    threshold: float
    value: float
    cancelled: bool | None
    """None if the line was rejected, or if its outcome is not known."""


class Log(NamedTuple):
    entries: list[Entry]
    has_rejections: bool


def valid(kind: type[Kind], decisions: Iterable[Mapping[str, Any]]) -> list[Kind]:
    adapter, found = TypeAdapter(kind), []
    for decision in decisions:
        with suppress(ValidationError):
            found.append(adapter.validate_python(decision))
    return found


def read_log(history: History, settings: Settings) -> Log:
    """The log from Tarry's own verdicts.

    While those are too few, it comes from replaying the shop's past orders against the stock at the time.
    """
    fulfilments = [event for event in history.events(FULFILMENTS) if isinstance(event, Fulfilment)]
    verdicts = _since_first_outcome(valid(Acceptance, history.decisions(ACCEPTANCES)), fulfilments)
    entries = _entries(verdicts, valid(Assignment, history.decisions(ASSIGNMENTS)), fulfilments)
    if sum(entry.cancelled is not None for entry in entries) >= settings.retrain.min_orders:
        return Log([entry for entry in entries if entry.time >= entries[-1].time - settings.retrain.window], True)
    entries = _entries(*_replay(history, settings), fulfilments)
    # The shop's own thresholds were not recorded. Estimate each as the lowest stock at which the category sold.
    lowest: dict[str, int] = {}
    for entry in entries:
        lowest[entry.category] = min(entry.stock, lowest.get(entry.category, entry.stock))
    return Log([entry._replace(threshold=lowest[entry.category]) for entry in entries], False)


def _since_first_outcome(verdicts: list[Acceptance], fulfilments: list[Fulfilment]) -> list[Acceptance]:
    """Of orders older than the fulfilments that are kept, only the cancellations would be known, and no pick."""
    reported = {fulfilment.id for fulfilment in fulfilments}
    start = min((from_iso(verdict["time"]) for verdict in verdicts if verdict["order_id"] in reported), default=0)
    return [verdict for verdict in verdicts if from_iso(verdict["time"]) >= start]


def _replay(history: History, settings: Settings) -> tuple[list[Any], list[Any]]:
    accept = settings.accept.model_copy(update={"policy": "safety_stock", "safety_stock": 0})
    no_holding = settings.dwell.model_copy(update={"enabled": False})  # so each order has an outcome at its cycle's end
    context = Context(settings.model_copy(update={"accept": accept, "dwell": no_holding}))
    driver = Driver(Stage("accept", AcceptMachine, str, (), ()), context)
    events = history.events(ORDERS, INVENTORY, FULFILMENTS)
    orders = OrderReplay(settings)
    for chunk in chunks(dropwhile(lambda event: not isinstance(event, Stock), events)):
        driver.run(map(copy, orders.run(chunk)), chunk[-1].at)
        context.forwarded.clear()
        context.replies.clear()
    decisions = context.take_decisions()
    verdicts = [decision for output, _, decision in decisions if output == ACCEPTANCES]
    return verdicts, [decision for output, _, decision in decisions if output == ASSIGNMENTS]


def _entries(verdicts: list[Acceptance], assignments: list[Assignment], fulfilments: list[Fulfilment]) -> list[Entry]:
    # Whether each order's SKU was cancelled. The key None stands for the whole order.
    outcomes: defaultdict[str, dict[str | None, bool]] = defaultdict(dict)
    for assignment in assignments:
        if assignment["action"] == "assign" and not fulfilments:
            outcomes[assignment["order_id"]][None] = False
        for short in assignment["cancelled"]:
            outcomes[assignment["order_id"]][short["sku"] if assignment["action"] == "assign" else None] = True
    for fulfilment in fulfilments:
        if fulfilment.outcome != "other":
            outcomes[fulfilment.id][fulfilment.sku] = fulfilment.outcome == "cancelled"
    entries = []
    for verdict in {each["decision_id"]: each for each in verdicts}.values():
        levels = [
            (line, stock) for line in verdict["lines"] if (stock := (line["stock"] or 0) - line["quantity"] + 1) > 0
        ]
        known, time = outcomes.get(verdict["order_id"], {}), from_iso(verdict["time"])
        scarcest = min(levels, key=lambda pair: pair[1])[0] if levels else None
        for line, stock in levels:
            cancelled = known.get(line["sku"], known.get(None)) if line["accepted"] else None
            if cancelled and line["sku"] not in known and line is not scarcest:
                cancelled = None  # one missing line cancels the whole order, so blame only the scarcest line
            value = line["quantity"] * max(1.0 if line["unit_price"] is None else line["unit_price"], 0)
            entries.append(Entry(time, line["category"], stock, line["threshold"] or float("inf"), value, cancelled))
    return sorted(entries, key=lambda entry: entry.time)
