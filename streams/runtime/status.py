"""What every worker follows: the models in force, and how far every other task has got."""

import logging
from functools import partial

import msgspec

from schemas.status import TaskStatus
from streams.kafka.cluster import Cluster
from streams.kafka.models import read_value
from streams.kafka.reader import Follower
from streams.records import Record
from streams.runtime.models import ModelRegistry

log = logging.getLogger(__name__)

_decode_status = msgspec.json.Decoder(TaskStatus).decode


class ClusterStatus:
    """Kept up to date by a thread. `follower.caught_up` is set once it has read what was there at the start."""

    def __init__(self, cluster: Cluster) -> None:
        self.shelf = ModelRegistry(partial(read_value, cluster))
        self.statuses: dict[str, TaskStatus] = {}
        self.status_topic = cluster.settings.internal_topic("status")
        self.follower = Follower(cluster, [self.status_topic, cluster.settings.output_topic("models")], self._add)

    def _add(self, record: Record) -> None:
        if record.topic != self.status_topic:
            self.shelf.add(record)
            return
        try:
            status = _decode_status(record.value or b"")
        except msgspec.DecodeError:
            log.warning("%s, offset %d is not a task's status.", record.topic, record.offset)
        else:
            self.statuses[status.task] = status
