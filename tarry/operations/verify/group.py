"""What the group has recorded of itself: where it began to read, and what it has lost. Part of the fourth promise."""

from contextlib import suppress
from typing import Any

import orjson

from tarry.operations.verify.report import Report
from tarry.operations.verify.snapshot import Topics
from tarry.operations.verify.values import UNREADABLE


def check_lost_inputs(topics: Topics, binding: dict[str, Any], report: Report) -> None:
    """Records that retention has deleted unread, whether or not a worker has noticed yet, and topics made anew."""
    sources = binding.get("sources", {})
    for name, topic_id in sources.values():
        if topic_id and topics.has(name) and topics.topic_id(name) != topic_id:
            report.violation("lost_input", f"{name} has been deleted and created again, and the group does not read it")
    for task, checkpoint in _checkpoints(topics).items():
        with suppress(*UNREADABLE):
            source, _, number = task.rpartition("-")
            stored, topic = checkpoint["memo"], topics.settings.source_topic(source)
            if lost := int(stored.get("counts", {}).get("lost_records", 0)):
                report.counts["lost_to_retention"] += lost
                if stored["lost_at"] != binding.get("acknowledged_losses", {}).get(task):
                    report.violation("lost_input", f"retention deleted {lost:,} records before {task} read them")
            is_same_topic = stored.get("input", "").endswith(f"/{topics.topic_id(topic)}") or "input" not in stored
            unread = topics.start(topic, int(number)) - checkpoint["position"]
            if source == "orders" and is_same_topic and unread > 0:
                report.counts["lost_to_retention"] += unread
                report.violation("lost_input", f"retention has deleted {unread:,} records that {task} has not read")


def _checkpoints(topics: Topics) -> dict[str, Any]:
    latest = {
        message.key() or b"": message.value() or b""
        for message in topics.read(topics.settings.internal_topic("intake-changelog"))
    }
    checkpoints = {}
    for key, value in latest.items():
        with suppress(*UNREADABLE):
            checkpoints[key.decode().removeprefix("!checkpoint/")] = orjson.loads(value)
    return checkpoints
