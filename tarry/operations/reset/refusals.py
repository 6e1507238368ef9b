"""When a reset would not be safe. Each function raises `TarryError`, with what to do instead."""

from collections.abc import Collection, Mapping

from schemas.base import TarryError
from schemas.settings import Settings
from schemas.times import iso
from streams.kafka.cluster import Cluster
from streams.kafka.faust_adapter import SESSION_TIMEOUT
from streams.kafka.groups import describe_group
from streams.records import Partition
from streams.runtime.topics import changelog_topic
from tarry.operations.verify.snapshot import Snapshot


def refuse_if_running(cluster: Cluster) -> None:
    group = cluster.settings.group_id
    if (members := describe_group(cluster, group).members) is None:
        raise TarryError("The embedded broker cannot say whether workers are running. Start a new broker instead.")
    if members:
        raise TarryError(
            f"The group {group} has running workers ({members}). Stop them first. "
            f"One that was killed counts for another {SESSION_TIMEOUT} s."
        )


def refuse_other_settings(settings: Settings, topics: Collection[str]) -> None:
    if not any(topic.startswith(settings.internal_topic("")) for topic in topics):
        raise TarryError(f"The group {settings.group_id} has never run, so there is nothing to reset.")
    for system in ("accept", "offers", "replenish"):
        if (topic := changelog_topic(settings, system)) in topics and not getattr(settings, system).enabled:
            raise TarryError(
                f"This group has run {system}. Give the workers' settings or, if it is off for good, delete {topic}."
            )


def refuse_if_decisions_are_forgotten(cluster: Cluster, snapshot: Snapshot, starts: Mapping[Partition, int]) -> None:
    """An order is written before its release, so only the orders since the oldest kept release are safe to replay."""
    settings = cluster.settings
    sources = [at for at in starts if at.topic == settings.source_topic("orders")]
    queues = [at for at in starts if at.topic.startswith(settings.internal_topic(""))]
    # A queue holds only accepted orders, so replaying it needs no memory of the rejections.
    for topic in map(settings.output_topic, ["holds"] if queues else ["holds", "acceptances"]):
        if horizon := snapshot.whole_since(topic):
            safe = cluster.offsets_at(queues or sources, horizon)
            if any(starts[at] < offset for at, offset in safe.items()):
                raise TarryError(
                    f"Retention has deleted decisions from {topic}, so older orders could be released again. "
                    f"Pass --from {iso(horizon)} or later."
                )
