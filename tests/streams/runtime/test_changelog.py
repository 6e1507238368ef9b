"""The durable commit, in memory and on real Kafka: a crash at each of its steps, a zombie, and a damaged changelog."""

import os

import orjson
import pytest

from schemas.base import TarryError
from schemas.settings import Settings
from streams.records import Outgoing, Partition, PlainRecord
from streams.runtime.changelog import Commit, LostStateError, Rewrite, TransactionalChangelog
from streams.runtime.dead_letters import dead_letter, original
from streams.runtime.log import FencedError, RecordTooLargeError, TopicSpec
from streams.runtime.size_limits import SizeLimits
from streams.runtime.topics import OUTPUT


class CrashError(Exception):
    pass


class Mortal:
    """A writer that dies after so many calls, once the log has all that was written."""

    def __init__(self, writer, calls):
        self.begin, self.flush, self._writer, self._calls = writer.begin, writer.flush, writer, calls

    def write(self, *arguments):
        self._step()
        self._writer.write(*arguments)

    def commit(self):
        self._step()
        self._writer.commit()
        self._step()

    def abort(self):
        """The dead abort nothing."""

    def _step(self):
        if self._calls == 0:
            self.flush()
            raise CrashError
        self._calls -= 1


class Task:
    def __init__(self, either, output=OUTPUT):
        self.log, self.until = either.log, either.until
        self.output, self.letters, self.partition = (Partition(f"{either.name}.{name}", 0) for name in "olc")
        specs = [TopicSpec(at.topic, 1, output) for at in (self.output, self.letters)]
        self.log.create([*specs, TopicSpec(self.partition.topic, 1, OUTPUT)])
        self.limits = SizeLimits(self.log, Settings(topics={"dead_letters": self.letters.topic}))

    def changelog(self):
        return TransactionalChangelog(self.log, "dwell-0", self.partition, self.limits)

    def started(self):
        changelog = self.changelog()
        changelog.recover()
        return changelog

    def work(self, position, text=b""):
        decision = (self.output.topic, "key", b"%d:%s" % (position, text))
        return Commit(position, b"{}", 1, [("table/position", b"%d" % position)], decisions=[decision])

    def published(self, at=None, committed=True):
        at = at or self.output
        return [record.value for record in self.log.read(at, 0, self.log.ends([at])[at], committed=committed)]


@pytest.fixture
def task(either):
    return Task(either)


def test_after_a_crash_at_any_step_no_reader_sees_a_decision_change(task):
    changelog, position = task.started(), 1
    changelog.commit(task.work(position))
    # Before the decision, the row, the outbox, the checkpoint and the commit, and after the commit.
    for step in range(6):
        changelog._writer = Mortal(changelog._writer, step)
        with pytest.raises(CrashError):
            changelog.commit(task.work(position + 1, b"attempt %d" % step))
        changelog = task.changelog()
        recovered = changelog.recover()
        position += step == 5
        assert (recovered.position, recovered.rows) == (position, {"table": {"position": b"%d" % position}})
    changelog.commit(Commit(position, b"{}", 1))
    assert task.until(lambda: len(seen := task.published()) == 2 and seen) == [b"1:", b"2:attempt 5"]
    assert task.published(committed=False) == [b"1:"] * 5 + [b"2:attempt 5"]


def test_a_zombie_cannot_commit_and_its_heir_publishes_what_it_had_decided(task):
    zombie, large = task.started(), b"x" * 1_500_000
    zombie.commit(task.work(1, large))
    heir = task.started()
    with pytest.raises(FencedError):
        zombie.commit(task.work(2))
    heir.commit(Commit(1, b"{}", 1))
    assert task.until(task.published) == [b"1:" + large]


def test_a_damaged_changelog_is_refused(either, task):
    changelog = task.changelog()
    assert changelog.recover() is None
    changelog.commit(task.work(1))
    for key, value, error, words in [
        ("!outbox/0", None, LostStateError, "yet to be published"),
        ("table/stray", b"1", LostStateError, "2 of 1 rows"),
        ("!checkpoint/dwell-0", b"\x80", LostStateError, "cannot be read.*tarry reset"),
        ("!checkpoint/dwell-0", b'{"format": 99}', TarryError, "later version"),
        ("!checkpoint/dwell-0", None, LostStateError, "no checkpoint"),
    ]:
        task.log.send(Outgoing(task.partition.topic, key, value))
        task.log.flush()
        with pytest.raises(error, match=words):
            changelog.recover()
    either.delete_before(task.partition, task.log.ends([task.partition])[task.partition])
    with pytest.raises(LostStateError, match="have been deleted"):
        changelog.recover()


def test_a_rewrite_that_is_killed_changes_nothing_and_can_be_run_again(task):
    task.started().commit(task.work(7))
    states = {"dwell-0": (task.partition, Commit(0, b"{}", 1, [("other/row", b"1")]))}
    records = [Outgoing(task.output.topic, "key", b"shown")]
    killed = Rewrite(task.log)
    killed._writer = Mortal(killed._writer, 5)
    with pytest.raises(CrashError):
        killed.commit(states, records, lambda: None)

    again = Rewrite(task.log)
    assert task.changelog().recover().position == 7
    again.commit(states, records, lambda: None)
    recovered = (changelog := task.changelog()).recover()
    assert (recovered.position, recovered.rows, changelog.unpublished) == (0, {"other": {"row": b"1"}}, [])
    assert task.until(task.published) == [b"shown"]


def test_a_dead_letter_is_cut_to_fit_its_topic_and_a_decision_that_cannot_fit_becomes_one(either):
    task, noise = Task(either, {"max.message.bytes": "100000"}), os.urandom(110_000)
    changelog, work = task.started(), task.work(1, noise)
    work.decisions.append((task.output.topic, "key", b"its neighbour"))
    records = [PlainRecord("orders", 0, offset, 0, None, value) for offset, value in enumerate([noise, b"small"])]
    work.dead_letters = [dead_letter("orders", record, "Unreadable.") for record in records]
    changelog.commit(work)
    with pytest.raises(RecordTooLargeError) as refusal:
        changelog.commit(Commit(1, b"{}", 1))
    task.limits.learn(refusal.value)
    task.started().commit(Commit(1, b"{}", 1))
    assert task.until(task.published) == [b"its neighbour"]
    task.until(lambda: len(task.published(task.letters)) == 3)
    large, small, decision = map(orjson.loads, task.published(task.letters))
    assert (large["truncated"], original(small).value, "truncated" in small) == (True, b"small", False)
    assert noise.startswith(original(large).value)
    assert len(original(large).value) > 70_000
    assert (decision["source"], "max.message.bytes" in decision["cause"]) == ("decisions", True)
