"""An order that is in no release: it needs a reason, or time."""

from schemas.statuses import State
from tarry.operations.verify.case import Case, Finding, Findings
from tarry.operations.verify.values import iso

_COUNTS: dict[State | None, str] = {"waiting": "not_yet_ready", "withdrawn": "cancelled", "done": "done"}
_WAIT_FOR_ORDER = 61 * 60_000


def check_unreleased(case: Case) -> Findings:
    states = case.life.states(case.read, case.sent)
    if case.is_rejected:
        yield Finding("rejected")
    elif case.is_unfilled:
        yield Finding("cancelled")
    elif states == {"ready"}:
        yield from _check_ready(case)
    else:
        yield Finding(_COUNTS.get(states.pop(), "in_doubt") if len(states) == 1 else "in_doubt")


def check_never_placed(case: Case) -> Findings:
    """Only changes have come, or rows that do not show whether the order is Tarry's to ship."""
    if case.has_notice("not_placed"):
        yield from (Finding("orders"), Finding("old_news"))
    elif case.is_from_before_upgrade or case.has_notice("order_never_came"):
        return
    elif case.last_read_by + _WAIT_FOR_ORDER + case.activity.grace < case.activity.reached:
        yield Finding("missing_notice", f"order {case.id} was changed but never placed, and no notice says so")


def _check_ready(case: Case) -> Findings:
    starts = case.life.starts()
    arrived = (max if case.life.has_pause else min)(each.arrived for each in starts)
    if case.has_notice("not_placed", since=min(each.written for each in starts) - case.activity.grace):
        yield Finding("old_news")
    elif len(case.read) < len(case.sent):
        yield Finding("in_doubt")  # it has a dead letter, and its next record may pass it on
    elif case.held is not None:
        if not case.activity.should_be_done(max(due := case.due(starts), arrived)):
            yield Finding("waiting")
            return
        yield Finding("lost", f"order {case.id} was held, and due by {iso(due)}, and is in no release")
        if case.has_notice("withdrawn_from_hold"):
            yield Finding("dropped_in_silence", f"order {case.id} left its hold, is ready again, and never came back")
    # An order that waits gets a hold. Without one, it need not be due yet to be missed.
    elif case.activity.should_be_done(max(_unheld_until(case, max(each.effective or 0 for each in starts)), arrived)):
        yield Finding("lost", f"order {case.id} was never held, and is in no release")
        yield Finding("dropped_in_silence", f"order {case.id} should ship, and has no hold, rejection or notice")
    else:
        yield Finding("waiting")


def _unheld_until(case: Case, ready_at: int) -> int:
    accept = case.settings.accept
    if case.verdicts and case.verdicts[-1].accepted:
        return max(case.verdicts[-1].time, ready_at)
    return (ready_at or case.last_read_by) + accept.enabled * max(accept.wait_for_stock, accept.wait_for_unknown)
