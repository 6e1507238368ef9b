"""The configuration that topics have on the cluster."""

from collections.abc import Iterable
from contextlib import suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import ConfigResource, ResourceType  # type: ignore[attr-defined]

from streams.kafka.cluster import TIMEOUT, Cluster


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
