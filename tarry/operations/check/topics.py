"""Whether Tarry's own topics are there and fit for use, or could be created."""

from collections.abc import Iterator
from contextlib import suppress

from confluent_kafka import KafkaException
from confluent_kafka.admin import ConfigResource, ResourceType  # type: ignore[attr-defined]

from agents.topology import own_topics
from streams.kafka.cluster import TIMEOUT, Cluster
from streams.kafka.topics import why_not_creatable
from streams.runtime.log import TopicSpec
from tarry.operations.check.findings import Finding


def check_own_topics(cluster: Cluster) -> Iterator[Finding]:
    existing = cluster.topics()
    specs = own_topics(cluster.settings, existing)
    present = [spec for spec in specs if spec.name in existing]
    missing = [spec for spec in specs if spec.name not in existing]
    if not missing:
        yield Finding("ok", "topics", f"Tarry's {len(specs)} topics exist.")
    elif cause := why_not_creatable(cluster, missing):
        names = ", ".join(spec.name for spec in missing)
        fix = "`tarry check --needs` says how to create them."
        yield Finding("problem", "topics", f"Missing or hidden, and Tarry cannot create them ({cause}): {names}. {fix}")
    else:
        yield Finding("ok", "topics", f"`tarry run` will create {len(missing)} topics of its own.")
    for spec in present:
        queue = spec.name.removesuffix("-changelog")
        if existing[spec.name] < existing.get(queue, 0):
            yield Finding("problem", "topics", f"{spec.name} needs {existing[queue]} partitions, as {queue} has.")
    if present and not cluster.is_embedded:
        yield from _check_cleanup(cluster, present)


def _check_cleanup(cluster: Cluster, specs: list[TopicSpec]) -> Iterator[Finding]:
    """Deleting from a table loses state, and compacting a queue loses orders."""
    wanted = {spec.name: policy for spec in specs if (policy := spec.config.get("cleanup.policy"))}
    resources = [ConfigResource(ResourceType.TOPIC, name) for name in wanted]
    answers = cluster.admin.describe_configs(resources, request_timeout=TIMEOUT) if resources else {}
    unseen = len(wanted)
    for resource, answer in answers.items():
        with suppress(KafkaException):
            found, policy = answer.result()["cleanup.policy"].value, wanted[resource.name]
            unseen -= 1
            if found != policy:
                yield Finding("problem", "topics", f"{resource.name} needs cleanup.policy={policy}, and has {found}.")
    if unseen:
        yield Finding("note", "topics", "Their cleanup.policy is unchecked, for want of DescribeConfigs on them.")
