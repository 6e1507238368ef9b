"""Each order's story, set against what was decided. This checks the first, third, sixth and seventh promises."""

from collections.abc import Iterable
from itertools import chain

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.calendar import Calendars
from tarry.operations.verify.case import Case, Evidence, Finding, Findings
from tarry.operations.verify.decisions import Decisions
from tarry.operations.verify.dispatches import Dispatches
from tarry.operations.verify.inputs import MAX_SKEW, Inputs
from tarry.operations.verify.orders import Arrival
from tarry.operations.verify.plan import check_plan, takes_of
from tarry.operations.verify.released import check_released
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Topics
from tarry.operations.verify.stock import Stock
from tarry.operations.verify.unreleased import check_never_placed, check_unreleased
from tarry.operations.verify.upgrade import as_read_before, one_plan_since, upgraded_at
from tarry.operations.verify.values import NEVER, NO_LINES


def check_orders(
    topics: Topics, inputs: Inputs, decisions: Decisions, activity: Activity, report: Report, stock_grace: int
) -> None:
    settings, upgrade = topics.settings, upgraded_at(topics, activity)
    since = one_plan_since(topics, activity, decisions)
    evidence = Evidence(settings, Calendars(settings), inputs, decisions, activity, upgrade, since)
    stock, dispatches = Stock(), Dispatches(evidence)
    for order_id, history in inputs.orders.items():
        if not inputs.can_judge(order_id):
            continue
        if activity.totals["redated"]:
            history = _as_redated(order_id, history, decisions)
        findings = list(_findings(case := Case(history, evidence)))
        if _has_violation(findings) and any(each.written < upgrade for each in history):
            as_before = list(_findings(Case(as_read_before(history, upgrade, settings), evidence)))
            findings = findings if _has_violation(as_before) else [*as_before, Finding("decided_before_upgrade")]
        _record(findings, report)
        if case.has_one_plan:
            _record(chain(check_plan(case), dispatches.check(case)), report)
            for sku, place, take in takes_of(case):
                stock.take(sku, place, take)
        else:
            report.counts["plan_not_judged"] += 1
    _record(stock.check(inputs, stock_grace, is_whole=topics.is_whole(settings.source_topic("inventory"))), report)
    if report.violations.keys() & {"place_off", "place_shut"}:
        report.notes.append("Stores and calendars are as the present settings say. If those have changed, use --from.")
    if inputs.is_whole:
        for order_id in decisions.departures.keys() - inputs.orders.keys():
            release = decisions.departures[order_id].decision_id
            report.violation("never_ordered", f"{release} has order {order_id}, which was never sent")
        for order_id in (decisions.assignments.keys() | decisions.dispatches.keys()) - inputs.orders.keys():
            report.violation("never_ordered", f"order {order_id} is assigned or dispatched, and was never sent")


def _record(findings: Iterable[Finding], report: Report) -> None:
    for name, evidence in findings:
        if evidence is None:
            report.counts[name] += 1
        else:
            report.violation(name, evidence)


def _findings(case: Case) -> Findings:
    departure, records = case.departure, [each.record for each in case.sent]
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
    held = decisions.held.get(order_id)
    time = min(held.first if held else NEVER, verdicts[0].time if verdicts else NEVER)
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
