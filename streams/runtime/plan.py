"""The topology laid over a cluster: its topics, and a task for each partition of each input."""

from collections.abc import Callable
from dataclasses import dataclass

from agents.topology import Node, sources_of, topology
from schemas.base import TarryError
from schemas.events import Event, Source
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.topics import BOARD, OUTPUT, QUEUE, TABLE, TopicSpec, ensure_topics
from streams.records import Partition
from streams.runtime.batches import Destination
from streams.runtime.machine import Stage


def task_name(role: str, partition: int) -> str:
    """A task is named after its source or stage, and its partition: `orders-0`, `dwell-3`."""
    return f"{role}-{partition}"


def changelog_topic(settings: Settings, stage: str) -> str:
    return settings.internal_topic(f"{stage}-changelog")


def _router(stage: Stage) -> Callable[[Event], str | None]:
    """A stage that must see everything gets it all on one partition, even if its topic was made with more."""
    return (lambda _: "") if stage.partitions == 1 else stage.key


def own_topics(settings: Settings, existing: dict[str, int]) -> list[TopicSpec]:
    """Every topic that Tarry writes. A changelog has as many partitions as its stage's input."""
    usual = settings.topics.partitions
    specs = [
        TopicSpec(settings.output_topic("dead-letters"), 1, OUTPUT),
        TopicSpec(settings.output_topic("models"), 1, TABLE),
        TopicSpec(settings.internal_topic("status"), 1, BOARD),
        TopicSpec(changelog_topic(settings, "intake"), usual, BOARD),
    ]
    if settings.sources.commands.topic is None:
        specs.append(TopicSpec(settings.source_topic("commands"), 1))
    for stage in (node.stage for node in topology(settings)):
        queue = settings.internal_topic(stage.name)
        count = existing.get(queue) or stage.partitions or usual
        specs += [TopicSpec(queue, count, QUEUE), TopicSpec(changelog_topic(settings, stage.name), count, TABLE)]
        specs += [TopicSpec(settings.output_topic(output), usual, OUTPUT) for output in stage.outputs]
    return list({spec.name: spec for spec in specs}.values())


@dataclass(frozen=True)
class Plan:
    settings: Settings
    nodes: list[Node]
    partitions: dict[str, int]
    """Of every topic on the cluster."""

    @classmethod
    def prepare(cls, cluster: Cluster) -> "Plan":
        """Create Tarry's own topics where they are missing. Raises `TarryError` if workers could not run."""
        settings = cluster.settings
        plan = cls(settings, topology(settings), ensure_topics(cluster, own_topics(settings, cluster.topics())))
        for topic, node in plan.stages.items():
            changelog = changelog_topic(settings, node.stage.name)
            if plan.partitions[changelog] < plan.partitions[topic]:
                raise TarryError(
                    f"{topic} has more partitions than {changelog}. Stop the workers and run `tarry reset`."
                )
        return plan

    @property
    def sources(self) -> dict[str, Source]:
        """The source topics that exist."""
        topics = {self.settings.source_topic(source.name): source for source in sources_of(self.nodes)}
        return {topic: source for topic, source in topics.items() if topic in self.partitions}

    @property
    def stages(self) -> dict[str, Node]:
        """By the topic that each reads."""
        return {self.settings.internal_topic(node.stage.name): node for node in self.nodes}

    @property
    def inputs(self) -> dict[str, int]:
        """The number of partitions of each topic that the workers read."""
        return {topic: self.partitions[topic] for topic in [*self.sources, *self.stages]}

    def role(self, topic: str) -> str:
        return self.stages[topic].stage.name if topic in self.stages else self.sources[topic].name

    def changelog(self, partition: Partition) -> Partition:
        """Intake tasks store only a checkpoint, so they share one changelog, however many partitions sources gain."""
        owner = self.role(partition.topic) if partition.topic in self.stages else "intake"
        topic = changelog_topic(self.settings, owner)
        return Partition(topic, partition.partition % self.partitions[topic])

    def destinations(self, topic: str) -> list[Destination]:
        """Where the tasks that read a topic send events."""
        return [
            Destination(node.stage.name, queue, self.partitions[queue], _router(node.stage))
            for queue, node in self.stages.items()
            if self._feeds(topic, node)
        ]

    def senders(self, node: Node) -> list[str]:
        """The tasks that send events to a stage."""
        feeding = {topic: count for topic, count in self.inputs.items() if self._feeds(topic, node)}
        return [task_name(self.role(topic), number) for topic, count in feeding.items() for number in range(count)]

    def _feeds(self, topic: str, node: Node) -> bool:
        return self.role(topic) == node.after if topic in self.stages else self.sources[topic] in node.sources
