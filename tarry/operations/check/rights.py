"""The least rights that each command needs, and ways to ask for them that change no topic and fence no worker."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from confluent_kafka import (
    ConsumerGroupTopicPartitions,
    KafkaError,
    KafkaException,
    Producer,
    TopicCollection,
    TopicPartition,
)

from agents.topology import own_topics, topology
from schemas.base import TarryError
from schemas.settings import Settings
from schemas.settings.sources import Sources
from streams.kafka.cluster import TIMEOUT, Cluster
from streams.kafka.connection import producer_options
from streams.runtime.plan import sources_of

_LEARNED_FROM = ("acceptances", "assignments", "offers")
"""The outputs that the retraining agent reads back."""
_NO_SUCH_PARTITION = (1 << 31) - 1


class Right(NamedTuple):
    operation: str
    kind: str
    name: str
    """With a final `*`, a prefix."""

    def __str__(self) -> str:
        return f"{self.operation} on {self.kind} {self.name}"


def least_rights(settings: Settings) -> dict[str, list[Right]]:
    """By command. Creating topics is left out: see `own_topics`."""
    nodes = topology(settings)
    inputs = {source.name: settings.source_topic(source.name) for source in sources_of(nodes)}
    history = [topic for name, topic in inputs.items() if name != "commands"]
    outputs = [settings.output_topic(output) for node in nodes for output in node.stage.outputs]
    read_back = [settings.output_topic(output) for output in _LEARNED_FROM]
    models, internal = settings.output_topic("models"), settings.internal_topic("*")
    return {
        "run": [
            *_on_topics("Read", [*inputs.values(), models, internal]),
            *_on_topics("Write", [*outputs, settings.output_topic("dead-letters"), internal]),
            Right("Read", "Group", settings.group_id),
            Right("Write", "TransactionalId", f"{settings.group_id}.*"),
        ],
        "retrain": [
            *_on_topics("Read", [*history, *(topic for topic in outputs if topic in read_back), models]),
            *_on_topics("Write", [models]),
        ],
        "backtest": _on_topics("Read", history),
    }


def _on_topics(operation: str, topics: Iterable[str]) -> list[Right]:
    return [Right(operation, "Topic", topic) for topic in dict.fromkeys(topics)]


def require_rights(cluster: Cluster) -> None:
    """Raise `TarryError` if a worker would be refused. Without Read on its group, it would only wait for work."""
    settings, topics = cluster.settings, cluster.topics()
    if settings.security.protocol == "PLAINTEXT":
        return
    hidden = {settings.source_topic(source) for source in Sources.model_fields} - topics.keys()
    needed = [right for right in least_rights(settings)["run"] if right.name not in hidden]
    if missing := list(lacking(cluster, needed)):
        raise TarryError(f"This user lacks {', '.join(map(str, missing))}. `tarry check --needs` lists every right.")


def lacking(cluster: Cluster, rights: Iterable[Right]) -> Iterator[Right]:
    """The rights that the cluster refuses. Rights on a topic that does not exist yet cannot be tested."""
    own = [spec.name for spec in own_topics(cluster.settings, {})]
    rights = list(rights)
    covered = {right: _covered(right.name, own) for right in rights if right.kind == "Topic"}
    allowed = _operations(cluster, {topic for topics in covered.values() for topic in topics})
    for right in rights:
        if right.kind == "Topic":
            held = all(right.operation.upper() in allowed[topic] for topic in covered[right] if topic in allowed)
        else:
            held = _may_join(cluster) if right.kind == "Group" else _may_transact(cluster.settings)
        if not held:
            yield right


def _covered(name: str, topics: list[str]) -> list[str]:
    return [topic for topic in topics if topic.startswith(name[:-1])] if name.endswith("*") else [name]


def _operations(cluster: Cluster, topics: set[str]) -> dict[str, set[str]]:
    answers = cluster.admin.describe_topics(
        TopicCollection(sorted(topics)), include_authorized_operations=True, request_timeout=TIMEOUT
    )
    allowed: dict[str, set[str]] = {}
    for topic, answer in answers.items():
        try:
            if (operations := answer.result().authorized_operations) is not None:
                allowed[topic] = {operation.name for operation in operations}
        except KafkaException as error:
            if error.args[0].code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
                allowed[topic] = set()
    return allowed


def _may_join(cluster: Cluster) -> bool:
    """Commit an offset for a partition that cannot exist. The broker checks the right first, and stores nothing."""
    group = cluster.settings.group_id
    nowhere = TopicPartition(cluster.settings.internal_topic("check"), _NO_SUCH_PARTITION, 0)
    # By the administrative client, since a consumer's commit has no deadline.
    commit = ConsumerGroupTopicPartitions(group, [nowhere])
    try:
        answer = cluster.admin.alter_consumer_group_offsets([commit], request_timeout=TIMEOUT)[group].result()
        error = answer.topic_partitions[0].error
    except KafkaException as failure:
        error = failure.args[0]
    return error is None or bool(error.code() != KafkaError.GROUP_AUTHORIZATION_FAILED)


def _may_transact(settings: Settings) -> bool:
    """Open a transactional id that no task has."""
    producer = Producer(producer_options(settings) | {"transactional.id": f"{settings.group_id}.check"})
    try:
        producer.init_transactions(TIMEOUT)
    except KafkaException as error:
        if error.args[0].code() == KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED:
            return False
        raise TarryError(f"Workers need transactions, and none could be begun: {error.args[0].str()}") from None
    return True
