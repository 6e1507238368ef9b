"""Fetching whole batches with aiokafka, from offsets of our choice. Each private part used here has a test."""

import asyncio
from bisect import bisect_left
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import aiokafka
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException, NoOffsetForPartitionError, OffsetOutOfRangeError
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from streams.kafka.cluster import Cluster
from streams.kafka.connection import aiokafka_options
from streams.records import QUIET_FETCH_EVERY, Fetch, Fetched, Partition
from streams.runtime.log import OutOfRangeError

ENOUGH_RECORDS = 1000
"""A partition gives a round no further batch once it has given so many."""
_WAIT = 0.05


def new_consumer(cluster: Cluster, **options: Any) -> Any:
    """Call it on the event loop that will use the consumer."""
    FetchResult.getall = _take_batches
    consumer = aiokafka.AIOKafkaConsumer(
        isolation_level="read_committed",
        enable_auto_commit=False,
        auto_offset_reset="none",  # to skip ahead in silence would hide what retention has deleted
        check_crcs=not cluster.is_embedded,  # whose transaction markers have no checksum
        fetch_max_wait_ms=int(_WAIT * 1000),
        max_partition_fetch_bytes=256 << 10,
        **aiokafka_options(cluster.settings),
        **options,
    )
    # To ask about a topic by its name would make a broker create it, so it asks about them all.
    client, update = consumer._client, consumer._client._metadata_update
    client._metadata_update = lambda metadata, _topics: update(metadata, None)
    return consumer


class Fetcher:
    def __init__(self, consumer: Any) -> None:
        self._consumer = consumer
        self._assignment: object = None
        self._last: dict[Partition, tuple[int, int]] = {}
        """The end and the time of each partition's last fetch."""

    async def fetch(self, wanted: Mapping[Partition, int]) -> list[Fetch]:
        """One round. A partition with nothing new is in a few rounds a second. Raises `OutOfRangeError`."""
        consumer = self._consumer
        consumer._coordinator.check_errors()  # else a fatal group error leaves the worker alive and idle
        consumer._fetcher._prefetch_backoff = 0.005  # else one unread partition delays the others by 100 ms
        assignment = consumer._subscription.subscription.assignment
        if assignment is not self._assignment:
            self._assignment, self._last = assignment, {}
        wanted = {at: offset for at, offset in wanted.items() if assignment.active and at in assignment.tps}
        for at, offset in wanted.items():
            if at not in self._last or self._last[at][0] != offset:
                consumer.seek(aiokafka.TopicPartition(*at), offset)
                assignment.state_value(at).timestamp = None
                self._last[at] = offset, 0
        records = await self._records(wanted)
        fetches = []
        for at, offset in wanted.items():
            state = assignment.state_value(at)
            if not (assignment.active and state.has_valid_position and state.timestamp):
                continue
            end, answered_at = state.position, state.timestamp
            if end != offset or abs(answered_at - self._last[at][1]) >= QUIET_FETCH_EVERY:
                # The embedded broker reports no last stable offset.
                drained = end >= (state.lso if state.lso is not None and state.lso >= 0 else state.highwater)
                fetches.append(Fetch(at, offset, end, records.get(at, ()), answered_at, drained, state.highwater))
                self._last[at] = end, answered_at
        return fetches

    async def _records(self, wanted: Mapping[Partition, int]) -> Mapping[Partition, list[Fetched]]:
        with self._consumer._subscription.fetch_context():
            if not wanted:
                await asyncio.sleep(_WAIT)
                return {}
            try:
                records: Mapping[Partition, list[Fetched]] = await self._consumer._fetcher.fetched_records(
                    wanted, _WAIT
                )
            except OffsetOutOfRangeError as error:
                ((topic, number), offset), *_ = error.args[0].items()
                raise OutOfRangeError(f"{topic}, partition {number} has no offset {offset}.") from None
            except NoOffsetForPartitionError:  # a rebalance came during the wait, and the next round will seek
                return {}
            return records


def _take_batches(result: FetchResult, max_records: None) -> list[Fetched]:
    """In place of `getall`, which copies records one by one in Python, and costs nearly as much as validating them."""
    records: list[Fetched] = []
    if result.check_assignment(result._topic_partition) and result.has_more():
        answer = result._partition_records
        while len(records) < ENOUGH_RECORDS and answer._records.has_next():
            records += _committed_records(answer, answer._records.next_batch())
        result._update_position()
        if not answer._records.has_next():
            result._partition_records = answer._records_iterator = None
    return records


def _committed_records(answer: PartitionRecords, batch: Any) -> list[Fetched]:
    if answer._check_crcs and not batch.validate_crc():
        raise CorruptRecordException(f"{answer._tp} has a batch with a wrong checksum.")
    first, answer.next_fetch_offset = answer.next_fetch_offset, batch.next_offset
    if batch.producer_id is not None:  # as it is in every format since Kafka 0.11
        answer._consume_aborted_up_to(batch.base_offset)
        if batch.is_control_batch:
            # Kafka's cleaner can leave a control batch with no record.
            if any(ControlRecord.parse(marker.key) == ABORT_MARKER for marker in batch):
                answer._aborted_producers.discard(batch.producer_id)
            return []
        if batch.is_transactional and batch.producer_id in answer._aborted_producers:
            return []
    records = list(batch)
    return records[bisect_left(records, first, key=attrgetter("offset")) :]  # a batch can begin before the fetch
