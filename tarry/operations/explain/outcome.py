"""Where an order stands, in one line. Decisions say what Tarry did, and records what the shop last said."""

from collections.abc import Sequence

from schemas.times import SECOND, from_iso
from tarry.operations.explain.decision_steps import parcel_of, wait_of
from tarry.operations.explain.evidence import Decision, Evidence
from tarry.operations.explain.life import Change
from tarry.operations.explain.wording import moment, plain, span, with_status

_LATE = 10 * SECOND

Outcome = tuple[str, str]
"""A story's state and its summary."""


def outcome(evidence: Evidence, changes: Sequence[Change], decisions: list[Decision], now: int | None) -> Outcome:
    """`decisions` are in the story's order, and include the notices."""
    since = max((change.record.at for change in changes if change.is_new_order), default=0)
    decisions = [decision for decision in decisions if evidence.time_of(decision) >= since]
    last = {_what(decision): decision for decision in decisions}
    notice = next((decision for decision in reversed(decisions) if decision.get("action") == "notice"), {})
    # Retention may have removed the records, and a back-test's file has none.
    state, word = (
        (changes[-1].state, changes[-1].order.word) if changes else (notice.get("state"), notice.get("status"))
    )
    if release := last.get("release"):
        parcel = f"released {wait_of(release, evidence.order_id)}, {parcel_of(release, evidence)}."
        return "released", " ".join([parcel, *_since_release(state, word, last)])
    if (rejection := last.get("reject")) and rejection.get("reason") != "cancelled":
        return "rejected", f"rejected ({plain(rejection.get('reason'))})."
    if "cancel" in last:
        return "cancelled", "accepted, then cancelled, as no store could fill it."
    hold = _open_hold(decisions)
    if "not_placed" in last and not (hold or "accept" in last) and state in (None, "ready", "withdrawn"):
        return "not_placed", "not placed, as it is old and may have shipped without Tarry."
    if state == "waiting" and (changes or not hold):
        return _waiting(evidence, changes, word, last.get("waiting_expired"), now)
    during = " during its hold" if "hold" in last else ""
    if state == "done" and (changes or not hold):
        return "done", f"done{during}{with_status(word)}, so it needs no parcel from Tarry."
    if (
        (state == "withdrawn" and (changes or not hold))
        or ("hold" in last and now is None)
        or (rejection and not state)
    ):
        if changes and changes[-1].has_lost_its_lines:
            return "cancelled", f"withdrawn{during}, as it has no line left."
        how = (
            f"cancelled{during}" if word in (None, "cancelled", "canceled") else f"withdrawn{during}{with_status(word)}"
        )
        return "cancelled", f"{how}, so it is in no parcel."
    if hold and now is not None:
        left = from_iso(hold["release_at"]) - now
        if hold.get("reason") == "awaiting_stock" and left >= -_LATE:
            return "held", f"being held, as its stock has gone. Unless some is found in {span(left)}, it is cancelled."
        if left < -_LATE:
            return "overdue", f"overdue: it should have left {span(-left)} ago. Is a worker running? See `tarry lag`."
        return "held", f"being held. It leaves in {span(left)} if nothing more happens."
    if evidence.letters and not changes and not decisions:
        return "unreadable", "its record could not be read, so nothing was decided."
    if state is None and (changes or notice) and "accept" not in last:
        return "undecided", "only a change to it has come, and waits for the order itself."
    if "accept" in last and "hold" not in last:
        return "accepted", "accepted, with no hold or release so far."
    hint = " `tarry lag` shows whether the workers are behind." * bool(now)
    return "undecided", f"{'ready again, with no new hold' if 'hold' in last else 'no hold'} or release yet.{hint}"


def _what(decision: Decision) -> str | None:
    return decision.get("reason" if decision.get("action") == "notice" else "action")


def _open_hold(decisions: list[Decision]) -> Decision | None:
    latest = next((each for each in reversed(decisions) if _what(each) in ("hold", "withdrawn_from_hold")), None)
    return latest if latest and _what(latest) == "hold" else None


def _since_release(state: str | None, word: str | None, last: dict[str | None, Decision]) -> list[str]:
    facts = {
        "Its cancellation came too late, since a release is final.": state == "withdrawn",
        f"It was then set to wait{with_status(word)}, too late, since a release is final.": state == "waiting",
        f"It is now done{with_status(word)}.": state == "done",
        "It was reinstated after that, and is not released again.": (
            state == "ready" and "reinstated_after_release" in last
        ),
        "It was edited after its release, so its parcel may be wrong.": (
            state != "withdrawn" and "changed_after_release" in last
        ),
        "Its store has run out since, so check that it was picked.": (
            state in (None, "ready") and "out_of_stock_after_release" in last
        ),
        "It was cancelled all the same, for want of stock.": "cancel" in last,
    }
    return [text for text, applies in facts.items() if applies]


def _waiting(
    evidence: Evidence, changes: Sequence[Change], word: str | None, expiry: Decision | None, now: int | None
) -> Outcome:
    if expiry and (not changes or from_iso(expiry["time"]) >= changes[-1].record.at):
        when = moment(from_iso(expiry["time"]))
        return (
            "expired",
            f"expired at {when}, still waiting{with_status(word)}. To ship it, send the whole order again.",
        )
    if not changes:
        return "waiting", f"waiting{with_status(word)}."
    first = max((index + 1 for index, change in enumerate(changes) if change.state != "waiting"), default=0)
    since, due = f"waiting since {moment(changes[first].record.at)}{with_status(word)}.", changes[-1].due
    if evidence.came_late:
        # The table counts from when it read the record, which was by event time only if it was reading a backlog.
        return "waiting", f"{since} It expires at {moment(due)} or, as its record came late, some time after."
    if now is not None and due < now - _LATE:
        return "waiting", f"{since} It should have expired at {moment(due)}. Is a worker running? See `tarry lag`."
    return "waiting", f"{since} It expires at {moment(due)} if nothing more comes."
