"""Checks the five promises from the topics alone.

It shares the settings and the connection with the workers, and no other code: it reads Kafka, JSON and times in its own
way, so that one mistake cannot be made on both sides. `mapped.py` is the one exception, and says when it is used.
"""

from schemas.base import TarryError
from schemas.settings import Settings
from tarry.operations.verify.activity import GRACE, Activity
from tarry.operations.verify.decisions import Decisions
from tarry.operations.verify.inputs import Inputs
from tarry.operations.verify.plain_data import check_plain_data
from tarry.operations.verify.promises import check_orders, check_skips
from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Snapshot
from tarry.operations.verify.values import instant, iso

__all__ = ["Report", "verify"]


def verify(settings: Settings, *, since: int | None = None, drained: bool = False, grace: int = GRACE) -> Report:
    """Judge the inputs written from `since` on. It joins no group and writes nothing, so workers may be running.

    With `drained`, an order that is still waiting counts as lost. Raises `TarryError` if the topics cannot be read.
    """
    report, activity = Report(), Activity(grace, drained)
    with Snapshot(settings) as snapshot:
        if not snapshot.has(orders := settings.source_topic("orders")):
            raise TarryError(f"There is no topic {orders}. Give `tarry verify` the workers' settings.")
        if since is None:
            since = 0 if settings.start is None else instant(settings.start)
        for output in ("holds", "acceptances", "dead-letters"):
            if (horizon := snapshot.whole_since(settings.output_topic(output))) > since:
                since = horizon
                report.notes.append(f"Retention has trimmed {output}, so inputs before {iso(since)} are not judged.")
        activity.read(snapshot)
        decisions = Decisions(snapshot, activity, report)
        inputs = Inputs(snapshot, since, decisions, activity, report)
        check_orders(settings, inputs, decisions, activity, report)
        check_skips(inputs, activity, report)
        check_plain_data(snapshot, decisions.models, report)
    return report
