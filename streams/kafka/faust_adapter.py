"""Every use of Faust's private parts. Faust is pinned, and each hook has a test.

Faust keeps the group, the assignment, the fetching and the agents. This adapter changes three things: an agent's event
is a round of fetches from one topic and not one record; reading starts where the `Host` says and not at the group's
offsets; and Faust itself writes and commits nothing.
"""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Coroutine, Mapping
from typing import Any, Protocol, TypeVar

import aiokafka
import faust
from aiokafka.errors import KafkaError
from faust.app import base
from faust.serializers import codecs
from faust.transport.drivers import aiokafka as driver
from faust.types import TP
from faust.types.tuples import ConsumerMessage

from streams.kafka.cluster import OWN_COMMIT, Cluster
from streams.kafka.fetching import Fetcher, new_consumer
from streams.records import Fetch, Partition

T = TypeVar("T")

SESSION_TIMEOUT = 10
_PACE = 0.015
"""Seconds from one round of fetches to the next, once caught up. Each costs as much as many records."""


class Host(Protocol):
    """What runs on the partitions that the group assigns."""

    async def commit_all(self) -> None:
        """A rebalance has begun: finish the work in hand."""

    def assign(self, partitions: set[Partition], *, unbroken: bool) -> None:
        """`unbroken` says that this worker missed no rebalance, so nobody else has had the partitions it keeps."""

    def wanted(self) -> dict[Partition, int]:
        """The partitions to fetch now, and from which offsets."""


class _Unchanged(codecs.Codec):
    def _loads(self, s: Any) -> Any:
        return s


class _Thread(driver.AIOKafkaConsumerThread):
    """The thread that talks to the group. Its coroutines run on its own loop."""

    app: "App"

    def _create_worker_consumer(self, transport: Any) -> Any:
        self._assignor = self.app.assignor
        consumer = new_consumer(
            self.app.cluster,
            group_id=self.app.conf.id,
            partition_assignment_strategy=[self._assignor],
            session_timeout_ms=SESSION_TIMEOUT * 1000,
            rebalance_timeout_ms=SESSION_TIMEOUT * 1000,
            heartbeat_interval_ms=1000,
            request_timeout_ms=2 * SESSION_TIMEOUT * 1000,
        )
        self.fetcher = Fetcher(consumer)
        return consumer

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
        fetches = await self.on_thread(self._thread.fetcher.fetch(app.host.wanted()))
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

    def fetches_of(self, *topics: str) -> faust.TopicT:
        return self.topic(*topics, value_serializer=_Unchanged(), acks=False)

    async def report_offsets(self, offsets: Mapping[Partition, int]) -> None:
        if offsets and not self.failure:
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
        await self.host.commit_all()

    async def _on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self.host.assign({Partition(*at) for at in assigned}, unbroken=generation_id == self._generation + 1)
        self._generation = generation_id
        await super()._on_partitions_assigned(assigned, generation_id)

    async def _producer_flush(self, logger: Any) -> None:
        """Faust's producer never starts."""

    def _create_directories(self) -> None:
        """A worker keeps nothing on disk."""
