"""Whether Tarry's own topics are there or could be created, and whether any topic can lose or block orders."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from agents.topology import own_topics, topology
from schemas.settings import Settings
from streams.kafka.cluster import Cluster
from streams.kafka.topic_configs import replication, topic_configs
from streams.kafka.topics import why_not_creatable
from streams.runtime.clock import wall_clock
from streams.runtime.plan import sources_of
from tarry.operations.check.findings import Finding
from tarry.operations.check.topic_rules import Fault, Role, Topic, faults_of, retention_needed

_SOURCE_ROLES: Mapping[str, Role] = {"orders": "orders", "inventory": "inventory", "commands": "commands"}


def check_own_topics(cluster: Cluster) -> Iterator[Finding]:
    existing = cluster.topics()
    specs = own_topics(cluster.settings, existing)
    present = [spec for spec in specs if spec.name in existing]
    missing = [spec for spec in specs if spec.name not in existing]
    if not missing:
        yield Finding("ok", "topics", f"Tarry's {len(specs)} topics exist.")
    elif cause := why_not_creatable(cluster, missing):
        names = ", ".join(spec.name for spec in missing)
        fix = "`tarry check --needs` says how to create them."
        yield Finding("problem", "topics", f"Missing or hidden, and Tarry cannot create them ({cause}): {names}. {fix}")
    else:
        yield Finding("ok", "topics", f"`tarry run` will create {len(missing)} topics of its own.")
    for spec in present:
        queue = spec.name.removesuffix("-changelog")
        if existing[spec.name] < existing.get(queue, 0):
            yield Finding("problem", "topics", f"{spec.name} needs {existing[queue]} partitions, as {queue} has.")


def examine_topics(cluster: Cluster) -> list[Finding]:
    """The settings that can lose or block orders, on those of the sources and of Tarry's own topics that exist.

    It changes nothing, and raises `TarryError` only if the cluster does not answer.
    """
    if cluster.is_embedded:  # it has no topic settings
        return []
    settings, (brokers, factors) = cluster.settings, replication(cluster)
    roles = {name: role for name, role in roles_of(settings).items() if name in factors}
    configs = topic_configs(cluster, roles)
    by_size = [name for name, config in configs.items() if int(config.get("retention.bytes", -1)) >= 0]
    short = _cut_since(cluster, by_size, wall_clock() - retention_needed(settings))
    topics = [Topic(name, role, configs.get(name), factors[name], name in short) for name, role in roles.items()]
    return judge_topics(topics, brokers, settings)


def roles_of(settings: Settings) -> dict[str, Role]:
    """Every topic that the workers read or write."""
    nodes = topology(settings)
    roles: dict[str, Role] = {
        spec.name: "table" for spec in own_topics(settings, {}) if spec.config.get("cleanup.policy") == "compact"
    }
    roles[settings.output_topic("models")] = "models"
    roles[settings.output_topic("dead-letters")] = "dead letters"
    for stage in (node.stage for node in nodes):
        queue = settings.internal_topic(stage.name)
        roles[queue], roles[f"{queue}-changelog"] = "queue", "changelog"
        for output in stage.outputs:
            roles[settings.output_topic(output)] = "output"
    for source in sources_of(nodes):
        roles[settings.source_topic(source.name)] = _SOURCE_ROLES.get(source.name, "events")
    return roles


def judge_topics(topics: Sequence[Topic], brokers: int, settings: Settings) -> list[Finding]:
    """Topics that have the same fault share one finding."""
    names: dict[Fault, list[str]] = defaultdict(list)
    for topic in topics:
        for fault in faults_of(topic, brokers, settings):
            names[fault].append(topic.name)
    findings = [Finding(fault.level, "topics", f"{', '.join(each)}: {fault.text}") for fault, each in names.items()]
    if topics and not findings:
        findings.append(Finding("ok", "topics", f"No setting of the {len(topics)} topics in use can lose orders."))
    if brokers == 1:
        fix = "In production, use three brokers, with a replication factor of 3 and min.insync.replicas=2."
        findings.append(Finding("note", "topics", f"The cluster has one broker, so no record has a copy. {fix}"))
    return findings


def _cut_since(cluster: Cluster, topics: list[str], time: int) -> set[str]:
    """Those of the topics in which a partition has had records deleted, and has none left from before a time."""
    starts = cluster.starts(cluster.partitions(topics)) if topics else {}
    cut = {at: start for at, start in starts.items() if start > 0}
    ends = cluster.ends(cut)
    return {at.topic for at, offset in cluster.offsets_at(cut, max(time, 0)).items() if offset <= cut[at] < ends[at]}
