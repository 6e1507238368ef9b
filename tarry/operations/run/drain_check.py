"""Orders that a change of settings would strand in a stage that is now switched off."""

import msgspec

from schemas.base import TarryError
from streams.kafka.groups import describe_group
from streams.kafka.log import KafkaLog
from streams.kafka.reader import BoundedReader
from streams.runtime.batches import EventBatch
from streams.runtime.plan import Plan
from streams.runtime.startup import read_status

_ORDER_STAGES = ("offers", "accept", "dwell", "joint", "slack", "score", "pool", "dispatch")
_WAITING = ("open_holds", "awaiting_stock")


def refuse_undrained_stages(cluster: KafkaLog, plan: Plan) -> None:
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


def _holds(cluster: KafkaLog, stage: str) -> bool:
    statuses = read_status(cluster, cluster.settings).statuses.values()
    return any(status.stage == stage and any(map(status.gauges.get, _WAITING)) for status in statuses)


def _unread(cluster: KafkaLog, topic: str) -> bool:
    commits = describe_group(cluster, cluster.settings.group_id).commits
    starts = {at: offset for at, offset in commits.items() if at.topic == topic}
    if (ends := cluster.ends(starts)) != cluster.ends(starts, committed=False):
        return True  # a dead worker's open transaction hides what others have written since
    with BoundedReader(cluster.settings, starts, ends) as reader:
        return any(not msgspec.msgpack.decode(message.value() or b"", type=EventBatch).is_empty for message in reader)
