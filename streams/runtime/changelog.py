"""The durable commit: one task's state, position and output, written together or not at all.

A decision is first stored in the changelog, and published by the *next* transaction. So a batch that aborts has shown
nothing, even to a reader of uncommitted data, and a publication that aborts is repeated byte for byte.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec

from schemas.base import TarryError
from schemas.decisions import DeadLetter
from streams.records import Outgoing, Partition
from streams.runtime.dead_letters import key_of
from streams.runtime.log import Log, NeedsOperatorError, TransactionalWriter
from streams.runtime.size_limits import SizeLimits
from streams.runtime.tables import Rows

STATE_FORMAT = 4

_TRANSACTION_TIMEOUT = 60.0
_REWRITE_TIMEOUT = 300.0
_OUTBOX_CHUNK = 512 << 10
_CHECKPOINTS, _OUTBOX = "!checkpoint", "!outbox"
"""The changelog's own tables."""

Publication = tuple[str, str, bytes]
"""The topic, key and value of a decision."""

_encode = msgspec.json.Encoder().encode


class LostStateError(NeedsOperatorError):
    """The changelog is not as the last commit left it. Going on could lose an order, or release one twice."""


class _Versioned(msgspec.Struct):
    format: int


class Checkpoint(_Versioned):
    """The last record of every transaction."""

    position: int
    rows: int
    outbox_chunks: int
    metadata: msgspec.Raw = msgspec.field(name="memo")


@dataclass
class Commit:
    """All that a task has done since its last commit."""

    position: int
    metadata: bytes
    """JSON: whatever else the task needs to carry on."""
    rows: int = 0
    """How many rows the tables hold afterwards."""
    changes: list[tuple[str, bytes | None]] = field(default_factory=list)
    """Rows to write or delete, keyed `TABLE/KEY`."""
    batches: list[Outgoing] = field(default_factory=list)
    """For the next stages, which read only committed data."""
    decisions: list[Publication] = field(default_factory=list)
    dead_letters: Iterable[DeadLetter] = ()
    """Making them may block, so they are made by the thread that commits."""


@dataclass
class Recovered:
    position: int
    metadata: bytes
    rows: Rows
    format: int = STATE_FORMAT


class TransactionalChangelog:
    """One task's writer and changelog. Making one fences the task's last owner. After any error, discard it."""

    def __init__(self, log: Log, task: str, partition: Partition, limits: SizeLimits) -> None:
        self.unpublished: list[Publication] = []
        self.refused = 0
        """Decisions that were too large for their topics, and became dead letters."""
        self._log, self._task, self._partition, self._limits = log, task, partition, limits
        self._writer = log.writer(task, _TRANSACTION_TIMEOUT)

    def recover(self) -> Recovered | None:
        """What the task's last owner committed. None means that the task has never run."""
        stored = _read_changelog(self._log, self._partition)
        rows = {table: each for table, each in stored.items() if each and not table.startswith("!")}
        found = sum(map(len, rows.values()))
        if (encoded := stored[_CHECKPOINTS].get(self._task)) is None:
            if found:
                raise self.lost(f"it has {found} rows, but no checkpoint")
            # The group's offsets also tell that a task has run, but they can expire.
            if not any(stored.values()) and self._log.starts([self._partition])[self._partition]:
                raise self.lost("its records have been deleted")
            return None
        try:
            if msgspec.json.decode(encoded, type=_Versioned).format > STATE_FORMAT:
                topic = self._partition.topic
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
        return Recovered(checkpoint.position, bytes(checkpoint.metadata), rows, checkpoint.format)

    def commit(self, commit: Commit) -> None:
        """Publish the last commit's decisions and store this one, atomically."""
        writer, limits, letters = self._writer, self._limits, list(commit.dead_letters)
        writer.begin()
        for topic, key, decision in self.unpublished:
            if limits.refused and (topic, len(decision)) in limits.refused:
                letters.append(limits.dead_letter(self._task, topic, key, decision))
                self.refused += 1
            else:
                writer.write(topic, decision, key)
        for letter in letters:
            writer.write(limits.dead_letter_topic, limits.encode(letter), key_of(letter))
        for batch in commit.batches:
            writer.write(batch.topic, batch.value, batch.key, batch.partition)
        chunk = min(_OUTBOX_CHUNK, self._log.max_record_bytes(self._partition.topic) // 2)
        _store(writer, self._partition, self._task, commit, chunk)
        writer.commit()
        self.unpublished = commit.decisions

    def lost(self, evidence: str) -> LostStateError:
        topic, partition = self._partition
        return LostStateError(
            f"{topic}, partition {partition}: state is missing ({evidence}). "
            "Stop the workers and run `tarry reset` to rebuild it from the source topics."
        )


class Rewrite:
    """Gives many tasks new state in one transaction, so that an interruption leaves them all as they were.

    Making one aborts any that was left open.
    """

    def __init__(self, log: Log) -> None:
        self._log, self._writer = log, log.writer("reset", _REWRITE_TIMEOUT)

    def commit(
        self, tasks: Mapping[str, tuple[Partition, Commit]], records: Sequence[Outgoing], check: Callable[[], None]
    ) -> None:
        """Replace each task's state, and publish the records, unless `check` raises.

        By the time of `check`, a task that starts to recover waits for the outcome.
        """
        writer = self._writer
        stale = {partition: _read_changelog(self._log, partition) for partition in {at for at, _ in tasks.values()}}
        writer.begin()
        try:
            for (topic, number), stored in stale.items():
                for table in stored.keys() - {_CHECKPOINTS}:  # which may be other tasks'
                    for key in stored[table]:
                        writer.write(topic, None, f"{table}/{key}", number)
            for task, (partition, commit) in tasks.items():
                _store(writer, partition, task, commit, _OUTBOX_CHUNK)
            writer.flush()
            check()
            for record in records:
                writer.write(record.topic, record.value, record.key, record.partition)
            writer.commit()
        except BaseException:
            with suppress(TarryError):
                writer.abort()
            raise


def read_states(log: Log, changelog: Partition) -> dict[str, Recovered]:
    """What each task of a changelog has committed, read without fencing it."""
    stored = _read_changelog(log, changelog)
    checkpoints = {task: msgspec.json.decode(each, type=Checkpoint) for task, each in stored[_CHECKPOINTS].items()}
    return {task: Recovered(c.position, bytes(c.metadata), stored, c.format) for task, c in checkpoints.items()}


def _store(writer: TransactionalWriter, changelog: Partition, task: str, commit: Commit, chunk: int) -> None:
    write, (topic, partition) = writer.write, changelog
    for key, row in commit.changes:
        write(topic, row, key, partition)
    outbox = msgspec.msgpack.encode(commit.decisions) if commit.decisions else b""
    starts = range(0, len(outbox), chunk)
    for index, start in enumerate(starts):
        write(topic, outbox[start : start + chunk], f"{_OUTBOX}/{index}", partition)
    checkpoint = Checkpoint(STATE_FORMAT, commit.position, commit.rows, len(starts), msgspec.Raw(commit.metadata))
    write(topic, _encode(checkpoint), f"{_CHECKPOINTS}/{task}", partition)


def _read_changelog(log: Log, changelog: Partition) -> Rows:
    # To the very end of the log: another task's open transaction may lie before our last commit.
    end = log.ends([changelog], committed=False)[changelog]
    stored: Rows = defaultdict(dict)
    for name, value in log.read_pairs(changelog, log.starts([changelog])[changelog], end):
        table, _, key = (name or b"!").decode().partition("/")
        if value is None:
            stored[table].pop(key, None)
        else:
            stored[table][key] = value
    return stored
