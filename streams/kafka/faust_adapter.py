"""Every use of Faust's and aiokafka's private parts. Both are pinned, and each hook has a test.

Faust keeps the group, the assignment, the fetching and the agents. This adapter changes three things: an agent's event
is a round of fetches from one topic and not one record; reading starts where the `Host` says and not at the group's
offsets; and Faust itself writes and commits nothing.
"""

import asyncio
import contextlib
from bisect import bisect_left
from collections.abc import AsyncIterator, Coroutine, Mapping
from operator import attrgetter
from typing import Any, Protocol, TypeVar

import aiokafka
import faust
from aiokafka.consumer.fetcher import FetchResult, PartitionRecords
from aiokafka.errors import CorruptRecordException, KafkaError
from faust.app import base
from faust.serializers import codecs
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage

from streams.kafka.cluster import OWN_COMMIT, Cluster
from streams.kafka.connection import aiokafka_options
from streams.records import Fetch, Fetched, Partition

T = TypeVar("T")

SESSION_TIMEOUT = 10
ENOUGH_RECORDS = 1000
"""A partition gives a round no further batch once it has given so many."""
_WAIT = 0.05
_PACE = 0.015
"""Seconds from one round of fetches to the next, once caught up. Each costs as much as many records."""
_QUIET_FETCH_EVERY = 250


class Host(Protocol):
    """What runs on the partitions that the group assigns."""

    async def settle(self) -> None:
        """A rebalance has begun: finish the work in hand."""

    def assign(self, partitions: set[Partition], *, unbroken: bool) -> None:
        """`unbroken` says that this worker missed no rebalance, so nobody else has had the partitions it keeps."""

    def wanted(self) -> dict[Partition, int]:
        """The partitions to fetch now, and from which offsets."""


class _Unchanged(codecs.Codec):
    def _loads(self, s: Any) -> Any:
        return s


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
            if answer._contains_abort_marker(batch):
                answer._aborted_producers.discard(batch.producer_id)
            return []
        if batch.is_transactional and batch.producer_id in answer._aborted_producers:
            return []
    records = list(batch)
    return records[bisect_left(records, first, key=attrgetter("offset")) :]  # a batch can begin before the fetch


class _Thread(driver.AIOKafkaConsumerThread):
    """The thread that talks to the group. Its coroutines run on its own loop."""

    app: "App"

    def __post_init__(self) -> None:
        super().__post_init__()
        self._assignment: object = None
        self._last: dict[Partition, Fetch] = {}

    def _create_worker_consumer(self, transport: Any) -> Any:
        self._assignor = self.app.assignor
        FetchResult.getall = _take_batches
        return aiokafka.AIOKafkaConsumer(
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self._assignor],
            isolation_level="read_committed",
            enable_auto_commit=False,
            auto_offset_reset="earliest",
            session_timeout_ms=SESSION_TIMEOUT * 1000,
            rebalance_timeout_ms=SESSION_TIMEOUT * 1000,
            heartbeat_interval_ms=1000,
            request_timeout_ms=2 * SESSION_TIMEOUT * 1000,
            check_crcs=self.app.checks_crcs,
            fetch_max_wait_ms=int(_WAIT * 1000),
            max_partition_fetch_bytes=256 << 10,
            **aiokafka_options(self.app.cluster.settings),
        )

    async def fetch(self, wanted: Mapping[Partition, int]) -> list[Fetch]:
        consumer = self._ensure_consumer()
        consumer._coordinator.check_errors()  # else a fatal group error leaves the worker alive and idle
        consumer._fetcher._prefetch_backoff = 0.005  # else one unread partition delays the others by 100 ms
        assignment = consumer._subscription.subscription.assignment
        if assignment is not self._assignment:
            self._assignment, self._last = assignment, {}
        wanted = {at: offset for at, offset in wanted.items() if assignment.active and at in assignment.tps}
        for at, offset in wanted.items():
            if at not in self._last or self._last[at].end != offset:
                consumer.seek(aiokafka.TopicPartition(*at), offset)
                assignment.state_value(at).timestamp = None
                self._last[at] = Fetch(at, offset, offset, (), 0, drained=False)
        with consumer._subscription.fetch_context():
            if not wanted:
                await asyncio.sleep(_WAIT)
                return []
            records = await consumer._fetcher.fetched_records(wanted, timeout=_WAIT)
        fetches = []
        for at, offset in wanted.items():
            state = assignment.state_value(at)
            if not (assignment.active and state.has_valid_position and state.timestamp):
                continue
            # The embedded broker reports no last stable offset.
            end = state.lso if state.lso is not None and state.lso >= 0 else state.highwater
            fetch = Fetch(at, offset, state.position, records.get(at, ()), state.timestamp, state.position >= end)
            if fetch.records or fetch.end != offset or fetch.at - self._last[at].at >= _QUIET_FETCH_EVERY:
                fetches.append(fetch)
                self._last[at] = Fetch(at, offset, fetch.end, (), fetch.at, fetch.drained)
        return fetches

    async def report(self, offsets: Mapping[Partition, int]) -> None:
        if self._ensure_consumer()._subscription.reassignment_in_progress:
            return  # the broker would refuse, and aiokafka would answer that with another rebalance
        # Only lag tools read these offsets, so a commit that fails can wait for the next.
        with contextlib.suppress(KafkaError):
            commits = {aiokafka.TopicPartition(*at): (offset, OWN_COMMIT) for at, offset in offsets.items()}
            await self._ensure_consumer().commit(commits)

    async def leave(self) -> None:
        await self._ensure_consumer().stop()


class _Consumer(driver.Consumer):
    app: "App"
    _thread: _Thread

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    async def on_thread(self, work: Coroutine[Any, Any, T]) -> T:
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._thread.thread_loop))

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, ConsumerMessage]]:
        await self.can_resume_flow.wait()
        app = self.app
        began = self.loop.time()
        fetches = await self.on_thread(self._thread.fetch(app.host.wanted()))
        by_topic: dict[str, list[Fetch]] = {}
        for fetch in fetches:
            by_topic.setdefault(fetch.partition.topic, []).append(fetch)
        for of_topic in by_topic.values():
            if self.flow_active:
                app.handled.clear()
                at = TP(*of_topic[0].partition)
                generation = app.consumer_generation_id
                value: Any = of_topic
                yield at, ConsumerMessage(*at, 0, 0.0, 0, None, None, value, None, 0, 0, at, generation_id=generation)
                # A rebalance drops what agents have not begun. The host then asks for the same offsets again.
                await self.wait_first(app.handled.wait(), self.suspend_flow.wait())
        if all(fetch.drained for fetch in fetches):
            await asyncio.sleep(began + _PACE - self.loop.time())

    async def perform_seek(self) -> None:
        """Positions come from the changelog."""

    async def commit(self, topics: Any = None, start_new_transaction: bool = True) -> bool:
        return False

    def verify_event_path(self, now: float, tp: TP) -> None:
        """Faust's check reads its own commits, which are off, and can crash on an offset reset."""


class App(faust.App):
    """A Faust app whose agents take fetches. An agent calls `handled.set()` when it has finished with a round."""

    consumer: _Consumer

    class BootStrategy(base.BootStrategy):
        enable_kafka_producer = False
        enable_web = False
        enable_sensors = False

    def __init__(self, cluster: Cluster, host: Host) -> None:
        super().__init__(
            cluster.settings.group_id,
            broker="kafka://",
            topic_allow_declare=False,
            topic_disable_leader=True,
            table_standby_replicas=0,
            stream_recovery_delay=0,
            stream_wait_empty=False,
            broker_session_timeout=SESSION_TIMEOUT,
            web_enabled=False,
        )
        self.cluster = cluster
        self.host = host
        self.handled = asyncio.Event()
        self._generation = 0
        self.checks_crcs = not cluster.is_embedded  # whose transaction markers have no checksum

    def fetches_of(self, *topics: str) -> faust.TopicT:
        return self.topic(*topics, value_serializer=_Unchanged(), acks=False)

    async def report_offsets(self, offsets: Mapping[Partition, int]) -> None:
        if not self.failure:
            await self.consumer.on_thread(self.consumer._thread.report(offsets))

    async def leave_group(self) -> None:
        """Hand the partitions over now, so that the group need not wait for the session to time out."""
        if self.failure:
            return
        self.consumer.stop_flow()
        await self._fetcher.stop()
        await self.consumer.on_thread(self.consumer._thread.leave())

    @property
    def failure(self) -> BaseException | None:
        reason: BaseException | None = self.crash_reason or self._fetcher.crash_reason or self.consumer.crash_reason
        return reason

    def _new_consumer(self) -> _Consumer:
        return _Consumer(
            self.transport,
            callback=self.topics.on_message,
            on_partitions_revoked=self._on_partitions_revoked,
            on_partitions_assigned=self._on_partitions_assigned,
            beacon=self.beacon,
            loop=self.loop,
        )

    async def _on_partitions_revoked(self, revoked: set[TP]) -> None:
        await super()._on_partitions_revoked(revoked)
        await self.host.settle()

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.host.assign({Partition(*at) for at in assigned}, unbroken=generation_id == self._generation + 1)
        self._generation = generation_id
        await super()._on_partitions_assigned(assigned, generation_id)

    async def _producer_flush(self, logger: Any) -> None:
        """Faust's producer never starts."""

    def _create_directories(self) -> None:
        """A worker keeps nothing on disk."""
