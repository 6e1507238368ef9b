"""An order that is in no release: it needs a reason, or time."""

from schemas.statuses import State
from tarry.operations.verify.calendar import DAY
from tarry.operations.verify.case import Case, Finding, Findings
from tarry.operations.verify.decisions import Held
from tarry.operations.verify.orders import Arrival
from tarry.operations.verify.values import iso

_COUNTS: dict[State | None, str] = {"waiting": "not_yet_ready", "withdrawn": "cancelled", "done": "done"}
_WAIT_FOR_ORDER = 61 * 60_000


def check_unreleased(case: Case) -> Findings:
    states = case.life.states(case.read, case.sent)
    if case.is_rejected:
        yield Finding("rejected")
    elif case.is_unfilled:
        yield Finding("cancelled")
        yield from _check_cancellation(case)
    elif case.has_left:
        yield Finding("done")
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
    elif not case.settings.dwell.enabled:
        yield from _check_without_holding(case, max(arrived, *(each.effective or 0 for each in starts)))
    elif case.held is not None:
        if not case.activity.should_be_done(due := _held_until(case, case.held, starts, arrived)):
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


def _check_cancellation(case: Case) -> Findings:
    """An order that Tarry takes out of its hold for want of stock needs a notice, unless the shop withdrew it too."""
    cancelled = [each.published for each in case.assignments if not each.ships]
    is_owed = case.settings.dwell.enabled and case.has_one_plan and not case.life.has_pause
    lacks_notice = cancelled and is_owed and not case.has_notice("out_of_stock_in_hold")
    if lacks_notice and case.activity.should_be_done(max(cancelled) + case.activity.grace):
        yield Finding("missing_notice", f"order {case.id} was cancelled for want of stock, and no notice says so")


def _held_until(case: Case, held: Held, starts: list[Arrival], arrived: int) -> int:
    """No hold names its place. Where Tarry chooses that, any place's calendar may be the one."""
    settings = case.settings
    is_chosen = bool(case.verdicts) or settings.policy in ("slack", "joint")
    places = case.calendars.names if is_chosen else case.named_places(starts)
    due = max(case.due(starts, places), arrived, held.shut_until)
    if held.recalled_at:  # the answer must come from the accept stage, whose progress the statuses do not show
        due = max(due, held.last_recall_published) + case.activity.grace
    return max(case.calendars.of(place).next_open(due) for place in places)


def _check_without_holding(case: Case, ready_at: int) -> Findings:
    """Nothing is released, so an order needs only its verdict and, at the cycle's end, its assignment."""
    accept, activity = case.settings.accept, case.activity
    if accept.enabled and not any(verdict.accepted for verdict in case.verdicts):
        if activity.should_be_done(_unheld_until(case, ready_at)):
            yield Finding("dropped_in_silence", f"order {case.id} should ship, and has no verdict")
        else:
            yield Finding("waiting")
    elif accept.enabled and accept.assign and not case.assignments and case.pick is None:
        # An edit sends an order to the back of the queue, and a day can have 25 hours.
        since = max(case.last_read_by, *(verdict.time for verdict in case.verdicts))
        if activity.has_ended(since + accept.cycle + (DAY // 24 if accept.cycle == DAY else 0)):
            yield Finding("missing_assignment", f"order {case.id} was accepted, and its cycle has ended")
        else:
            yield Finding("waiting")
    else:
        yield Finding("passed_on")


def _unheld_until(case: Case, ready_at: int) -> int:
    accept = case.settings.accept
    if case.verdicts and case.verdicts[-1].accepted:
        return max(case.verdicts[-1].time, ready_at)
    return (ready_at or case.last_read_by) + accept.enabled * max(accept.wait_for_stock, accept.wait_for_unknown)
