"""Orders that a change of settings would strand in a stage that is now switched off."""

from contextlib import suppress

import msgspec

from schemas.base import TarryError
from schemas.status import TaskStatus
from streams.kafka.cluster import Cluster
from streams.kafka.groups import describe_group
from streams.kafka.reader import BoundedReader, read_all
from streams.runtime.batches import EventBatch
from streams.runtime.plan import Plan

_ORDER_STAGES = ("offers", "accept", "dwell", "slack", "score", "pool")
_WAITING = ("open_holds", "awaiting_stock")


def refuse_undrained_stages(cluster: Cluster, plan: Plan) -> None:
    """Raise `TarryError` if a stage that will not run still has orders, waiting in its state or unread in its topic."""
    for stage in _ORDER_STAGES:
        topic = plan.settings.internal_topic(stage)
        if (
            topic in plan.partitions
            and topic not in plan.stages
            and (_holds(cluster, stage) or _unread(cluster, topic))
        ):
            raise TarryError(
                f"These settings switch off the {stage} stage, which still has orders. Run with the earlier settings, "
                f"send `tarry release --all`, and stop once `tarry lag` reads 0. To abandon them, delete {topic}."
            )


def _holds(cluster: Cluster, stage: str) -> bool:
    latest: dict[str, TaskStatus] = {}
    for record in read_all(cluster, [cluster.settings.internal_topic("status")]):
        with suppress(msgspec.DecodeError):
            status = msgspec.json.decode(record.value or b"", type=TaskStatus)
            latest[status.task] = status
    return any(status.stage == stage and any(map(status.gauges.get, _WAITING)) for status in latest.values())


def _unread(cluster: Cluster, topic: str) -> bool:
    commits = describe_group(cluster, cluster.settings.group_id).commits
    starts = {at: offset for at, offset in commits.items() if at.topic == topic}
    with BoundedReader(cluster.settings, starts, cluster.ends(starts)) as reader:
        return any(not msgspec.msgpack.decode(message.value() or b"", type=EventBatch).is_empty for message in reader)
