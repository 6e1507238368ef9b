"""Each private part that the adapter overrides or reads. A failure here means that an upgrade has moved it."""

import asyncio
import inspect
from importlib.metadata import requires, version

import aiokafka
import faust
import pytest
from aiokafka.consumer.fetcher import Fetcher, FetchResult, PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState
from confluent_kafka import Producer
from faust.app.base import BootStrategy
from faust.tables.recovery import Recovery
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from streams.kafka import faust_adapter

# Our class, the method that it overrides, and the code of Faust's that must still call it.
HOOKS = [
    (faust_adapter._Thread, "_create_worker_consumer", AIOKafkaConsumerThread._create_consumer),
    (faust_adapter._Consumer, "_new_consumer_thread", Consumer.__init__),
    (faust_adapter._Consumer, "getmany", Consumer._drain_messages),
    (faust_adapter._Consumer, "perform_seek", Recovery._resume_streams),
    (faust_adapter._Consumer, "commit", Consumer.commit_and_end_transactions),
    (faust_adapter._Consumer, "verify_event_path", Consumer.verify_all_partitions_active),
    (faust_adapter.App, "_new_consumer", faust.App.consumer.fget),
    (faust_adapter.App, "_on_partitions_revoked", faust.App._new_consumer),
    (faust_adapter.App, "_on_partitions_assigned", faust.App._new_consumer),
    (faust_adapter.App, "_producer_flush", faust.App._on_partitions_revoked),
    (faust_adapter.App, "_create_directories", faust.App.on_first_start),
]


@pytest.mark.parametrize("package", ["faust-streaming", "aiokafka"])
def test_the_installed_version_is_the_pinned_one(package):
    assert any(each.startswith(package) and each.endswith(f"=={version(package)}") for each in requires("tarry"))


@pytest.mark.parametrize(("ours", "name", "caller"), HOOKS)
def test_an_override_has_fausts_signature_and_is_still_called(ours, name, caller):
    theirs = getattr(ours.__base__, name)
    assert list(inspect.signature(vars(ours)[name]).parameters) == list(inspect.signature(theirs).parameters)
    assert f".{name}" in inspect.getsource(caller)


def test_fausts_producer_and_web_server_can_be_switched_off():
    for switch in ("enable_kafka_producer", "enable_web", "enable_sensors"):
        assert f"self.{switch}" in inspect.getsource(BootStrategy)


def test_aiokafka_keeps_what_a_fetch_reads():
    async def state_of_a_partition():
        subscription, partition = SubscriptionState(), aiokafka.TopicPartition("t", 0)
        subscription.assign_from_user([partition])
        assignment = subscription.subscription.assignment
        assert (assignment.active, assignment.tps) == (True, {partition})
        return assignment.state_value(partition)

    state = asyncio.run(state_of_a_partition())
    assert (state.lso, state.highwater, state.timestamp, state.has_valid_position) == (None, None, None, False)
    assert list(inspect.signature(Fetcher.fetched_records).parameters) == [
        "self",
        "partitions",
        "timeout",
        "max_records",
    ]
    assert all(f"tp_state.{name} =" in inspect.getsource(Fetcher) for name in ("lso", "highwater", "timestamp"))
    assert "self._prefetch_backoff" in inspect.getsource(Fetcher)
    assert all(
        f"self.{name} =" in inspect.getsource(aiokafka.AIOKafkaConsumer)
        for name in ("_fetcher", "_coordinator", "_subscription")
    )
    assert ".getall(max_records)" in inspect.getsource(Fetcher.fetched_records)
    assert all(hasattr(FetchResult, name) for name in ("check_assignment", "has_more", "_update_position"))
    assert all(hasattr(PartitionRecords, name) for name in ("_consume_aborted_up_to", "_contains_abort_marker"))
    assert callable(GroupCoordinator.check_errors)
    assert callable(SubscriptionState.fetch_context)
    assert isinstance(SubscriptionState.reassignment_in_progress, property)


def test_whole_batches_give_the_committed_records_from_any_offset(bus, monkeypatch):
    bus.create("orders", partitions=1)
    topic = bus.settings.source_topic("orders")
    options = {"bootstrap.servers": bus.settings.broker, "linger.ms": 1000}
    ann, bob = (Producer(options | {"transactional.id": f"{bus.name}-{name}"}) for name in "ab")
    plain = Producer(options)

    def write(producer, *values):
        for value in values:
            producer.produce(topic, value)
        assert producer.flush(60) == 0

    for producer in (ann, bob):
        producer.init_transactions(60)
        producer.begin_transaction()
    write(plain, "p1", "p2", "p3")
    write(ann, "aborted", "aborted")
    write(bob, "b1", "b2")
    write(ann, "aborted")
    ann.abort_transaction(60)
    ann.begin_transaction()
    write(ann, "a1")
    ann.commit_transaction(60)
    bob.commit_transaction(60)
    partition = aiokafka.TopicPartition(topic, 0)
    end = 12  # nine records and three markers
    bus.until(lambda: bus.cluster.ends([partition])[partition] == end)

    async def read(start):
        async with aiokafka.AIOKafkaConsumer(
            bootstrap_servers=bus.settings.broker, isolation_level="read_committed", fetch_max_wait_ms=10
        ) as consumer:
            consumer.assign([partition])
            consumer.seek(partition, start)
            values = []
            while await consumer.position(partition) < end:
                values += [each.value.decode() for each in (await consumer.getmany(timeout_ms=20)).get(partition, [])]
            return " ".join(values)

    monkeypatch.setattr(FetchResult, "getall", faust_adapter._take_batches)
    monkeypatch.setattr(faust_adapter, "ENOUGH_RECORDS", 2)
    seen = [asyncio.run(read(start)) for start in (0, 1, 4, 6, 10)]
    assert seen == ["p1 p2 p3 b1 b2 a1", "p2 p3 b1 b2 a1", "b1 b2 a1", "b2 a1", ""]
