"""The state that a rebuilt task starts from. Only the order table has rows: every order, and whether it has left."""

from collections.abc import Mapping

import msgspec

from agents.holding.decisions import HOLDS
from agents.orders.finished import RELEASED, digest
from agents.orders.life import OrderLife
from agents.orders.notices import BEFORE_RESET
from agents.orders.rows import fingerprint, fingerprint_as_ordered
from agents.orders.table import ORDER_TABLE, OrderTable
from streams.records import partition_of
from streams.runtime.changelog import Commit
from streams.runtime.clock import wall_clock
from streams.runtime.machine import Context
from streams.runtime.plan import Plan
from streams.runtime.task import CheckpointMetadata
from tarry.operations.reset.outcomes import OrderOutcomes


def intake_state(position: int, start: int, end: int) -> Commit:
    """Up to the offset `end`, it skips what was written before the group's `start`, as it did the first time."""
    return Commit(position, msgspec.json.encode(CheckpointMetadata(start=start, history_end=end if start else 0)))


def stage_state(plan: Plan, queue: str, outcomes: OrderOutcomes, spans: list[tuple[int, int]]) -> list[Commit]:
    """A commit for each partition, which reads from the start of its span, but takes no orders before the end."""
    stage, counts = plan.stages[queue].stage, dict[str, float](resets=1)
    contexts = [Context(plan.settings, totals_only=True, start=plan.binding.start) for _ in spans]
    if HOLDS in stage.outputs:
        counts["holds"] = outcomes.last_hold  # a hold's id ends in this count, so no id can come again
    elif stage.name == ORDER_TABLE:
        counts[BEFORE_RESET] = outcomes.last_notice
        _fill_order_table(dict(enumerate(contexts)), outcomes)
    commits = []
    for context, (start, end) in zip(contexts, spans, strict=True):
        metadata, rows = CheckpointMetadata(counts, partitions=len(spans), orders_from=end), context.state.flush()
        commits.append(Commit(start, msgspec.json.encode(metadata), len(rows), rows))
    return commits


def _fill_order_table(contexts: Mapping[int, Context], outcomes: OrderOutcomes) -> None:
    """Rows have every record from the start, so a replay that holds for less long cannot ship an order as it was.

    The replay then brings only copies, at which the table passes on the orders that are ready and have not left.
    """
    now, tables = wall_clock(), {number: OrderTable(context) for number, context in contexts.items()}
    for context in contexts.values():
        context.reached = now
    for record in outcomes.records:
        tables[number := partition_of(record.id, len(tables))].on_event(record)
        contexts[number].forwarded.clear()
    for number, table in tables.items():
        for order_id, row in table.rows.items():
            life = OrderLife(contexts[number], row, now)
            if order_id in outcomes.released or order_id in outcomes.presumed_released:
                life.revisions.has_come, row.place = True, "released"
                is_told = life.state == "done" or order_id in outcomes.told_to_stop
                life.sent.state, life.sent.fingerprint = life.state if is_told else "ready", fingerprint(row.order)
                life.sent.as_ordered = fingerprint_as_ordered(row.order)
            elif order_id in outcomes.rejected:
                row.place = "rejected"
            elif row.place == "declined":
                table.rows.delete(order_id)  # so that the replay gives its notice
                continue
            else:
                row.place, life.sent.state = "outside", None
            table.rows.store(life)
        table.finished.forget_until(outcomes.records_from)
    for order_id in outcomes.released:
        if (table := tables[partition_of(order_id, len(tables))]).rows.get(order_id) is None:
            table.finished.add(digest(order_id), RELEASED, now, now)
