"""The status topic, by which workers tell each other how far their tasks have got."""

import logging
from functools import partial

import msgspec

from schemas.settings import Settings
from schemas.status import GroupRecord, TaskStatus
from streams.records import Partition, Record
from streams.runtime.binding import BINDING_KEY, Binding, decode_binding
from streams.runtime.clock import GroupClock
from streams.runtime.log import Log
from streams.runtime.models import ModelRegistry
from streams.runtime.watermarks import Watermark

log = logging.getLogger(__name__)

HEARTBEAT_KEY = b"!heartbeat"


class Progress(msgspec.Struct, array_like=True):
    """A task's watermark, which holds for a stage that has received all that the task has `sent` to it."""

    watermark: Watermark
    sent: dict[str, int]


class Heartbeat(GroupRecord):
    """One record for all of a worker's tasks, so that an idle shop's traffic is linear in its partitions.

    Its `reported_at` is by that worker's own clock.
    """

    worker: str
    tasks: dict[str, Progress]


_decode_status = msgspec.json.Decoder(TaskStatus).decode
_decode_heartbeat = msgspec.json.Decoder(Heartbeat).decode


def _read_value(cluster: Log, partition: Partition, offset: int) -> bytes | None:
    return next((record.value for record in cluster.read(partition, offset, offset + 1)), None)


class ClusterStatus:
    """What the status and models topics hold. One thread may add their records while others read."""

    def __init__(self, settings: Settings, cluster: Log | None = None) -> None:
        """Give it the log if it is to follow the models: it then keeps only those in force."""
        self.status_topic = settings.internal_topic("status")
        self.topics = [self.status_topic, settings.output_topic("models")]
        self.models = ModelRegistry(None if cluster is None else partial(_read_value, cluster))
        self.statuses: dict[str, TaskStatus] = {}
        self.progress: dict[str, Progress] = {}
        self.heartbeats = 0
        """How many have been added."""
        self.binding: Binding | None = None
        self._listener: tuple[str, GroupClock] | None = None

    def tell_time_to(self, worker: str, clock: GroupClock) -> None:
        """Pass on the other workers' clocks. Call it after the old records, whose heartbeats would seem slow."""
        self._listener = worker, clock

    def add(self, record: Record) -> None:
        try:
            if record.topic != self.status_topic:
                self.models.add(record)
            elif record.value is None:
                self.statuses.pop((record.key or b"").decode(errors="replace"), None)
            elif record.key == HEARTBEAT_KEY:
                self._add_heartbeat(_decode_heartbeat(record.value))
            elif record.key == BINDING_KEY:
                self.binding = decode_binding(record.value)
            else:
                status = _decode_status(record.value)
                self.statuses[status.task] = status
        except msgspec.DecodeError:
            log.warning("%s, offset %d is not a task's status.", record.topic, record.offset)

    def _add_heartbeat(self, heartbeat: Heartbeat) -> None:
        self.progress.update(heartbeat.tasks)
        self.heartbeats += 1
        if self._listener and heartbeat.worker != self._listener[0]:
            self._listener[1].note(heartbeat.worker, heartbeat.reported_at)
