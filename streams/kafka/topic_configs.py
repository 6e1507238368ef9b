"""The configuration that topics have on the cluster."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from confluent_kafka import KafkaException
from confluent_kafka.admin import ConfigResource, ResourceType  # type: ignore[attr-defined]

from schemas.base import TarryError
from streams.kafka.cluster import TIMEOUT, Cluster


class Replication(NamedTuple):
    brokers: int
    factors: dict[str, int]
    """By topic, the fewest replicas that any of its partitions has."""


def topic_configs(cluster: Cluster, topics: Iterable[str]) -> dict[str, dict[str, str]]:
    """By topic. One that is missing, or on which this user lacks DescribeConfigs, is left out."""
    resources = [ConfigResource(ResourceType.TOPIC, topic) for topic in topics]
    if not resources or cluster.is_embedded:
        return {}
    configs = {}
    for resource, answer in cluster.admin.describe_configs(resources, request_timeout=TIMEOUT).items():
        with suppress(KafkaException):
            configs[resource.name] = {key: entry.value for key, entry in answer.result().items() if entry.value}
    return configs


def replication(cluster: Cluster) -> Replication:
    try:
        metadata = cluster.admin.list_topics(timeout=TIMEOUT)
    except KafkaException as error:
        raise TarryError(f"Cannot list the topics' replicas: {error.args[0].str()}") from error
    factors = {
        name: min(len(partition.replicas) for partition in topic.partitions.values())
        for name, topic in metadata.topics.items()
        if topic.partitions
    }
    return Replication(len(metadata.brokers), factors)
