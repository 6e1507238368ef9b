"""An order that is sent again must show in the tasks' own counts. Part of the fourth promise."""

from collections import defaultdict

from tarry.operations.verify.activity import Activity
from tarry.operations.verify.inputs import Inputs
from tarry.operations.verify.orders import OrderRecord
from tarry.operations.verify.report import Report


def check_skips(inputs: Inputs, activity: Activity, report: Report) -> None:
    repeats = passed = 0
    for history in inputs.orders.values():
        if len(history) > 1 and all(arrival.is_judged for arrival in history):
            copies: defaultdict[OrderRecord, list[int]] = defaultdict(list)
            for arrival in history:
                if arrival.record.is_whole and not arrival.is_quarantined:
                    copies[arrival.record].append(max(arrival.arrived, arrival.effective or 0))
            again = [time for times in copies.values() for time in sorted(times)[1:]]
            repeats += len(again)
            passed += sum(time + activity.grace < activity.reached for time in again)
    report.counts["redeliveries"] = repeats
    counted = sum(count for name, count in activity.totals.items() if _counts_redeliveries(name))
    if activity.totals["resets"]:
        report.notes.append("A reset has restarted the workers' counts, so skips are not checked against them.")
    elif counted < passed:
        report.violation("uncounted_skip", f"{passed} orders were sent again, and the workers count {counted:g}")


def _counts_redeliveries(name: str) -> bool:
    return name in ("edits", "order_edits") or (name.startswith("skipped:") and "click" not in name)
