"""The topology laid over a cluster: a task for each partition of each input, and what each sends to which."""

from collections.abc import Callable
from dataclasses import dataclass

from schemas.events import Event, Source
from schemas.orders import ORDERS
from schemas.settings import Settings
from streams.records import Partition
from streams.runtime.batches import Destination
from streams.runtime.binding import Binding
from streams.runtime.machine import Stage
from streams.runtime.merger import SenderKind
from streams.runtime.topics import changelog_topic


@dataclass(frozen=True)
class Node:
    stage: Stage
    sources: tuple[Source, ...]
    """What it gets straight from intake."""
    after: str | None
    """The stage that passes it orders."""
    replies_to: Stage | None = None
    """The stage that owns the orders, if they may wait in this one or pass through it."""
    reports_to: tuple[Stage, ...] = ()
    """The other stages that get its replies."""

    @property
    def event_types(self) -> list[type[Event]]:
        return [*(source.event_type for source in self.stage.sources), *self.stage.also_receives]


def sources_of(nodes: list[Node]) -> list[Source]:
    return list({source.name: source for node in nodes for source in node.sources}.values())


def task_name(role: str, partition: int) -> str:
    """A task is named after its source or stage, and its partition: `orders-0`, `dwell-3`."""
    return f"{role}-{partition}"


def _router(stage: Stage) -> Callable[[Event], str | None]:
    """A stage that must see everything gets it all on one partition, even if its topic was made with more."""
    return (lambda _: "") if stage.partitions == 1 else stage.key


class Plan:
    """`partitions` counts those of every topic on the cluster, and `ids` has the id of each input topic."""

    def __init__(
        self, settings: Settings, nodes: list[Node], partitions: dict[str, int], ids: dict[str, str], binding: Binding
    ) -> None:
        self.settings, self.nodes, self.partitions, self.ids, self.binding = settings, nodes, partitions, ids, binding
        topics = {settings.source_topic(source.name): source for source in sources_of(nodes)}
        self.sources = {topic: source for topic, source in topics.items() if topic in partitions}
        """By topic, those that exist."""
        self.stages = {settings.internal_topic(node.stage.name): node for node in nodes}
        """By the topic that each reads."""
        self.inputs = {topic: partitions[topic] for topic in [*self.sources, *self.stages]}
        """The number of partitions of each topic that workers read. A topic comes after those that feed it."""

    @property
    def tasks(self) -> dict[Partition, str]:
        partitions = (Partition(topic, number) for topic, count in self.inputs.items() for number in range(count))
        return {partition: self.task(partition) for partition in partitions}

    def task(self, partition: Partition) -> str:
        return task_name(self.role(partition.topic), partition.partition)

    def role(self, topic: str) -> str:
        return self.stages[topic].stage.name if topic in self.stages else self.sources[topic].name

    def identity(self, topic: str) -> str:
        """What a checkpoint's offset is an offset in."""
        return f"{self.binding.cluster}/{topic}/{self.ids.get(topic, '')}"

    def changelog(self, partition: Partition) -> Partition:
        """Intake tasks store only a checkpoint, so they share one changelog, however many partitions sources gain."""
        owner = self.role(partition.topic) if partition.topic in self.stages else "intake"
        topic = changelog_topic(self.settings, owner)
        return Partition(topic, partition.partition % self.partitions[topic])

    def destinations(self, topic: str) -> list[Destination]:
        """Where the tasks that read a topic send events."""
        return [self.destination(node.stage) for node in self.stages.values() if self._feeds(topic, node)]

    def destination(self, stage: Stage) -> Destination:
        queue = self.settings.internal_topic(stage.name)
        return Destination(stage.name, queue, self.partitions[queue], _router(stage))

    def senders(self, node: Node) -> dict[str, SenderKind]:
        """The tasks that send events to a stage, other than replies."""
        return {name: self.kind(at.topic) for at, name in self.tasks.items() if self._feeds(at.topic, node)}

    def kind(self, topic: str) -> SenderKind:
        if (source := self.sources.get(topic, ORDERS)) is ORDERS:
            return SenderKind.ESSENTIAL
        return SenderKind.URGENT if source.event_type.is_urgent else SenderKind.AUXILIARY

    def _feeds(self, topic: str, node: Node) -> bool:
        return self.role(topic) == node.after if topic in self.stages else self.sources[topic] in node.sources
