"""The state that a rebuilt stage starts from: no holds, and a memory of the orders that are finished."""

from typing import cast

import msgspec
from msgspec.structs import replace

from agents.holding.admission import Holder, OrderAdmission
from agents.holding.decisions import HOLDS
from schemas.orders import Order
from streams.records import partition_of
from streams.runtime.batches import Destination
from streams.runtime.changelog import Commit
from streams.runtime.clock import wall_clock
from streams.runtime.machine import Context
from streams.runtime.plan import Plan
from streams.runtime.task import CheckpointMetadata
from tarry.operations.reset.outcomes import OrderOutcomes


def intake_state(position: int, start: int, end: int) -> Commit:
    """Up to the offset `end`, it skips what was written before the group's `start`, as it did the first time."""
    return Commit(position, msgspec.json.encode(CheckpointMetadata(start=start, history_end=end if start else 0)))


def stage_state(plan: Plan, queue: str, outcomes: OrderOutcomes, positions: list[int]) -> list[Commit]:
    """A commit for each partition."""
    contexts = [Context(plan.settings) for _ in positions]
    counts: dict[str, float] = {"resets": 1}
    if HOLDS in plan.stages[queue].stage.outputs:
        route = next(to for topic in plan.inputs for to in plan.destinations(topic) if to.topic == queue)
        _remember_finished(route, contexts, outcomes)
        counts["holds"] = outcomes.last_hold  # a hold's id ends in this count, so no id can come again
    metadata = msgspec.json.encode(CheckpointMetadata(counts=counts, partitions=len(positions)))
    changes = [context.state.flush() for context in contexts]
    return [Commit(position, metadata, len(rows), rows) for position, rows in zip(positions, changes, strict=True)]


def _remember_finished(route: Destination, contexts: list[Context], outcomes: OrderOutcomes) -> None:
    # These admit nothing, so they need no holder. Entries are dated now, so that no replay ages them out.
    admissions, now = [OrderAdmission(context, cast(Holder, None)) for context in contexts], wall_clock()

    def reached_by(order: Order) -> list[OrderAdmission]:
        key = route.key(order)
        return admissions if key is None else [admissions[partition_of(key, len(admissions))]]

    for order_id, consumer in outcomes.finished.items():
        # Every stage routes a cancellation to wherever its order may be, however little else it says.
        for admission in reached_by(Order(now, order_id, consumer, now, now, "cancelled")):
            admission.mark_finished(order_id, now)
    for edit in outcomes.edits:
        if edit.id in outcomes.waiting:
            for admission in reached_by(update := replace(edit, at=now, status="updated")):
                admission.on_order(update)
