"""The topics that Tarry owns, and their configuration."""

from collections.abc import Iterable, Mapping

from schemas.settings import Settings
from schemas.times import DAY, HOUR, MINUTE
from streams.records import MAX_MESSAGE_BYTES
from streams.runtime.log import TopicSpec
from streams.runtime.machine import Stage

OUTPUT = {"max.message.bytes": str(MAX_MESSAGE_BYTES)}
QUEUE = OUTPUT | {"cleanup.policy": "delete", "retention.ms": str(7 * DAY)}
# Kafka compacts only closed segments, so short ones keep a restart from reading hours of overwritten rows.
# By default it would also read a day of tombstones. They need only outlast one reading of the topic.
TABLE = OUTPUT | {"cleanup.policy": "compact", "segment.bytes": str(16 << 20), "segment.ms": str(HOUR)}
TABLE |= {"delete.retention.ms": str(HOUR)}
BUSY_TABLE = TABLE | {"segment.ms": str(10 * MINUTE)}


def changelog_topic(settings: Settings, stage: str) -> str:
    return settings.internal_topic(f"{stage}-changelog")


def topics_for(settings: Settings, stages: Iterable[Stage], existing: Mapping[str, int]) -> list[TopicSpec]:
    """Every topic that Tarry writes. A changelog has as many partitions as its stage's input."""
    usual = settings.topics.partitions
    specs = [
        TopicSpec(settings.output_topic("dead-letters"), 1, OUTPUT),
        TopicSpec(settings.output_topic("models"), 1, TABLE),
        TopicSpec(settings.internal_topic("status"), 1, BUSY_TABLE),
        TopicSpec(changelog_topic(settings, "intake"), usual, BUSY_TABLE),
    ]
    if settings.sources.commands.topic is None:
        specs.append(TopicSpec(settings.source_topic("commands"), 1))
    for stage in stages:
        queue = settings.internal_topic(stage.name)
        count = existing.get(queue) or stage.partitions or usual
        specs += [TopicSpec(queue, count, QUEUE), TopicSpec(changelog_topic(settings, stage.name), count, TABLE)]
        specs += [TopicSpec(settings.output_topic(output), usual, OUTPUT) for output in stage.outputs]
    return list({spec.name: spec for spec in specs}.values())
