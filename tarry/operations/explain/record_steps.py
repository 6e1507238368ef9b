"""Each of an order's own records, as a step of its story."""

from collections.abc import Iterator, Sequence

from schemas.orders import STATUS_OF, Order
from schemas.times import iso
from streams.runtime.watermarks import MAX_SKEW
from tarry.operations.explain.edits import changed_fields, differences, headline
from tarry.operations.explain.life import Change
from tarry.operations.explain.step import Step
from tarry.operations.explain.wording import moment, plural, with_status

_Told = tuple[str, str]
"""A step's kind and its text."""


def record_steps(changes: Sequence[Change]) -> Iterator[Step]:
    last: Change | None = None
    for change in changes:
        record, last = change.record, None if change.is_new_order else last
        is_comparable = last is not None and last.state is not None and _has_content(last) and not change.was_forgotten
        before = last.order if last and is_comparable else change.order
        kind, text = _tell(change, last, changed_fields(before, change.order))
        details = differences(before, change.order)
        if change.is_new_order:
            details.append("This is a new order under an id that was used before.")
        elif change.was_forgotten:
            details.append("By then, Tarry had forgotten the order's content.")
        if kind != "duplicate" and record.version > record.ordered_at and abs(record.at - record.version) > MAX_SKEW:
            details.append(f"The record is dated {moment(record.version)}.")
        yield Step(iso(record.at), kind, text, details, change.state, record.word)
        last = change


def _tell(change: Change, last: Change | None, changed: list[str]) -> _Told:
    record = change.record
    if change.state is None:
        if record.status in ("updated", "ready"):
            return "edit", "Edited, but the order itself has not come."
        return "order", f"Seen{with_status(record.word)}, but too old to be placed."
    is_whole = record.status not in ("updated", "cancelled", "done")
    if is_whole and (last is None or last.state is None):
        return "order", _placed(change)
    if last is None or last.state != change.state:
        return _new_state(change, last)
    if is_whole and not _has_content(last) and _has_content(change) and not change.was_forgotten:
        return "order", _placed(change)
    if changed:
        return "edit", f"Edited: {headline(changed)}."
    return _no_change(change, last)


def _placed(change: Change) -> str:
    order = change.order
    value = sum(line.quantity * (line.unit_price or 0) for line in order.lines)
    by = f" by consumer {order.consumer}" if order.consumer else ""
    basket = f": {plural(len(order.lines), 'line')}" if order.lines else ""
    placed = f"Placed{by}{with_status(change.record.word)}{basket}{f', worth {value:,.2f}' if value else ''}."
    if change.state == "waiting":
        return f"{placed} It waits until it is ready."
    return placed if change.state == "ready" else f"{placed} It is {change.state} already."


def _new_state(change: Change, last: Change | None) -> _Told:
    word, was = change.record.word, last and last.state
    status = "" if change.record.status == "updated" else with_status(word)
    if change.has_lost_its_lines:
        return "cancel", "Withdrawn, as it has no line left."
    if change.state == "withdrawn":
        return "cancel", "Cancelled." if word in (None, "cancelled", "canceled") else f"Withdrawn{status}."
    if change.state == "done":
        return "done", f"Done{status}: it needs no parcel from Tarry."
    if change.state == "waiting":
        return "waiting", f"Set to wait{status}."
    if was == "waiting":
        return "ready", f"Ready to ship{status}."
    return (
        "reinstate",
        f"Reinstated{status or (', as it has a line again' if last and last.has_lost_its_lines else '')}.",
    )


def _no_change(change: Change, last: Change) -> _Told:
    record, state = change.record, change.state
    assert state is not None
    agrees = record.status in (STATUS_OF[state], "updated") or (state == "ready" and record.status in ("ready", "old"))
    status = "" if record.status == "updated" else with_status(record.word)
    if change.is_copy and agrees and not _is_outdated(record, change.order):
        return "duplicate", "Sent again with no change, and counted once."
    if change.is_copy:
        return "stale", f"A copy of an earlier record came{status}, and changed nothing."
    if record.version < last.order.version and not (agrees and change.order.word != last.order.word):
        return "stale", f"An older record came{status}. A later one overrules it."
    if not agrees:
        return "stale", f"A record came{status}, which does not change an order that is {state}."
    if change.was_forgotten and record.status == "updated":
        return "edit", "Edited."
    if record.word and record.status != "updated" and record.word != last.order.word:
        return "status", f"Still {state}, now{with_status(record.word)}."
    return "duplicate", "Sent again with no change, and counted once."


def _has_content(change: Change) -> bool:
    """A cancellation that comes ahead of its order may have none."""
    return bool(change.order.lines or change.order.ordered_at)


def _is_outdated(record: Order, order: Order) -> bool:
    return any(getattr(record, name) for name in changed_fields(record, order))
