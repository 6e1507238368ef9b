"""Checks the promises from the topics alone.

It shares the settings, the connection and the status words with the workers, and no other code: it reads Kafka, JSON,
times, calendars, stock and an order's life in its own way, so that one mistake cannot be made on both sides.
`mapped.py` is the one exception, and says when it is used.
"""

from schemas.base import TarryError
from schemas.settings import Settings
from tarry.operations.verify.activity import GRACE, Activity
from tarry.operations.verify.decisions import Decisions
from tarry.operations.verify.group import check_lost_inputs
from tarry.operations.verify.inputs import Inputs
from tarry.operations.verify.plain_data import check_plain_data
from tarry.operations.verify.promises import check_orders
from tarry.operations.verify.report import Report
from tarry.operations.verify.skips import check_skips
from tarry.operations.verify.snapshot import Snapshot, Topics
from tarry.operations.verify.values import instant, iso

__all__ = ["Report", "verify", "verify_topics"]


def verify(settings: Settings, *, since: int | None = None, drained: bool = False, grace: int = GRACE) -> Report:
    """Judge the inputs written from `since` on. It joins no group and writes nothing, so workers may be running.

    With `drained`, an order that is still waiting counts as lost. Raises `TarryError` if the topics cannot be read.
    """
    with Snapshot(settings) as snapshot:
        return verify_topics(snapshot, since=since, drained=drained, grace=grace)


def verify_topics(
    topics: Topics,
    *,
    since: int | None = None,
    drained: bool = False,
    grace: int = GRACE,
    stock_grace: int | None = None,
) -> Report:
    """A caller that knows how soon the workers read each inventory record can give that time as `stock_grace`."""
    report, activity, settings = Report(), Activity(grace, drained), topics.settings
    if not topics.has(orders := settings.source_topic("orders")):
        raise TarryError(f"There is no topic {orders}. Give `tarry verify` the workers' settings.")
    activity.read(topics)
    if since is None:
        since = 0 if settings.start is None else instant(settings.start)
        if "orders" not in activity.binding.get("start_offsets", {}):
            since = max(since, activity.binding.get("start_times", {}).get("orders", activity.binding.get("start", 0)))
    for output in ("holds", "acceptances", "assignments", "offers", "notices", "dead-letters"):
        if (horizon := topics.whole_since(settings.output_topic(output))) > since:
            since = horizon
            report.notes.append(f"Retention has trimmed {output}, so inputs before {iso(since)} are not judged.")
    decisions = Decisions(topics, activity, report)
    inputs = Inputs(topics, since, decisions, activity, report)
    check_orders(topics, inputs, decisions, activity, report, grace if stock_grace is None else stock_grace)
    check_skips(inputs, activity, report)
    check_lost_inputs(topics, activity.binding, report)
    check_plain_data(topics, decisions.models, report)
    for task, time in activity.stalls.items():
        report.violation("stalled", f"{task} was running, but fell further behind the clock from {iso(time)} on")
    return report
