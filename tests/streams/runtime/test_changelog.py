"""The durable commit on real Kafka: a crash at each of its steps, a zombie, and a damaged changelog."""

import pytest
from confluent_kafka import OFFSET_END, KafkaException, Producer, TopicPartition

from schemas.base import TarryError
from streams.kafka.reader import read_all
from streams.kafka.topics import ensure_topics
from streams.records import Outgoing, Partition
from streams.runtime import changelog as module
from streams.runtime.changelog import Batch, LostStateError, Rewrite, TransactionalChangelog
from streams.runtime.log import TopicSpec
from streams.runtime.topics import OUTPUT
from tarry.operations.verify.snapshot import Snapshot


class CrashError(Exception):
    pass


class Mortal(Producer):
    """Dies after so many calls, once the broker has all that was sent."""

    calls_left = None

    def produce(self, *arguments):
        self._step()
        super().produce(*arguments)

    def commit_transaction(self, timeout):
        self._step()
        super().commit_transaction(timeout)
        self._step()

    def _step(self):
        if Mortal.calls_left == 0:
            Mortal.calls_left = None
            self.flush(60)
            raise CrashError
        if Mortal.calls_left:
            Mortal.calls_left -= 1


class Task:
    def __init__(self, bus):
        self.bus, self.output, self.changelog = bus, f"{bus.name}.out", Partition(f"{bus.name}.changelog", 0)
        ensure_topics(bus.cluster, [TopicSpec(self.output, 1, OUTPUT), TopicSpec(self.changelog.topic, 1, OUTPUT)])

    def journal(self):
        return TransactionalChangelog(self.bus.cluster, "dwell-0", self.changelog)

    def started(self):
        journal = self.journal()
        journal.open()
        return journal

    def batch(self, position, text=b""):
        decision = (self.output, "key", b"%d:%s" % (position, text))
        return Batch(position, b"{}", 1, [("table/position", b"%d" % position)], decisions=[decision])

    def published(self):
        return [record.value for record in read_all(self.bus.cluster, [self.output])]


@pytest.fixture
def task(bus):
    return Task(bus)


def test_after_a_crash_at_any_step_no_reader_sees_a_decision_change(task, monkeypatch):
    monkeypatch.setattr(module, "Producer", Mortal)
    journal, position = task.started(), 1
    journal.commit(task.batch(position))
    # Before the decision, the row, the outbox, the checkpoint and the commit, and after the commit.
    for step in range(6):
        monkeypatch.setattr(Mortal, "calls_left", step)
        with pytest.raises(CrashError):
            journal.commit(task.batch(position + 1, b"attempt %d" % step))
        journal = task.journal()
        recovered = journal.open()
        position += step == 5
        assert (recovered.position, recovered.rows) == (position, {"table": {"position": b"%d" % position}})
    journal.commit(Batch(position, b"{}", 1))
    assert task.bus.until(lambda: len(seen := task.published()) == 2 and seen) == [b"1:", b"2:attempt 5"]
    with Snapshot(task.bus.settings) as snapshot:
        everything = [message.value() for message in snapshot.read(task.output, committed=False)]
    assert everything == [b"1:"] * 5 + [b"2:attempt 5"]


def test_a_zombie_cannot_commit_and_its_heir_publishes_what_it_had_decided(task):
    zombie, large = task.started(), b"x" * 1_500_000
    zombie.commit(task.batch(1, large))
    heir = task.started()
    with pytest.raises(KafkaException):
        zombie.commit(task.batch(2))
    heir.commit(Batch(1, b"{}", 1))
    assert task.bus.until(task.published) == [b"1:" + large]


def test_a_damaged_changelog_is_refused(task):
    assert task.journal().open() is None
    task.started().commit(task.batch(1))
    for key, value, error, words in [
        ("!outbox/0", None, LostStateError, "yet to be published"),
        ("table/stray", b"1", LostStateError, "2 of 1 rows"),
        ("!checkpoint/dwell-0", b"\x80", LostStateError, "cannot be read.*tarry reset"),
        ("!checkpoint/dwell-0", b'{"format": 2}', TarryError, "later version"),
        ("!checkpoint/dwell-0", None, LostStateError, "no checkpoint"),
    ]:
        task.bus.write(task.changelog.topic, [(key, value)])
        with pytest.raises(error, match=words):
            task.journal().open()
    for deletion in task.bus.cluster.admin.delete_records([TopicPartition(*task.changelog, OFFSET_END)]).values():
        deletion.result()
    with pytest.raises(LostStateError, match="have been deleted"):
        task.journal().open()


def test_a_rewrite_that_is_killed_changes_nothing_and_can_be_run_again(task, monkeypatch):
    task.started().commit(task.batch(7))
    states = {"dwell-0": (task.changelog, Batch(0, b"{}", 1, [("other/row", b"1")]))}
    records = [Outgoing(task.output, "key", b"shown")]

    monkeypatch.setattr(module, "Producer", Mortal)
    monkeypatch.setattr(Mortal, "abort_transaction", lambda *_: None, raising=False)  # as under SIGKILL
    monkeypatch.setattr(Mortal, "calls_left", 5)
    with pytest.raises(CrashError):
        Rewrite(task.bus.cluster).commit(states, records, lambda: None)

    again = Rewrite(task.bus.cluster)
    assert task.journal().open().position == 7
    again.commit(states, records, lambda: None)
    recovered = (journal := task.journal()).open()
    assert (recovered.position, recovered.rows, journal.unpublished) == (0, {"other": {"row": b"1"}}, [])
    assert task.bus.until(task.published) == [b"shown"]
