"""An order's records, run again through the order table itself, so that a story has no rules of its own."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass

from msgspec.structs import replace

from agents.orders.latest import merge
from agents.orders.life import OrderLife, row_of_finished
from agents.orders.replay import table_alone
from agents.orders.table import OrderTable
from schemas.orders import Order
from schemas.settings import Settings
from schemas.statuses import State


@dataclass(frozen=True)
class Change:
    """One record, and what the table knew once it had read it."""

    record: Order
    order: Order
    state: State | None
    """None until the order itself has come."""
    is_copy: bool
    was_forgotten: bool
    """Whether the order's row had expired, and its content with it."""
    is_new_order: bool
    """Whether the id of a forgotten order was used for another."""
    has_lost_its_lines: bool
    due: int
    """When the row expires, if no other record comes."""
    passed_on: Order | None
    """The order as the stages got it, if this record made it ready."""


def changes_of(records: Iterable[Order], settings: Settings, *, was_declined: bool) -> list[Change]:
    """`records` are one order's, as they arrived. `was_declined` says that there is a `not_placed` notice."""
    # The table doubts an order from before the group's first. One order's records cannot show when that was.
    driver = table_alone(settings, watermark=0 if was_declined else 1)
    context, table, changes = driver.context, driver.machine, list[Change]()
    assert isinstance(table, OrderTable)

    def look_up(record: Order) -> OrderLife | None:
        row = table.rows.get(record.id)
        return None if row is None else OrderLife(context, deepcopy(row), record.at)

    for record in records:
        driver.run([], record.at)
        before = look_up(record)
        driver.run([replace(record)], 0)
        if (after := look_up(record)) is None:  # late news of a released order makes no row
            fate = table.finished.get(record.id)
            assert fate is not None
            after = OrderLife(context, row_of_finished(record.id, fate, table.finished.until), record.at)
            merge(after.order, after.revisions, record, settings.statuses)
        messages, context.forwarded = context.forwarded, []
        was_forgotten = bool(changes) and before is None
        has_new_checkout = was_forgotten and after.order.ordered_at == record.ordered_at > changes[-1].record.at
        changes.append(
            Change(
                record,
                after.order,
                after.state,
                is_copy=before is not None and before.revisions.seen == after.revisions.seen,
                was_forgotten=was_forgotten,
                is_new_order=has_new_checkout and bool(record.lines) and changes[-1].state != "waiting",
                has_lost_its_lines=after.state == "withdrawn" and after.revisions.state != "withdrawn",
                due=after.row.due,
                passed_on=next(
                    (each for each in messages if isinstance(each, Order) and each.status == "placed"), None
                ),
            )
        )
    return changes
