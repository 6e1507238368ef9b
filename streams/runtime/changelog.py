"""The durable commit: one task's state, position and output, written together or not at all.

A decision is first stored in the changelog, and published by the *next* transaction. So a batch that aborts has shown
nothing, even to a reader of uncommitted data, and a publication that aborts is repeated byte for byte.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
from confluent_kafka import KafkaException, Producer

from schemas.base import TarryError
from streams.kafka.cluster import Cluster
from streams.kafka.connection import producer_options
from streams.kafka.reader import BoundedReader
from streams.records import Outgoing, Partition

STATE_FORMAT = 1
DEADLINE = 30.0
"""Seconds that fencing or a commit may take before the worker starts again from the changelog."""

_REWRITE_DEADLINE = 300.0
_OUTBOX_CHUNK = 512 << 10
_CHECKPOINTS, _OUTBOX = "!checkpoint", "!outbox"
"""The journal's own tables."""

Rows = dict[str, dict[str, bytes]]
"""Encoded rows by table and key."""

Publication = tuple[str, str, bytes]
"""The topic, key and value of a decision."""


class LostStateError(TarryError):
    """The changelog is not as the last commit left it. Going on could lose an order, or release one twice."""


class _Versioned(msgspec.Struct):
    format: int


class Checkpoint(_Versioned):
    """The last record of every transaction."""

    position: int
    rows: int
    outbox_chunks: int
    memo: msgspec.Raw


@dataclass
class Batch:
    position: int
    memo: bytes
    """JSON: whatever else the task needs to carry on."""
    rows: int = 0
    """How many rows the tables hold after this batch."""
    changes: list[tuple[str, bytes | None]] = field(default_factory=list)
    """Rows to write or delete, keyed `TABLE/KEY`."""
    records: list[Outgoing] = field(default_factory=list)
    """Written at once: for `read_committed` readers only, or else the same however often the batch is made."""
    decisions: list[Publication] = field(default_factory=list)


@dataclass
class Recovered:
    position: int
    memo: bytes
    rows: Rows


class TransactionalChangelog:
    """One task's transactional producer and changelog. Its methods block; after any error, discard it."""

    def __init__(self, cluster: Cluster, task: str, changelog: Partition) -> None:
        self.unpublished: list[Publication] = []
        self._cluster = cluster
        self._changelog = changelog
        self._task = task
        self._producer = _transactional_producer(cluster, task, 2 * DEADLINE)
        self._has_fenced = False

    def fence(self) -> None:
        """Shut out the task's last owner, and abort whatever it left open."""
        if not self._has_fenced:
            self._producer.init_transactions(DEADLINE)
            self._has_fenced = True

    def open(self) -> Recovered | None:
        """Fence the task's last owner, then read what it committed. None means that the task has never run."""
        self.fence()
        # Learn the topics' leaders now: otherwise the first commit can wait a second for them.
        self._producer.list_topics(self._changelog.topic, timeout=DEADLINE)
        stored = _read_changelog(self._cluster, self._changelog)
        rows = {table: each for table, each in stored.items() if each and not table.startswith("!")}
        found = sum(map(len, rows.values()))
        if (encoded := stored[_CHECKPOINTS].get(self._task)) is None:
            if found:
                raise self.lost(f"it has {found} rows, but no checkpoint")
            # The group's offsets also tell that a task has run, but they can expire.
            if not any(stored.values()) and self._cluster.starts([self._changelog])[self._changelog]:
                raise self.lost("its records have been deleted")
            return None
        try:
            if msgspec.json.decode(encoded, type=_Versioned).format > STATE_FORMAT:
                topic = self._changelog.topic
                raise TarryError(f"{topic} holds state from a later version of Tarry. Upgrade this worker.")
            checkpoint = msgspec.json.decode(encoded, type=Checkpoint)
        except msgspec.DecodeError as error:
            raise self.lost("its checkpoint cannot be read") from error
        if found != checkpoint.rows:
            raise self.lost(f"it has {found} of {checkpoint.rows} rows")
        chunks = [stored[_OUTBOX].get(str(index), b"") for index in range(checkpoint.outbox_chunks)]
        if not all(chunks):
            raise self.lost("decisions that were yet to be published are gone")
        if chunks:
            self.unpublished = msgspec.msgpack.decode(b"".join(chunks), type=list[Publication])
        return Recovered(checkpoint.position, bytes(checkpoint.memo), rows)

    def commit(self, batch: Batch) -> None:
        """Publish the last batch's decisions and store this batch, atomically."""
        produce = self._producer.produce
        self._producer.begin_transaction()
        for topic, key, decision in self.unpublished:
            produce(topic, decision, key)
        for record in batch.records:
            produce(record.topic, record.value, record.key, record.partition)
        _store(self._producer, self._changelog, self._task, batch)
        self._producer.commit_transaction(DEADLINE)
        self.unpublished = batch.decisions

    def lost(self, evidence: str) -> LostStateError:
        topic, partition = self._changelog
        return LostStateError(
            f"{topic}, partition {partition}: state is missing ({evidence}). "
            "Stop the workers and run `tarry reset` to rebuild it from the source topics."
        )


class Rewrite:
    """Gives many tasks new state in one transaction, so that an interruption leaves them all as they were.

    Making one aborts any that was left open.
    """

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._producer = _transactional_producer(cluster, "reset", _REWRITE_DEADLINE)
        self._producer.init_transactions(DEADLINE)

    def commit(
        self, tasks: Mapping[str, tuple[Partition, Batch]], records: Sequence[Outgoing], check: Callable[[], None]
    ) -> None:
        """Replace each task's state by its batch, and publish the records, unless `check` raises.

        By the time of `check`, a task that starts to recover waits for the outcome.
        """
        producer = self._producer
        changelogs = {changelog for changelog, _ in tasks.values()}
        stale = {changelog: _read_changelog(self._cluster, changelog) for changelog in changelogs}
        producer.begin_transaction()
        try:
            for (topic, partition), stored in stale.items():
                for table in stored.keys() - {_CHECKPOINTS}:  # which may be other tasks'
                    for key in stored[table]:
                        producer.produce(topic, None, f"{table}/{key}", partition)
            for task, (changelog, batch) in tasks.items():
                _store(producer, changelog, task, batch)
            producer.flush(_REWRITE_DEADLINE)
            check()
            for record in records:
                producer.produce(record.topic, record.value, record.key, record.partition)
            producer.commit_transaction(_REWRITE_DEADLINE)
        except BaseException:
            with suppress(KafkaException):
                producer.abort_transaction(DEADLINE)
            raise


def _transactional_producer(cluster: Cluster, name: str, timeout: float) -> Producer:
    options = {
        "transactional.id": f"{cluster.settings.group_id}.{name}",
        "transaction.timeout.ms": int(timeout * 1000),
        "retry.backoff.ms": 5,  # a transaction that closely follows another waits this long
        "queue.buffering.max.messages": 0,  # a batch is in memory already
        "linger.ms": 100,  # a commit flushes at once, so this only makes the requests fuller
    }
    return Producer(producer_options(cluster.settings) | options)


def _store(producer: Producer, changelog: Partition, task: str, batch: Batch) -> None:
    produce, (topic, partition) = producer.produce, changelog
    for key, row in batch.changes:
        produce(topic, row, key, partition)
    outbox = msgspec.msgpack.encode(batch.decisions) if batch.decisions else b""
    starts = range(0, len(outbox), _OUTBOX_CHUNK)
    for index, start in enumerate(starts):
        produce(topic, outbox[start : start + _OUTBOX_CHUNK], f"{_OUTBOX}/{index}", partition)
    checkpoint = Checkpoint(STATE_FORMAT, batch.position, batch.rows, len(starts), msgspec.Raw(batch.memo))
    produce(topic, msgspec.json.encode(checkpoint), f"{_CHECKPOINTS}/{task}", partition)


def _read_changelog(cluster: Cluster, changelog: Partition) -> Rows:
    # To the very end of the log: another task's open transaction may lie before our last commit.
    ends = cluster.ends([changelog], committed=False)
    stored: Rows = defaultdict(dict)
    with BoundedReader(cluster.settings, cluster.starts(ends), ends) as reader:
        for message in reader:
            table, _, key = (message.key() or b"!").decode().partition("/")
            if (value := message.value()) is None:
                stored[table].pop(key, None)
            else:
                stored[table][key] = value
    return stored
