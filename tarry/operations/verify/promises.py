"""Each order's story, set against what was decided. This checks the first and third promises, and the counted skips."""

from schemas.settings import Settings
from tarry.operations.verify.activity import Activity
from tarry.operations.verify.deadlines import deadline
from tarry.operations.verify.decisions import Decisions, Departure, Verdict
from tarry.operations.verify.inputs import MAX_SKEW, Arrival, Inputs
from tarry.operations.verify.orders import OrderRecord
from tarry.operations.verify.report import Report
from tarry.operations.verify.values import NO_LINES, iso

_ROUNDING = 1000
NEVER = 1 << 62


def check_orders(settings: Settings, inputs: Inputs, decisions: Decisions, activity: Activity, report: Report) -> None:
    for order_id, history in inputs.orders.items():
        if activity.totals["redated"]:
            history = _as_redated(order_id, history, decisions)
        placements = [arrival for arrival in history if arrival.record.status == "placed"]
        if not placements or not all(arrival.is_judged for arrival in history):
            continue
        placement = min(placements, key=lambda arrival: arrival.arrived)
        departure, verdict = decisions.departures.get(order_id), decisions.verdicts.get(order_id)
        due = max(deadline(settings, each, history) for each in placements)
        due = max(due, verdict.time) if verdict else due
        report.counts["orders"] += 1
        if departure is not None:
            report.counts["released"] += 1
            in_time = _in_time(history, min(departure.time, departure.published) - activity.grace)
            if (verdict and not verdict.accepted) or any(record.status == "cancelled" for record in in_time):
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
        elif order_id in decisions.unfilled or any(arrival.record.status == "cancelled" for arrival in history):
            report.counts["cancelled"] += 1
        elif order_id not in decisions.held and all(
            _is_past_dedup_window(settings, arrival.record) for arrival in placements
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


def _as_redated(order_id: str, history: list[Arrival], decisions: Decisions) -> list[Arrival]:
    """Where workers have met a slow clock, an order dated well before its first decision counts from that."""
    first = decisions.verdicts.get(order_id) or decisions.departures.get(order_id)
    time = min(decisions.held.get(order_id, NEVER), first.time if first else NEVER)
    if not any(arrival.record.placed + MAX_SKEW < time < NEVER for arrival in history):
        return history
    skew = time - min(arrival.record.placed for arrival in history)
    return [
        arrival._replace(arrived=max(arrival.arrived, arrival.record.version + skew), effective=None)
        for arrival in history
    ]


def check_skips(inputs: Inputs, activity: Activity, report: Report) -> None:
    """An order that is sent again must show in the tasks' own counts."""
    repeats = passed = 0
    for history in inputs.orders.values():
        if len(history) > 1 and all(arrival.is_judged for arrival in history):
            sent = sorted(max(h.arrived, h.effective or 0) for h in history if h.record.status == "placed")
            repeats += len(sent[1:])
            passed += sum(time + activity.grace < activity.reached for time in sent[1:])
    report.counts["redeliveries"] = repeats
    counted = sum(count for name, count in activity.totals.items() if _counts_redeliveries(name))
    if activity.totals["resets"]:
        report.notes.append("A reset has restarted the workers' counts, so skips are not checked against them.")
    elif counted < passed:
        report.violation("uncounted_skip", f"{passed} orders were sent again, and the workers count {counted:g}")


def _is_past_dedup_window(settings: Settings, record: OrderRecord) -> bool:
    """An update, such as `delivered`, on an order too old for the workers to remember. It places nothing."""
    return record.version - record.placed > settings.remember_orders + settings.max_hold


def _counts_redeliveries(name: str) -> bool:
    return name == "edits" or (name.startswith("skipped:") and "click" not in name)


def _unheld_until(settings: Settings, placement: Arrival, verdict: Verdict | None) -> int:
    if verdict is not None:
        return verdict.time
    wait = max(settings.accept.wait_for_stock, settings.accept.wait_for_unknown) if settings.accept.enabled else 0
    return (placement.effective or placement.arrived) + wait


def _in_time(history: list[Arrival], until: int) -> list[OrderRecord]:
    """A change that came close to a release may or may not have been in time for it. These certainly were."""
    return [
        arrival.record
        for arrival in history
        if max(arrival.arrived, arrival.effective or arrival.record.version) < until
    ]


def _has_its_lines(
    history: list[Arrival], in_time: list[OrderRecord], departure: Departure, verdict: Verdict | None
) -> bool:
    # The accept stage ignores an edit to lines that are picked already, however long the hold still has to run.
    newest = 0 if verdict else max((record.version for record in in_time if record.contents != NO_LINES), default=0)
    return any(
        record.contents == departure.contents
        for record in (arrival.record for arrival in history)
        if record.version >= newest and (record.status == "placed" or record.contents != NO_LINES)
    )


def _check_timing(
    order_id: str, placements: list[Arrival], due: int, departure: Departure, activity: Activity, report: Report
) -> None:
    """The decision must be dated by the deadline, and published soon after it unless no worker was there to do so."""
    effective = [arrival.effective for arrival in placements if arrival.effective is not None]
    moment = max(due, min(arrival.arrived for arrival in placements))
    if effective and departure.time > max(due, *effective) + _ROUNDING:
        report.violation("late_release", f"order {order_id} was due by {iso(due)}, and left at {iso(departure.time)}")
    elif activity.overran(moment, departure.published):
        evidence = f"order {order_id} was due by {iso(moment)}, and was published at {iso(departure.published)}"
        report.violation("late_release", f"{evidence}, though workers were running")
    elif departure.published - moment > activity.grace:
        report.counts["delayed_by_outages"] += 1
