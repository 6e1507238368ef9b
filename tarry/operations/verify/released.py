"""An order that has been released: whether it should have been, as it was, and by then."""

from collections.abc import Sequence

from schemas.statuses import state_of
from tarry.operations.verify.case import Case, Finding, Findings
from tarry.operations.verify.decisions import Departure
from tarry.operations.verify.orders import CANCELLED, Arrival
from tarry.operations.verify.values import NO_LINES, iso

_ROUNDING = 1000


def check_released(case: Case, departure: Departure) -> Findings:
    yield Finding("released")
    grace = case.activity.grace
    # A change that came close to the release may or may not have been in time for it.
    read = [each for each in case.read if each.read_by < min(departure.time, departure.published) - grace]
    # If every record seems to follow the release, their timestamps are wrong.
    sent = [each for each in case.sent if min(each.written, each.record.version) <= departure.published + grace]
    sent = sent or list(case.sent)
    states = case.life.states(read, sent)
    is_cancelled = "ready" not in states and any(each.record.word in CANCELLED for each in read)
    if case.is_rejected or is_cancelled:
        evidence = f"order {case.id} was rejected or cancelled, and is in {departure.decision_id}"
        yield Finding("released_in_error", evidence)
    if "ready" not in states:
        state = " or ".join(sorted(filter(None, states))) or "never placed"
        yield Finding("released_unready", f"order {case.id} was {state}, and is in {departure.decision_id}")
        return
    if not case.has_notice("waiting_expired"):  # which forgets the content
        yield from _check_content(case, departure, read, sent)
    if starts := [each for each in case.life.starts() if each in sent]:
        yield from _check_timing(case, departure, starts, sent)
    if _lacks_notice(case):
        evidence = f"order {case.id} is in {departure.decision_id} and should no longer ship, and no notice says so"
        yield Finding("missing_notice", evidence)


def _check_content(case: Case, departure: Departure, read: Sequence[Arrival], sent: Sequence[Arrival]) -> Findings:
    life, is_old = case.life, case.is_from_before_upgrade
    # Before the order table, the accept stage ignored an edit to lines that were picked already.
    contents = life.values(lambda record: record.contents, () if is_old and case.verdicts else read, sent)
    if departure.contents not in {each or NO_LINES for each in contents}:
        if case.verdicts and not case.settings.accept.all_or_nothing:
            yield Finding("released_in_part")
        else:
            yield Finding("wrong_lines", f"{departure.decision_id} has other lines than order {case.id}")
    # A parcel for a whole region names no consumer and no address.
    if not is_old and (
        departure.consumer not in {None, *life.values(lambda record: record.consumer, read, sent)}
        or departure.address not in {None, *life.values(lambda record: record.address, read, sent)}
    ):
        evidence = f"{departure.decision_id} goes to another consumer or address than order {case.id}"
        yield Finding("wrong_recipient", evidence)


def _check_timing(case: Case, departure: Departure, starts: Sequence[Arrival], sent: Sequence[Arrival]) -> Findings:
    """The decision must be dated by the deadline, and published soon after it unless no worker was there to do so."""
    activity, held, due = case.activity, case.held, _due(case, departure, starts)
    # An order that goes back to the table comes out again dated by its last record, even if that is a copy.
    goes_back = case.life.has_pause or len({each.record.consumer for each in sent} - {None}) > 1
    dating = [*sent, *(each for each in case.with_copies if each.written <= departure.published)]
    effective = [each.effective for each in (dating if goes_back else starts) if each.effective is not None]
    moment = max(due, (max if goes_back else min)(each.arrived for each in starts))
    is_dated = all(each.effective is not None for each in sent) if goes_back else bool(effective)
    left_at, dated_by = departure.time, max([due, *effective])
    if held and held.recalled_at:
        # Its hold had ended by then. The accept stage's answer takes effect when it comes, perhaps after closing time.
        left_at, moment = min(held.recalled_at, left_at), max(moment, held.last_recall_published, held.time)
    # What reaches the holding stage after closing time waits for the opening.
    dated_by, moment = (case.calendars.next_open(departure.places, each) for each in (dated_by, moment))
    if is_dated and left_at > dated_by + _ROUNDING:
        yield Finding("late_release", f"order {case.id} was due by {iso(due)}, and left at {iso(departure.time)}")
    elif activity.overran(moment, departure.published):
        evidence = f"order {case.id} was due by {iso(moment)}, and was published at {iso(departure.published)}"
        yield Finding("late_release", f"{evidence}, though workers were running")
    elif departure.published - moment > activity.grace:
        yield Finding("delayed_by_outages")


def _due(case: Case, departure: Departure, starts: Sequence[Arrival]) -> int:
    """Tarry may move an order to a place whose carrier has just left. It is then due at the time of the move."""
    named, held = case.named_places(starts), case.held
    if departure.places == {None} or (departure.places <= named and not case.verdicts):
        return case.due(starts, named)
    if held is None:
        return case.due(starts, departure.places)
    has_kept_to_plan = departure.time >= held.release_at and not held.recalled_at
    moved_by = (held.time if held.time > held.first else 0) if has_kept_to_plan else departure.time
    elsewhere = max(case.due(starts, case.calendars.names), held.shut_until)
    return max(case.due(starts, departure.places), min(moved_by, elsewhere))


def _lacks_notice(case: Case) -> bool:
    """Once the shop has said that an order is done, there is no parcel to stop."""
    is_told = case.has_notice("cancelled_after_release") or case.has_notice("cancelled_long_after_release")
    if not case.life.has_pause or case.is_unfilled or case.has_left or is_told:
        return False
    # A word that waits only because `ready_when` does not list it, such as `complete`, shows progress.
    waits = (each.record.word for each in case.sent if each.record.state == "waiting")
    if any(word and not state_of(word, case.settings.statuses) for word in waits):
        return False
    if any(each.record.state == "done" or each.is_quarantined for each in case.sent):
        return False
    earlier = [each for each in case.sent if each.written < case.upgraded_at]
    if earlier and not case.life.states(earlier, earlier) <= {"ready", None}:
        return False  # there were no notices yet
    is_stopped = case.life.states(case.read, case.sent) <= {"withdrawn", "waiting"}
    return is_stopped and case.activity.should_be_done(case.last_read_by)
