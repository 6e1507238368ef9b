"""The reference model: what should ship, given what has happened in the shop.

It shares no code with the agents or the verifier, not even the status words. It needs no dates and no rules for copies,
since it is told the true order of the steps.
"""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any, NamedTuple

from benchmarks.simulation.lives import Copy, Life, Step

_STATES = {
    **dict.fromkeys(("awaiting_payment", "pending payment", "fraud"), "waiting"),
    **dict.fromkeys(("paid", "processing", "ready"), "ready"),
    **dict.fromkeys(("cancelled", "canceled", "voided", "refunded"), "withdrawn"),
    **dict.fromkeys(("shipped", "fulfilled"), "done"),
}

Lines = tuple[tuple[str, float], ...]


class Content(NamedTuple):
    consumer: str | None
    address: str | None
    lines: Lines


class Outcome(NamedTuple):
    state: str | None
    """None if only edits are known, and payments with no content."""
    content: Content


def content_of(fields: dict[str, Any]) -> Content:
    lines = sorted((line["sku"], line["quantity"]) for line in fields.get("lines", ()) if line["quantity"])
    return Content(fields.get("consumer_id"), fields.get("address_id"), tuple(lines))


def outcome(steps: Iterable[Step]) -> Outcome:
    """The order after these steps of its life."""
    state, has_come, has_shipped, had_lines = None, False, False, False
    fields, mentioned = dict[str, Any](), dict[str, Any]()
    for step in steps:
        says = _STATES.get((step.status or "").lower())
        had_lines |= bool(step.content.get("lines"))
        (mentioned if says in ("withdrawn", "done") else fields).update(step.content)
        if step.status != "updated":
            state, has_come = says or "ready", has_come or bool(step.content)
        if says in ("done", "ready"):  # so `complete`, which shops use both ways, leaves a shipped order shipped
            has_shipped = says == "done"
    content = content_of(mentioned | fields)
    if state not in (None, "withdrawn"):
        state = "done" if has_shipped else "withdrawn" if had_lines and not content.lines else state
    return Outcome(state if has_come or state != "ready" else None, content)


def outcomes(life: Life, is_read: Callable[[Copy], bool], may_be_read: Callable[[Copy], bool]) -> set[Outcome]:
    """What the order may be when some records are on their way. Each partition is read in order, up to any point."""
    records = sorted(((copy, step) for step in life.steps for copy in step.copies), key=lambda each: each[0].offset)
    choices = []
    for partition in {copy.partition for copy, _ in records}:
        log = [(copy, step) for copy, step in records if copy.partition == partition]
        least, most = (sum(test(copy) for copy, _ in log) for test in (is_read, may_be_read))
        choices.append([{step for _, step in log[:count]} for count in range(least, max(least, most) + 1)])
    return {outcome(step for step in life.steps if any(step in part for part in read)) for read in product(*choices)}
