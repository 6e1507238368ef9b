"""The state that a rebuilt stage starts from: no holds, and a desk that knows which orders are dealt with."""

from typing import cast

import msgspec
from msgspec.structs import replace

from agents.holding.admission import Holder, OrderAdmission
from agents.holding.decisions import HOLDS
from schemas.orders import Order
from streams.runtime.batches import Destination, partition_of
from streams.runtime.changelog import Batch
from streams.runtime.clock import wall_clock
from streams.runtime.machine import Context
from streams.runtime.plan import Plan
from streams.runtime.task import CheckpointMetadata
from tarry.operations.reset.outcomes import OrderOutcomes


def intake_state(position: int) -> Batch:
    return Batch(position, msgspec.json.encode(CheckpointMetadata()))


def stage_state(plan: Plan, queue: str, fates: OrderOutcomes, positions: list[int]) -> list[Batch]:
    """A batch for each partition."""
    contexts = [Context(plan.settings) for _ in positions]
    counts: dict[str, float] = {"resets": 1}
    if HOLDS in plan.stages[queue].stage.outputs:
        route = next(to for topic in plan.inputs for to in plan.destinations(topic) if to.topic == queue)
        _brief_desks(route, contexts, fates)
        counts["holds"] = fates.last_hold  # a hold's id ends in this count, so no id can come again
    memo = msgspec.json.encode(CheckpointMetadata(counts=counts, partitions=len(positions)))
    changes = [context.state.flush() for context in contexts]
    return [Batch(position, memo, len(rows), rows) for position, rows in zip(positions, changes, strict=True)]


def _brief_desks(route: Destination, contexts: list[Context], fates: OrderOutcomes) -> None:
    # These desks admit nothing, so they need no holder. Entries are dated now, so that no replay ages them out.
    desks, now = [OrderAdmission(context, cast(Holder, None)) for context in contexts], wall_clock()

    def reached_by(word: Order) -> list[OrderAdmission]:
        key = route.key(word)
        return desks if key is None else [desks[partition_of(key, len(desks))]]

    for order_id, consumer in fates.settled.items():
        # Every stage routes a cancellation to wherever its order may be, however little else it says.
        for desk in reached_by(Order(now, order_id, consumer, now, now, "cancelled")):
            desk.mark_finished(order_id, now)
    for edit in fates.edits:
        if edit.id in fates.waiting:
            for desk in reached_by(early := replace(edit, at=now, status="updated")):
                desk.on_order(early)
