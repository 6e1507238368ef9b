"""What the runtime relies on. The log in memory and real Kafka must both do it."""

import os
from contextlib import suppress

import pytest

from schemas.base import TarryError
from streams.records import Outgoing, Partition, partition_of
from streams.runtime.clock import wall_clock
from streams.runtime.log import FencedError, OutOfRangeError, RecordTooLargeError, TopicSpec


@pytest.fixture
def log(either):
    return either.log


@pytest.fixture
def topic(either):
    def create(partitions=1, **config):
        either.log.create([TopicSpec(either.name, partitions, {k.replace("_", "."): v for k, v in config.items()})])
        return Partition(either.name, 0)

    return create


def send(log, at, *values):
    for value in values:
        log.send(Outgoing(at.topic, None, value.encode(), at.partition))
    log.flush()


def write(writer, at, *values):
    for value in values:
        writer.write(at.topic, value.encode(), None, at.partition)
    writer.flush()


def text(records):
    return " ".join(record.value.decode() for record in records)


def test_a_key_chooses_the_partition_that_a_java_client_would(log, topic):
    at, keys = topic(3), [f"consumer-{n}" for n in range(12)]
    for key in keys:
        log.send(Outgoing(at.topic, key, b""))
    log.flush()
    assert log.create([TopicSpec(at.topic, 7)])[at.topic] == 3, "creating it again alters nothing"
    for each, end in log.ends(Partition(at.topic, n) for n in range(3)).items():
        expected = [(key.encode(), b"") for key in keys if partition_of(key, 3) == each.partition]
        assert list(log.read_pairs(each, 0, end)) == expected


def test_only_committed_records_are_read_from_any_offset_and_markers_take_offsets(either, log, topic):
    at = topic()
    ann, bob = log.writer("ann", 60), log.writer("bob", 60)
    ann.begin()
    bob.begin()
    send(log, at, "p1", "p2", "p3")
    write(ann, at, "aborted", "aborted")
    write(bob, at, "b1", "b2")
    write(ann, at, "aborted")
    ann.abort()
    ann.begin()
    write(ann, at, "a1")
    ann.commit()
    bob.commit()
    either.until(lambda: log.ends([at])[at] == 12)  # nine records and three markers
    expected = {0: "p1 p2 p3 b1 b2 a1", 1: "p2 p3 b1 b2 a1", 4: "b1 b2 a1", 6: "b2 a1", 10: ""}
    for start, values in expected.items():
        fetch = either.fetch(at, start)
        assert (text(fetch.records), fetch.end, fetch.drained, fetch.log_end) == (values, 12, True, 12)
    assert text(log.read(at, 1, 6)) == "p2 p3 b1"
    assert text(log.read(at, 2, 6, committed=False)) == "p3 aborted aborted b1"


def test_an_open_transaction_hides_what_follows_it_but_not_that_something_does(either, log, topic):
    at, writer = topic(), log.writer("open", 60)
    send(log, at, "before")
    writer.begin()
    write(writer, at, "open")
    send(log, at, "behind")
    fetch = either.fetch(at, 0)
    assert (text(fetch.records), fetch.end, fetch.drained, fetch.log_end) == ("before", 1, True, 3)
    assert (log.ends([at]), log.ends([at], committed=False)) == ({at: 1}, {at: 3})
    assert text(log.read(at, 1, 3, committed=False)) == "open behind"
    send(log, at, "more")
    assert [text(log.read(at, start, 4, committed=False)) for start in (3, 2)] == ["more", "behind more"]
    writer.abort()


def test_a_new_writer_aborts_what_the_last_left_open_and_fences_it(either, log, topic):
    at, zombie = topic(), log.writer("task", 60)
    zombie.begin()
    write(zombie, at, "zombie")
    heir = log.writer("task", 60)
    with pytest.raises(FencedError):
        zombie.commit()
    heir.begin()
    write(heir, at, "heir")
    heir.commit()
    either.until(lambda: log.ends([at])[at] == 4)
    assert text(log.read(at, 0, 4)) == "heir"


def test_a_record_over_its_topics_limit_is_named(log, topic):
    at = topic(max_message_bytes="20000")
    assert log.max_record_bytes(at.topic) == 20_000

    def commit(*values):
        (writer := log.writer("task", 60)).begin()
        for value in values:
            writer.write(at.topic, value, None, 0)
        writer.commit()

    commit(*(os.urandom(1000) for _ in range(50)))
    with pytest.raises(RecordTooLargeError) as refusal:
        commit(b"small", os.urandom(30_000), b"small")
    assert (refusal.value.topic, refusal.value.size) == (at.topic, 30_000)


def test_a_search_by_time_stops_at_the_first_later_timestamp_even_a_wrong_one(either, log, topic):
    at, now = topic(), wall_clock()
    for seconds in (-30, 600, -20):
        either.produce(Outgoing(at.topic, None, b"", 0), now + 1000 * seconds)
    assert [log.offsets_at([at], now + 1000 * seconds)[at] for seconds in (-40, 0, 700)] == [0, 1, 3]


def test_a_fetch_does_not_skip_what_retention_has_deleted(either, log, topic):
    at = topic()
    send(log, at, "a", "b", "c")
    either.delete_before(at, 2)
    assert (log.starts([at]), text(either.fetch(at, 2).records)) == ({at: 2}, "c")
    with pytest.raises(OutOfRangeError, match="partition 0 has no offset 1"):
        either.fetch(at, 1)


def test_compaction_keeps_the_last_record_of_each_key_at_its_offset(either, log, topic):
    at, now = topic(cleanup_policy="compact", segment_ms="1", min_cleanable_dirty_ratio="0.01"), wall_clock()
    for number, (key, value) in enumerate(["a1", "b1", "a2", "c1"]):
        either.produce(Outgoing(at.topic, key, (key + value).encode(), 0), now - 1000 + 10 * number)
    either.compact(at.topic)
    either.until(lambda: text(log.read(at, 0, 4)) == "b1 a2 c1")
    assert [record.offset for record in log.read(at, 0, 4)] == [1, 2, 3]


def test_a_deleted_topic_stays_away_until_it_is_created_with_another_id(either, log, topic):
    at = topic()
    (before,) = log.topic_ids([at.topic, "absent"]).values()
    send(log, at, "old")
    either.delete_topic(at.topic)
    with suppress(TarryError):
        log.send(Outgoing(at.topic, None, b"lost", 0))
    assert log.topic_ids([at.topic]) == {}
    topic()
    assert log.topic_ids([at.topic])[at.topic] != before
