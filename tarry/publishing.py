"""History onto topics, as the retailer's own systems would have written it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import orjson

from schemas.base import TarryError
from schemas.settings import Settings
from streams.files import read_files
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import Publisher
from streams.kafka.topics import ensure_topics
from streams.records import Outgoing
from streams.runtime.log import TopicSpec

_KEYS = {"clicks": "consumer_id", "inventory": "sku", "checkouts": "checkout_id"}


def publish(files: Sequence[str | Path], settings: Settings | None = None) -> dict[str, Any]:
    """Put files on the source topics. Returns the records written by topic, and the rows skipped by reason."""
    settings = settings or Settings()
    history = read_files([Path(file) for file in files], settings.files, settings.statuses)
    records = {source: history.records(source) for source, count in history.counts.items() if count}
    published = publish_records(settings, records)
    return {
        "published": published,
        "skipped": dict(history.skipped),
        "notes": history.notes,
        "warnings": history.warnings,
    }


def publish_records(
    settings: Settings,
    records: Mapping[str, Iterable[Mapping[str, Any]]],
    on_record: Callable[[], object] = lambda: None,
) -> dict[str, int]:
    """Write wire records by source, making a topic that is missing. Returns once the broker has stored them all.

    Their Kafka timestamps are the present, since retention would soon delete records stamped with their own times.
    """
    topics = {source: settings.source_topic(source) for source in records}
    if not topics:
        raise TarryError("There are no records to publish.")
    ensure_topics(Cluster(settings), [TopicSpec(topic, settings.topics.partitions) for topic in topics.values()])
    publisher, counts = Publisher(settings), dict.fromkeys(topics.values(), 0)
    for source, topic in topics.items():
        for record in records[source]:
            key = record.get(_KEYS.get(source, "order_id"))
            publisher.send(Outgoing(topic, None if key is None else str(key), orjson.dumps(record)))
            counts[topic] += 1
            on_record()
    publisher.flush()
    return counts
