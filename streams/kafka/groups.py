"""What the cluster knows of a consumer group: its commits and its members."""

import time
from dataclasses import dataclass

from confluent_kafka import ConsumerGroupState, KafkaError, KafkaException

from schemas.base import TarryError
from streams.kafka.cluster import OWN_COMMIT, TIMEOUT, Cluster
from streams.records import Partition

_MOVING = (KafkaError.NOT_COORDINATOR, KafkaError.COORDINATOR_NOT_AVAILABLE, KafkaError.COORDINATOR_LOAD_IN_PROGRESS)


@dataclass(frozen=True)
class Group:
    commits: dict[Partition, int]
    is_tarry: bool
    """Whether Tarry's workers made the commits."""
    members: int | None
    """None if the broker cannot say."""
    assigned: set[Partition]
    """Empty during a rebalance."""


def describe_group(cluster: Cluster, name: str) -> Group:
    """Joins nothing and changes nothing. A group that does not exist has no commits and no members."""
    members, assigned = (None, set()) if cluster.is_embedded else _members(cluster, name)
    commits = cluster.commits(name, cluster.partitions(cluster.topics()))
    offsets = {Partition(each.topic, each.partition): each.offset for each in commits}
    return Group(offsets, any(each.metadata == OWN_COMMIT for each in commits), members, assigned)


def _members(cluster: Cluster, name: str) -> tuple[int, set[Partition]]:
    deadline = time.monotonic() + TIMEOUT
    while True:
        try:
            group = cluster.admin.describe_consumer_groups([name], request_timeout=TIMEOUT)[name].result()
            break
        except KafkaException as error:
            if (code := error.args[0].code()) == KafkaError.GROUP_ID_NOT_FOUND:
                return 0, set()
            if code not in _MOVING or time.monotonic() > deadline:
                raise TarryError(f"Cannot describe the group {name}: {error.args[0].str()}") from error
        time.sleep(0.2)
        cluster = Cluster(cluster.settings)  # the old client would ask the old coordinator again
    settled = group.members if group.state == ConsumerGroupState.STABLE else []
    shares = (member.assignment.topic_partitions for member in settled if member.assignment)
    return len(group.members), {Partition(at.topic, at.partition) for share in shares for at in share}
