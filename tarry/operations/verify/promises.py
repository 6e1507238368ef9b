"""Each order's story, set against what was decided. This checks the first, third and sixth promises."""

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.case import Case, Finding, Findings
from tarry.operations.verify.decisions import Decisions, Departure
from tarry.operations.verify.inputs import MAX_SKEW, Inputs
from tarry.operations.verify.orders import Arrival
from tarry.operations.verify.released import check_released
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Topics
from tarry.operations.verify.unreleased import check_never_placed, check_unreleased
from tarry.operations.verify.upgrade import as_read_before, upgraded_at
from tarry.operations.verify.values import NEVER, NO_LINES


def check_orders(topics: Topics, inputs: Inputs, decisions: Decisions, activity: Activity, report: Report) -> None:
    settings, upgrade = topics.settings, upgraded_at(topics, activity)

    def judge(history: list[Arrival]) -> list[Finding]:
        case = Case(history, settings, decisions, activity, upgrade)
        return list(_findings(case, decisions.departures.get(case.id)))

    for order_id, history in inputs.orders.items():
        if not inputs.can_judge(order_id):
            continue
        if activity.totals["redated"]:
            history = _as_redated(order_id, history, decisions)
        findings = judge(history)
        if _has_violation(findings) and any(each.written < upgrade for each in history):
            as_before = judge(as_read_before(history, upgrade, settings))
            findings = findings if _has_violation(as_before) else [*as_before, Finding("decided_before_upgrade")]
        for name, evidence in findings:
            if evidence is None:
                report.counts[name] += 1
            else:
                report.violation(name, evidence)
    if inputs.is_whole:
        for order_id in decisions.departures.keys() - inputs.orders.keys():
            release = decisions.departures[order_id].decision_id
            report.violation("never_ordered", f"{release} has order {order_id}, which was never sent")


def _findings(case: Case, departure: Departure | None) -> Findings:
    records = [each.record for each in case.sent]
    if departure is None and case.held is None and not case.verdicts and not any(each.creates for each in records):
        yield from check_never_placed(case)
        return
    if departure is None and not any(each.is_whole or each.state == "done" for each in records):
        return  # a cancellation of an order that never came
    yield Finding("orders")
    # An order gets a second verdict only if it has left, and become ready again.
    if len({verdict.accepted for verdict in case.verdicts}) > 1 and not (
        case.life.has_pause and not any(verdict.is_final for verdict in case.verdicts[:-1])
    ):
        yield Finding("changed_decision", f"order {case.id} is both accepted and rejected")
    yield from check_unreleased(case) if departure is None else check_released(case, departure)


def _has_violation(findings: list[Finding]) -> bool:
    return any(finding.evidence for finding in findings)


def _as_redated(order_id: str, history: list[Arrival], decisions: Decisions) -> list[Arrival]:
    """Where workers have met a slow clock, an order dated well before its first decision counts from that."""
    verdicts, departure = decisions.verdicts.get(order_id), decisions.departures.get(order_id)
    time = min(decisions.held.get(order_id, NEVER), verdicts[0].time if verdicts else NEVER)
    time = min(time, departure.time if departure else NEVER)
    ready_at = min((each.record.version for each in history if each.record.state == "ready"), default=NEVER)
    if not ready_at + MAX_SKEW < time < NEVER:
        if all(each.record.state in ("ready", None) and each.record.contents != NO_LINES for each in history):
            return history
        # The clock may have been recognised only by the time that the order was ready again.
        return [
            each._replace(effective=None) if each.record.version + MAX_SKEW < each.written else each for each in history
        ]
    return [
        arrival._replace(arrived=max(arrival.arrived, arrival.record.version + time - ready_at), effective=None)
        for arrival in history
    ]
