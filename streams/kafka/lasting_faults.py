"""What is wrong with one of Tarry's groups that its offsets do not show, and that lasts until it is acknowledged."""

from contextlib import suppress
from typing import NamedTuple

from schemas.base import TarryError
from streams.kafka.cluster import Cluster
from streams.kafka.tail import Tail
from streams.records import Partition
from streams.runtime.status import ClusterStatus

_READ_FOR = 10.0


class Fault(NamedTuple):
    note: str
    lost: int = 0


class LastingFaults:
    """Follows the group's status topic. A group that is not Tarry's has none, and so has no faults."""

    def __init__(self, cluster: Cluster, group: str) -> None:
        self._status = ClusterStatus(cluster.settings.model_copy(update={"group": group, "shadow": False}))
        self._tail: Tail | None = None

    def close(self) -> None:
        if self._tail:
            self._tail.close()

    def find(self, cluster: Cluster, topics: dict[str, int]) -> dict[Partition, Fault]:
        status = self._status
        if status.status_topic not in topics:
            return {}
        self._tail = self._tail or Tail(cluster)
        with suppress(TarryError):  # lag is measured without the right to read statuses too
            self._tail.follow({status.status_topic: 0})
            for record in self._tail.read(_READ_FOR):
                status.add(record)
        if (binding := status.binding) is None:
            return {}
        faults = {}
        for task in binding.unacknowledged_losses(status.statuses.values()):
            lost, number = int(task.counts.get("lost_records", 0)), int(task.task.rpartition("-")[2])
            note = f"retention deleted {lost:,} unread: see `tarry acknowledge`"
            faults[Partition(binding.sources[task.stage].name, number)] = Fault(note, lost)
        # A source that is switched off is no fault of the group's, but only its workers' settings could tell.
        bound = {name: topic_id for name, topic_id in binding.sources.values() if topic_id and name in topics}
        for name, topic_id in cluster.topic_ids(bound).items():
            if topic_id != bound[name]:
                faults[Partition(name, 0)] = Fault("the topic was created again: see `tarry acknowledge`")
        return faults
