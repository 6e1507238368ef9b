"""Orders that a change of settings would strand in a stage that is now switched off."""

import logging
from collections import defaultdict

import msgspec

from agents.offers.messages import CarrierReport
from agents.orders.messages import Reply
from agents.shop.messages import Released
from schemas.base import TarryError
from streams.kafka.groups import describe_group
from streams.kafka.log import KafkaLog
from streams.kafka.reader import BoundedReader
from streams.runtime.batches import EventBatch
from streams.runtime.plan import Plan
from streams.runtime.startup import read_status

log = logging.getLogger(__name__)

_ORDER_STAGES = ("offers", "accept", "dwell", "joint", "slack", "score", "pool", "dispatch")
_REPORTS = {Released.__name__, CarrierReport.__name__, Reply.__name__}
"""The tags of events that a later stage sends back. No order waits for one to be read."""


def refuse_undrained_stages(cluster: KafkaLog, plan: Plan) -> None:
    """Raise `TarryError` if a stage that will not run still has orders, waiting in its state or unread in its topic.

    Orders that wait for a carrier only get a warning. They are released, and no command sends them before a collection.
    """
    for stage in _ORDER_STAGES:
        topic = plan.settings.internal_topic(stage)
        if topic not in plan.partitions or topic in plan.stages:
            continue
        gauges = _gauges(cluster, stage)
        if gauges["open_holds"] or gauges["awaiting_stock"] or _unread(cluster, topic):
            raise TarryError(
                f"These settings switch off the {stage} stage, which still has orders. Run with the earlier settings, "
                f"send `tarry release --all`, and stop once `tarry lag` reads 0. To abandon them, delete {topic}."
            )
        if waiting := gauges["awaiting_carrier"]:
            log.warning(
                "These settings switch off the %s stage, where %d orders wait for a carrier. They get no dispatch.",
                stage,
                waiting,
            )


def _gauges(cluster: KafkaLog, stage: str) -> defaultdict[str, float]:
    """Summed over the stage's tasks."""
    totals = defaultdict[str, float](float)
    for status in read_status(cluster, cluster.settings).statuses.values():
        if status.stage == stage:
            for name, value in status.gauges.items():
                totals[name] += value
    return totals


def _unread(cluster: KafkaLog, topic: str) -> bool:
    commits = describe_group(cluster, cluster.settings.group_id).commits
    starts = {at: offset for at, offset in commits.items() if at.topic == topic}
    if (ends := cluster.ends(starts)) != cluster.ends(starts, committed=False):
        return True  # a dead worker's open transaction hides what others have written since
    with BoundedReader(cluster.settings, starts, ends) as reader:
        batches = (msgspec.msgpack.decode(message.value() or b"", type=EventBatch) for message in reader)
        return any(tag not in _REPORTS for batch in batches for tag, *_ in msgspec.msgpack.decode(batch.events))
