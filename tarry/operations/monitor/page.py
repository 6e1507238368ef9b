"""The status page and its JSON twin. Templates escape every value, so users' text stays text."""

from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from schemas.times import SECOND, iso
from streams.kafka.burrow import Status, group_status
from streams.kafka.lag import PartitionLag
from tarry.operations.explain import Story
from tarry.operations.explain.wording import span
from tarry.operations.monitor.notices import URGENT
from tarry.operations.monitor.snapshot import MAX_DRIFT, Snapshot

ASSETS = Path(__file__).with_name("assets")

_templates = Environment(loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined, trim_blocks=True)
_templates.filters |= {"count": "{:,.0f}".format, "span": span, "clock": lambda time: iso(time)[11:19]}


def status_page(snapshot: Snapshot) -> bytes:
    partitions = snapshot.lag.partitions if snapshot.lag else []
    return _render(
        "status.html",
        s=snapshot,
        topics=[_topic(name, list(rows)) for name, rows in groupby(partitions, lambda row: row.topic)],
        stages=[(name, list(tasks)) for name, tasks in groupby(snapshot.tasks, lambda task: task.stage)],
        spark=_sparkline(snapshot.lag_history),
        max_drift=MAX_DRIFT,
        too_late=snapshot.notice_counts[URGENT],
    )


def order_page(snapshot: Snapshot, order_id: str, story: Story | None, refusal: str | None) -> bytes:
    return _render("order.html", s=snapshot, order_id=order_id, story=story, refusal=refusal)


def status_json(s: Snapshot) -> dict[str, Any]:
    totals = {name: s.total(name) for name in ("parcels", "parcels_saved", "accepted", "rejected", "dead_letters")}
    return {
        "group": s.group,
        "time": iso(s.now),
        "kafka_up": s.kafka_up,
        "faults": s.faults(),
        "warnings": s.warnings(),
        "lag": s.lag,
        "open_holds": s.open_holds,
        "overdue_holds": s.overdue.count,
        "waiting_orders": s.waiting_orders,
        "notices": {reason: int(count) for reason, count in s.notice_counts.items()},
        **{name: int(count) for name, count in totals.items()},
        "models": [{"name": model.name, "age_seconds": (s.now - model.created) / SECOND} for model in s.models],
        "calibration_drift": s.calibration.drift,
        "clock_skew_seconds": s.clock_skews,
        "lost_records": s.lost_records,
        "quarantined": int(s.total("quarantined")),
        "silent_tasks": s.silent_tasks,
        "tasks": s.tasks,
    }


def _render(template: str, **values: object) -> bytes:
    return _templates.get_template(template).render(values).encode()


def _topic(name: str, rows: list[PartitionLag]) -> dict[str, Any]:
    statuses: set[Status] = {row.status for row in rows if row.counts} or {"UNKNOWN"}
    return {
        "name": name,
        "rows": rows,
        "lag": None if "UNKNOWN" in statuses else sum(row.lag or 0 for row in rows),
        "seconds": max((row.seconds for row in rows if row.seconds is not None), default=None),
        "status": next(iter(statuses)) if len(statuses) == 1 else group_status(statuses),
    }


def _sparkline(values: Sequence[int]) -> str:
    """The points of a line in a box of 100 by 24."""
    top, last = max([*values, 10]), max(len(values) - 1, 1)
    return " ".join(f"{100 * index / last:.1f},{23 - 22 * value / top:.1f}" for index, value in enumerate(values))
