"""Creating the topics that Tarry owns."""

import time
from collections.abc import Sequence

from confluent_kafka import KafkaError, KafkaException, Producer
from confluent_kafka.admin import NewTopic  # type: ignore[attr-defined]

from schemas.base import TarryError
from streams.kafka.cluster import TIMEOUT, Cluster
from streams.kafka.connection import librdkafka_options
from streams.runtime.log import TopicSpec

_FORBIDDEN = "topics.create is off"


def ensure_topics(cluster: Cluster, specs: Sequence[TopicSpec]) -> dict[str, int]:
    """Create the topics that are missing, alter none, and return every topic's number of partitions."""
    found = cluster.topics()
    missing = [spec for spec in specs if spec.name not in found]
    if not missing:
        return found
    if not cluster.settings.topics.create:
        raise _ask_an_operator(missing, _FORBIDDEN)
    if cluster.is_embedded:
        _create_by_asking(cluster, missing)
    elif cause := _create(cluster, missing):
        raise _ask_an_operator(missing, cause)
    deadline = time.monotonic() + TIMEOUT
    while any(spec.name not in (found := cluster.topics()) for spec in missing):
        if time.monotonic() > deadline:
            raise _ask_an_operator(missing, "they were created but cannot be seen; check the rights on them")
        time.sleep(0.1)
    return found


def why_not_creatable(cluster: Cluster, specs: list[TopicSpec]) -> str | None:
    """What would keep these topics from being created. Asking creates none."""
    if not cluster.settings.topics.create:
        return _FORBIDDEN
    return None if cluster.is_embedded else _create(cluster, specs, validate_only=True)


def _create(cluster: Cluster, specs: list[TopicSpec], *, validate_only: bool = False) -> str | None:
    """Returns the cause if the cluster refuses."""
    replication = cluster.settings.topics.replication or -1
    new = [NewTopic(spec.name, spec.partitions, replication, config=spec.config) for spec in specs]
    outcomes = cluster.admin.create_topics(
        new, request_timeout=TIMEOUT, operation_timeout=TIMEOUT, validate_only=validate_only
    )
    for outcome in outcomes.values():
        try:
            outcome.result()
        except KafkaException as error:
            if error.args[0].code() != KafkaError.TOPIC_ALREADY_EXISTS:
                return str(error.args[0].str()).rstrip(".")
    return None


def _create_by_asking(cluster: Cluster, specs: list[TopicSpec]) -> None:
    """The embedded broker has no request to create a topic, but makes one when a producer asks about it."""
    producer = Producer(librdkafka_options(cluster.settings) | {"allow.auto.create.topics": True})
    for spec in specs:
        producer.list_topics(spec.name, timeout=TIMEOUT)


def _ask_an_operator(specs: list[TopicSpec], cause: str) -> TarryError:
    return TarryError(
        f"Cannot create topics ({cause}). Have these created, or made visible: {'; '.join(map(str, specs))}"
    )
