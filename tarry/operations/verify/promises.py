"""Each order's story, set against what was decided. This checks the first and third promises, and the counted skips."""

from schemas.settings import Settings
from tarry.operations.verify.activity import Activity
from tarry.operations.verify.deadlines import deadline
from tarry.operations.verify.decisions import Decisions, Departure, Verdict
from tarry.operations.verify.inputs import Heard, Inputs
from tarry.operations.verify.report import Report
from tarry.operations.verify.values import NO_LINES, iso
from tarry.operations.verify.words import Word

_ROUNDING = 1000


def check_orders(settings: Settings, inputs: Inputs, decisions: Decisions, activity: Activity, report: Report) -> None:
    for order_id, history in inputs.orders.items():
        placements = [heard for heard in history if heard.word.status == "placed"]
        if not placements or min(heard.arrived for heard in history) < inputs.since:
            continue
        placement = min(placements, key=lambda heard: heard.arrived)
        departure, verdict = decisions.departures.get(order_id), decisions.verdicts.get(order_id)
        due = max(deadline(settings, each, history) for each in placements)
        due = max(due, verdict.time) if verdict else due
        report.counts["orders"] += 1
        if departure is not None:
            report.counts["released"] += 1
            in_time = _in_time(history, departure.time - activity.grace)
            if (verdict and not verdict.accepted) or any(word.status == "cancelled" for word in in_time):
                evidence = f"order {order_id} was rejected or cancelled, and is in {departure.decision_id}"
                report.violation("released_in_error", evidence)
            if not _has_its_lines(history, in_time, departure, verdict):
                if verdict and not settings.accept.all_or_nothing:
                    report.counts["released_in_part"] += 1
                else:
                    report.violation("wrong_lines", f"{departure.decision_id} has other lines than order {order_id}")
            _check_timing(order_id, placements, due, departure, activity, report)
        elif verdict and not verdict.accepted:
            report.counts["rejected"] += 1
        elif order_id in decisions.unfilled or any(heard.word.status == "cancelled" for heard in history):
            report.counts["cancelled"] += 1
        elif order_id not in decisions.held and all(
            _is_past_dedup_window(settings, heard.word) for heard in placements
        ):
            report.counts["old_news"] += 1
        else:
            # An order that waits gets a hold. Without one, it need not be due yet to be missed.
            is_held = order_id in decisions.held
            moment = max(due if is_held else _unheld_until(settings, placement, verdict), placement.arrived)
            if activity.should_be_done(moment):
                fate = f"was held, and due by {iso(due)}" if is_held else "was never held"
                report.violation("lost", f"order {order_id} {fate}, and is in no release")
            else:
                report.counts["waiting"] += 1
    if inputs.is_whole:
        for order_id in decisions.departures.keys() - inputs.orders.keys():
            release = decisions.departures[order_id].decision_id
            report.violation("never_ordered", f"{release} has order {order_id}, which was never sent")


def check_skips(inputs: Inputs, activity: Activity, report: Report) -> None:
    """An order that is sent again must show in the tasks' own counts."""
    repeats = passed = 0
    for history in inputs.orders.values():
        if len(history) > 1 and min(heard.arrived for heard in history) >= inputs.since:
            sent = sorted(max(h.arrived, h.effective or 0) for h in history if h.word.status == "placed")
            repeats += len(sent[1:])
            passed += sum(time + activity.grace < activity.reached for time in sent[1:])
    report.counts["redeliveries"] = repeats
    counted = sum(count for name, count in activity.totals.items() if _counts_redeliveries(name))
    if activity.totals["resets"]:
        report.notes.append("A reset has restarted the workers' counts, so skips are not checked against them.")
    elif counted < passed:
        report.violation("uncounted_skip", f"{passed} orders were sent again, and the workers count {counted:g}")


def _is_past_dedup_window(settings: Settings, word: Word) -> bool:
    """An update, such as `delivered`, on an order too old for the workers to remember. It places nothing."""
    return word.version - word.placed > settings.remember_orders + settings.max_hold


def _counts_redeliveries(name: str) -> bool:
    return name == "edits" or (name.startswith("skipped:") and "click" not in name)


def _unheld_until(settings: Settings, placement: Heard, verdict: Verdict | None) -> int:
    if verdict is not None:
        return verdict.time
    wait = max(settings.accept.wait_for_stock, settings.accept.wait_for_unknown) if settings.accept.enabled else 0
    return (placement.effective or placement.arrived) + wait


def _in_time(history: list[Heard], until: int) -> list[Word]:
    """A change that came close to a release may or may not have been in time for it. These certainly were."""
    return [heard.word for heard in history if max(heard.arrived, heard.effective or heard.word.version) < until]


def _has_its_lines(history: list[Heard], in_time: list[Word], departure: Departure, verdict: Verdict | None) -> bool:
    # The accept stage ignores an edit to lines that are picked already, however long the hold still has to run.
    newest = 0 if verdict else max((word.version for word in in_time if word.contents != NO_LINES), default=0)
    return any(
        word.contents == departure.contents
        for word, _, _ in history
        if word.version >= newest and (word.status == "placed" or word.contents != NO_LINES)
    )


def _check_timing(
    order_id: str, placements: list[Heard], due: int, departure: Departure, activity: Activity, report: Report
) -> None:
    """The decision must be dated by the deadline, and published soon after it unless no worker was there to do so."""
    effective = [heard.effective for heard in placements if heard.effective is not None]
    moment = max(due, min(heard.arrived for heard in placements))
    if effective and departure.time > max(due, *effective) + _ROUNDING:
        report.violation("late_release", f"order {order_id} was due by {iso(due)}, and left at {iso(departure.time)}")
    elif activity.overran(moment, departure.published):
        evidence = f"order {order_id} was due by {iso(moment)}, and was published at {iso(departure.published)}"
        report.violation("late_release", f"{evidence}, though workers were running")
    elif departure.published - moment > activity.grace:
        report.counts["delayed_by_outages"] += 1
