"""Questions to the cluster: which topics it has, and where their partitions start and end."""

import re
import time
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

from confluent_kafka import Consumer, IsolationLevel, KafkaError, KafkaException, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient, ClusterMetadata, OffsetSpec  # type: ignore[attr-defined]

from schemas.base import TarryError
from schemas.settings import Settings
from streams.kafka.connection import librdkafka_options, reader_options
from streams.records import Partition
from streams.runtime.log import UnreachableError

TIMEOUT = 10.0
OWN_COMMIT = "tarry"
"""The metadata on the offsets that a worker commits, which tells them from offsets set by an operator."""

_MAX_ASKED = 1000
"""Partitions in one question about commits. The client's work grows with the square of it."""
_WAITS = (0.5, 1.5, 6.0)
"""Between these waits for an answer, a refusal is looked for, so that a wrong password is reported at once."""
_REFUSALS = (KafkaError._AUTHENTICATION, KafkaError._SSL)
_TRANSIENT = (
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.UNKNOWN_TOPIC_OR_PART,
    KafkaError._TRANSPORT,
)
"""What a partition answers for a moment after it is created, its leader changes or the connection drops."""
_UNSEEN = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError.TOPIC_AUTHORIZATION_FAILED)
_BOOKKEEPING = re.compile(r"^\S+/(bootstrap|-?\d+): | ?\(after \d+ms in state [^)]*\)")
_EARLIEST, _LATEST = OffsetSpec.earliest(), OffsetSpec.latest()  # type: ignore[no-untyped-call]


def is_own_commit(commit: TopicPartition) -> bool:
    """confluent-kafka 2.16 reads past the end of a commit's metadata, so stray bytes may follow it."""
    try:
        return bool(commit.metadata and commit.metadata.startswith(OWN_COMMIT))
    except UnicodeDecodeError as error:
        return error.object.startswith(OWN_COMMIT.encode())


class Cluster:
    """Every method blocks for up to `TIMEOUT` seconds, and raises `TarryError` if the cluster fails it."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._errors: list[KafkaError] = []
        options: dict[str, Any] = librdkafka_options(settings) | {"error_cb": self._errors.append}
        self.admin = AdminClient(options)

    def topics(self) -> dict[str, int]:
        """The number of partitions of each topic that we may see. Asking creates none."""
        return {name: len(topic.partitions) for name, topic in self._metadata().topics.items() if topic.partitions}

    def topic_ids(self, topics: Iterable[str]) -> dict[str, str]:
        """Of those that exist. The embedded broker has no ids, and cannot delete a topic."""
        if not (names := sorted(set(topics))) or self.is_embedded:
            return dict.fromkeys(self.topics().keys() & names, "embedded")
        ids = {}
        for name, answer in self.admin.describe_topics(TopicCollection(names), request_timeout=TIMEOUT).items():
            try:
                ids[name] = str(answer.result().topic_id)
            except KafkaException as error:
                if error.args[0].code() not in _UNSEEN:
                    raise self._failure(error) from error
        return ids

    @cached_property
    def cluster_id(self) -> str:
        return self._metadata().cluster_id or ""

    @property
    def is_embedded(self) -> bool:
        """Whether this is librdkafka's embedded broker, which departs from Kafka in a few ways."""
        return self.cluster_id.startswith("mockCluster")

    def partitions(self, topics: Iterable[str]) -> list[Partition]:
        """The partitions of those of the topics that exist."""
        counts = self.topics()
        return [Partition(topic, number) for topic in topics for number in range(counts.get(topic, 0))]

    def starts(self, partitions: Iterable[Partition]) -> dict[Partition, int]:
        return self._offsets(partitions, _EARLIEST, IsolationLevel.READ_UNCOMMITTED)

    def ends(self, partitions: Iterable[Partition], *, committed: bool = True) -> dict[Partition, int]:
        """Where a `read_committed` reader would stop now; or, if not `committed`, the very end of the log."""
        level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
        return self._offsets(partitions, _LATEST, level)

    def offsets_at(self, partitions: Iterable[Partition], instant: int) -> dict[Partition, int]:
        """The first offsets written at or after a time, or the ends where there are none."""
        ends = self.ends(partitions)
        found = self._offsets(ends, OffsetSpec.for_timestamp(instant), IsolationLevel.READ_COMMITTED)
        return {partition: offset if offset >= 0 else ends[partition] for partition, offset in found.items()}

    def has_worked_on(self, partition: Partition) -> bool:
        """Whether a worker of this group has ever committed an offset for the partition."""
        return any(map(is_own_commit, self.commits(self.settings.group_id, [partition])))

    def commits(self, group: str, partitions: Sequence[Partition]) -> list[TopicPartition]:
        """What a group has committed on any of the partitions.

        Not by the admin client, which in librdkafka 2.16 crashes the process if the group's coordinator is moving.
        """
        consumer = Consumer(reader_options(self.settings) | {"group.id": group, "isolation.level": "read_uncommitted"})
        asked = [TopicPartition(*at) for at in partitions]
        try:
            questions = (asked[start : start + _MAX_ASKED] for start in range(0, len(asked), _MAX_ASKED))
            return [each for some in questions for each in consumer.committed(some, TIMEOUT) if each.offset >= 0]
        except KafkaException as error:
            raise self._failure(error) from error
        finally:
            consumer.close()

    def _metadata(self) -> ClusterMetadata:
        for wait in _WAITS:
            try:
                metadata: ClusterMetadata = self.admin.list_topics(timeout=wait)
            except KafkaException as error:
                self.admin.poll(0)
                if wait == _WAITS[-1] or any(cause.code() in _REFUSALS for cause in self._errors):
                    raise self._failure(error) from error
            else:
                break
        self.admin.poll(0)
        self._errors.clear()  # whatever they were, they are over
        return metadata

    def _offsets(
        self, partitions: Iterable[Partition], spec: OffsetSpec, level: IsolationLevel
    ) -> dict[Partition, int]:
        request = {TopicPartition(*partition): spec for partition in partitions}
        if not request:
            return {}
        deadline = time.monotonic() + TIMEOUT
        while True:
            try:
                answers = self.admin.list_offsets(request, isolation_level=level, request_timeout=TIMEOUT)
                return {Partition(at.topic, at.partition): answer.result().offset for at, answer in answers.items()}
            except KafkaException as error:
                if error.args[0].code() not in _TRANSIENT or time.monotonic() > deadline:
                    raise self._failure(error) from error
            time.sleep(0.1)
            self._metadata()

    def _failure(self, error: KafkaException) -> TarryError:
        self.admin.poll(0)
        # "All brokers are down" and "timed out" only sum up; an earlier error has the cause.
        causes = [cause for cause in self._errors if cause.code() != KafkaError._ALL_BROKERS_DOWN]
        causes = [cause for cause in causes if cause.code() in _REFUSALS] or causes or [error.args[0]]
        self._errors.clear()
        return UnreachableError(f"Kafka at {self.settings.broker}: {_explain(causes[-1])}")


def _explain(cause: KafkaError) -> str:
    """The client's own words without its bookkeeping, and what to check."""
    words = _BOOKKEEPING.sub("", cause.str()).rstrip(".? ")
    if cause.code() == KafkaError._AUTHENTICATION:
        return f"{words}. Check the mechanism and the credentials in [security]."
    if "certificate verify failed" in words:
        return "its certificate is not trusted, or is for another host name. Check --broker and security.ca_file."
    if "alert" in words and "certificate" in words:
        return "it asks for a client certificate that it trusts. Check security.certificate_file."
    if words.startswith("Failed to get metadata"):
        return "it does not answer, or hangs up. If it expects TLS or a log-in, set them in [security]."
    return f"{words}. Check --broker and [security]."
