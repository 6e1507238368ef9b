"""Topic settings that can lose or block orders."""

import pytest
from confluent_kafka import TopicPartition

from agents.topology import own_topics
from schemas.settings import Settings
from schemas.times import DAY, HOUR
from streams.kafka.topics import ensure_topics
from streams.runtime.log import TopicSpec
from tarry.operations.check.topic_rules import Topic
from tarry.operations.check.topics import examine_topics, judge_topics, roles_of

SETTINGS = Settings(accept={"enabled": True})
KAFKAS = {"cleanup.policy": "delete", "max.message.bytes": "1048588", "retention.ms": str(7 * DAY)}


def findings(changes=(), settings=SETTINGS, brokers=3, replicas=3, in_sync=2):
    """On topics as Tarry creates them, and sources with Kafka's defaults. A change of None hides a topic's settings."""
    own, changes = {spec.name: spec.config for spec in own_topics(settings, {})}, dict(changes)
    topics = []
    for name, role in roles_of(settings).items():
        config = KAFKAS | {"min.insync.replicas": str(in_sync)} | own.get(name, {})
        change = changes.get(name, {})
        topics.append(Topic(name, role, None if change is None else config | change, replicas))
    return [(finding.level, finding.text) for finding in judge_topics(topics, brokers, settings)]


@pytest.mark.parametrize(
    ("topic", "setting", "value", "level", "fix"),
    [
        ("tarry.dead-letters", "max.message.bytes", 1048588, "note", "=16777216"),
        ("tarry.holds", "max.message.bytes", 1048588, "note", "=16777216"),
        ("tarry.holds", "max.message.bytes", 10_000, "problem", "=16777216"),
        ("tarry.models", "max.message.bytes", 1048588, "note", "=16777216"),
        ("tarry.internal.dwell-changelog", "max.message.bytes", 1048588, "problem", "=16777216"),
        ("orders", "cleanup.policy", "compact", "problem", "=delete"),
        ("tarry.holds", "cleanup.policy", "compact,delete", "problem", "=delete"),
        ("tarry.acceptances", "cleanup.policy", "compact", "problem", "=delete"),
        ("tarry.commands", "cleanup.policy", "compact", "problem", "=delete"),
        ("tarry.internal.dwell", "cleanup.policy", "compact", "problem", "=delete"),
        ("clicks", "cleanup.policy", "compact", "note", "=delete"),
        ("inventory", "cleanup.policy", "compact", "note", "=delete"),
        ("tarry.internal.dwell-changelog", "cleanup.policy", "compact,delete", "problem", "=compact"),
        ("tarry.internal.intake-changelog", "cleanup.policy", "delete", "problem", "=compact"),
        ("tarry.models", "cleanup.policy", "delete", "problem", "=compact"),
        ("orders", "retention.ms", HOUR, "problem", f" to {3 * DAY} or more"),
        ("tarry.holds", "retention.ms", DAY, "note", f" to {3 * DAY} or more"),
        ("tarry.internal.accept", "retention.ms", HOUR, "problem", f" to {3 * DAY} or more"),
        ("orders", "retention.bytes", 1 << 20, "note", "=-1"),
        ("orders", "min.insync.replicas", 1, "note", "=2"),
        ("tarry.holds", "min.insync.replicas", 3, "note", "=2"),
        ("tarry.holds", "min.insync.replicas", 4, "problem", "=2"),
    ],
)
def test_a_finding_names_the_topic_the_setting_and_the_fix(topic, setting, value, level, fix):
    ((found, text),) = findings({topic: {setting: str(value)}})
    assert found == level
    assert text.startswith(f"{topic}: {setting} is {value}")
    assert f"Set {setting}{fix}" in text


def test_harmless_settings_pass():
    harmless = {
        "orders": {"retention.ms": "-1", "retention.bytes": str(1 << 40), "max.message.bytes": "10000"},
        "clicks": {"retention.ms": str(HOUR)},
        "tarry.dead-letters": {"cleanup.policy": "compact"},
        "tarry.internal.dwell-changelog": {"retention.ms": "1"},
    }
    assert [level for level, _ in findings(harmless)] == ["ok"]


def test_a_long_memory_of_orders_asks_more_of_the_orders_but_not_of_the_queues():
    ((level, text),) = findings(settings=Settings(remember_orders="30d"))
    assert (level, text.partition(":")[0]) == ("note", "tarry.notices, tarry.holds, orders")


def test_one_broker_gets_one_note_and_so_do_topics_without_copies_on_a_larger_cluster():
    assert [level for level, _ in findings(brokers=1, replicas=1, in_sync=1)] == ["ok", "note"]
    ((_, text),) = findings(replicas=1, in_sync=1)
    assert all(words in text for words in ("tarry.holds", "orders", "replication factor is 1", "Raise it to 3"))
    ((_, text),) = findings({"orders": {"unclean.leader.election.enable": "true"}})
    assert text.startswith("orders: unclean.leader.election.enable is true")


def test_settings_that_may_not_be_seen_get_one_note():
    ((level, text),) = findings({"orders": None, "tarry.holds": None})
    assert (level, text.partition(":")[0]) == ("note", "tarry.holds, orders")
    assert "DescribeConfigs" in text


def test_the_settings_are_read_from_the_broker(bus):
    orders, holds = bus.settings.source_topic("orders"), bus.settings.output_topic("holds")
    large = {"retention.bytes": str(1 << 40)}
    specs = [TopicSpec(orders, 1, large | {"cleanup.policy": "compact,delete"}), TopicSpec(holds, 1, large)]
    ensure_topics(bus.cluster, specs)
    for topic in (orders, holds):
        bus.write(topic, [("A", b"{}")] * 3)
    for deletion in bus.cluster.admin.delete_records([TopicPartition(orders, 0, 1)]).values():
        deletion.result()
    assert [finding.text.split(" is ")[0].split(",")[0] for finding in examine_topics(bus.cluster)] == [
        f"{holds}: max.message.bytes",
        f"{orders}: cleanup.policy",
        f"{orders}: retention.bytes",
        "The cluster has one broker",
    ]
