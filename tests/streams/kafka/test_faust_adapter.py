"""Each private part that the adapter overrides or reads. A failure here means that an upgrade has moved it."""

import asyncio
import inspect
import struct
from importlib.metadata import requires, version

import aiokafka
import faust
import pytest
from aiokafka.consumer.fetcher import Fetcher, FetchResult, PartitionRecords
from aiokafka.consumer.group_coordinator import GroupCoordinator
from aiokafka.consumer.subscription_state import SubscriptionState
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from faust.app.base import BootStrategy
from faust.tables.recovery import Recovery
from faust.transport.drivers.aiokafka import AIOKafkaConsumerThread, Consumer

from streams.kafka import faust_adapter, fetching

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
    assert callable(PartitionRecords._consume_aborted_up_to)
    assert list(inspect.signature(aiokafka.AIOKafkaClient._metadata_update).parameters)[-1] == "topics"
    assert "self._metadata_update(" in inspect.getsource(aiokafka.AIOKafkaClient._md_synchronizer)
    assert callable(GroupCoordinator.check_errors)
    assert callable(SubscriptionState.fetch_context)
    assert isinstance(SubscriptionState.reassignment_in_progress, property)


def batch_of_no_records(offset, attributes):
    tail = struct.pack(">hiqqqhii", attributes, 0, -1, 0, 4242, 0, -1, 0)
    body = struct.pack(">ibI", 0, 2, calc_crc32c(tail)) + tail
    return struct.pack(">qi", offset, len(body)) + body


@pytest.mark.parametrize("attributes", [0x10, 0x30], ids=["data", "control"])
def test_a_batch_that_the_cleaner_has_emptied_is_skipped(attributes):
    builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1 << 20)
    builder.append(0, 0, b"mug", b"{}", [])
    batches = MemoryRecords(batch_of_no_records(10, attributes) + struct.pack(">q", 11) + bytes(builder.build())[8:])
    answer = PartitionRecords(aiokafka.TopicPartition("inventory", 0), batches, [], 10, None, None, True, 1)
    read = [fetching._committed_records(answer, batches.next_batch()) for _ in range(2)]
    assert [[record.offset for record in records] for records in read] == [[], [11]]
