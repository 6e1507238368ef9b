"""What the cluster knows of a consumer group: its commits and its members."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from confluent_kafka import ConsumerGroupState, KafkaError, KafkaException

from schemas.base import TarryError
from streams.kafka.cluster import TIMEOUT, Cluster, is_own_commit
from streams.records import Partition

Answer = TypeVar("Answer")

_FIRST_WAIT = 1.0
_PAUSE = 0.2
_RETRY_OTHERS_FOR = 3.0
"""Seconds. A broker that is shutting down fails requests in many ways, but not for long."""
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


class _NoAnswerError(TarryError):
    """The group's coordinator was not found, or did not answer, in the time allowed."""


class Retrier:
    """Asks again, each time through a new client, while a coordinator or a leader is moving.

    In librdkafka 2.16 the admin client does not recover by itself. If the coordinator is not chosen within three
    look-ups, about 0.3 s, it stops looking and lets the request time out. Once it has found one, it keeps asking it.
    """

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def call(self, ask: Callable[[Cluster, float], Answer]) -> Answer:
        """`ask` gets the seconds to wait for the coordinator, which grow so that a slow broker is still heard."""
        started, wait = time.monotonic(), _FIRST_WAIT
        while True:
            try:
                return ask(self._cluster, wait)
            except TarryError as error:
                self._cluster = Cluster(self._cluster.settings)
                unanswered = isinstance(error, _NoAnswerError)
                limit = TIMEOUT if unanswered or _code(error.__cause__) in _MOVING else _RETRY_OTHERS_FOR
                if time.monotonic() - started > limit:
                    raise
                if unanswered:
                    wait = min(3 * wait, TIMEOUT)
                else:
                    time.sleep(_PAUSE)


def describe_group(cluster: Cluster, name: str) -> Group:
    """Joins nothing and changes nothing. A group that does not exist has no commits and no members."""
    return Retrier(cluster).call(lambda client, wait: describe_group_once(client, name, wait))


def describe_group_once(cluster: Cluster, name: str, wait: float) -> Group:
    """One attempt, for a caller that has a `Retrier` of its own."""
    members, assigned = (None, set()) if cluster.is_embedded else _members(cluster, name, wait)
    commits = cluster.commits(name, cluster.partitions(cluster.topics()))
    offsets = {Partition(each.topic, each.partition): each.offset for each in commits}
    return Group(offsets, any(map(is_own_commit, commits)), members, assigned)


def _members(cluster: Cluster, name: str, wait: float) -> tuple[int, set[Partition]]:
    try:
        group = cluster.admin.describe_consumer_groups([name], request_timeout=wait)[name].result()
    except KafkaException as error:
        if _code(error) == KafkaError.GROUP_ID_NOT_FOUND:
            return 0, set()
        kind = _NoAnswerError if _code(error) == KafkaError._TIMED_OUT else TarryError
        raise kind(f"Cannot describe the group {name}: {error.args[0].str()}") from error
    stable = group.members if group.state == ConsumerGroupState.STABLE else []
    shares = (member.assignment.topic_partitions for member in stable if member.assignment)
    return len(group.members), {Partition(at.topic, at.partition) for share in shares for at in share}


def _code(error: BaseException | None) -> int | None:
    return error.args[0].code() if isinstance(error, KafkaException) else None
