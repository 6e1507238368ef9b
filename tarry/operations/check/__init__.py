"""`tarry check`: would Tarry work on this cluster, with these settings? It writes no record and commits no offset."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from agents.conflicts import conflicts
from agents.topology import topology
from schemas.base import TarryError
from schemas.events import Source
from schemas.settings import Settings
from schemas.times import SECOND
from streams.codecs.documents import NEEDS_REGISTRY, is_framed
from streams.kafka.cluster import Cluster
from streams.kafka.log import KafkaLog
from streams.records import PlainRecord
from streams.runtime.binding import refuse_changes
from streams.runtime.clock import wall_clock
from streams.runtime.log import NeedsOperatorError
from streams.runtime.plan import sources_of
from streams.runtime.startup import present_binding, read_status
from tarry.operations.check.clock_skew import skew_findings, skew_of
from tarry.operations.check.findings import Finding
from tarry.operations.check.rights import lacking, least_rights
from tarry.operations.check.samples import Sample, latest_records, try_out
from tarry.operations.check.statuses import StatusWord, status_findings
from tarry.operations.check.topics import check_own_topics, examine_topics


@dataclass
class Report:
    findings: list[Finding] = field(default_factory=list)
    examples: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Sampled records as Tarry reads them, by their position."""
    proposals: dict[str, str] = field(default_factory=dict)
    """For each source that a guessed mapping reads better, that mapping in TOML."""
    clock_skew_seconds: dict[str, float] = field(default_factory=dict)
    """For each source where it can be told. Positive if the producer's clock is ahead."""
    statuses: list[StatusWord] = field(default_factory=list)
    """The words in the sampled orders, commonest first."""

    @property
    def ok(self) -> bool:
        return all(finding.level != "problem" for finding in self.findings)


def check(settings: Settings, samples: int = 100) -> Report:
    """Raises `TarryError` only if there is no connection at all."""
    cluster = KafkaLog(settings)
    topics = cluster.topics()
    security = settings.security
    way = ", ".join(filter(None, [security.protocol, security.mechanism]))
    report = Report([Finding("ok", "connection", f"{settings.broker} answers ({way}).")])
    report.findings += [
        *(Finding("note", "settings", sentence) for sentence in conflicts(settings)),
        *_check_registry(settings),
        *check_own_topics(cluster),
        *examine_topics(cluster),
        *_check_binding(cluster),
        *_check_rights(cluster),
    ]
    for source in sources_of(topology(settings)):
        topic = settings.source_topic(source.name)
        if topic in topics:
            try:
                _check_source(report, source, settings, latest_records(cluster, topic, samples))
            except TarryError as error:
                report.findings.append(Finding("problem", source.name, str(error)))
        elif source.name != "commands":
            report.findings.append(_absent(source, settings, topics))
    return report


def _absent(source: Source, settings: Settings, topics: dict[str, int]) -> Finding:
    text = f"There is no topic {settings.source_topic(source.name)} that Tarry may see."
    if source.name == "clicks" and settings.sources.clicks.topic is None:
        return Finding("note", source.name, f"{text} Tarry works without clicks.")
    alike = sorted(topic for topic in topics if source.name[:5] in topic.lower())[:5]
    hint = f", perhaps {' or '.join(alike)}" if alike else ""
    return Finding("problem", source.name, f"{text} Name yours in [sources.{source.name}]{hint}.")


def _check_registry(settings: Settings) -> Iterator[Finding]:
    if (registry := settings.security.registry) is not None:
        from streams.codecs.registry import Client

        try:
            Client(settings.security, registry).ping()
        except TarryError as error:
            yield Finding("problem", "registry", str(error))
        else:
            yield Finding("ok", "registry", f"{registry.url} answers.")


def _check_binding(cluster: KafkaLog) -> Iterator[Finding]:
    settings = cluster.settings
    try:
        stored = read_status(cluster, settings).binding
        refuse_changes(settings, stored, present_binding(cluster, settings, topology(settings)))
    except NeedsOperatorError as error:
        yield Finding("problem", "group", str(error))
    except TarryError as error:
        yield Finding("note", "group", f"Which topics the group belongs to is unchecked. {error}")


def _check_rights(cluster: Cluster) -> Iterator[Finding]:
    settings = cluster.settings
    if cluster.is_embedded:  # it has no authorizer
        return
    needs = least_rights(settings)
    try:
        refused = set(lacking(cluster, {right for rights in needs.values() for right in rights}))
    except TarryError as error:
        yield Finding("problem", "rights", str(error))
        return
    if settings.sources.clicks.topic is None and (clicks := settings.source_topic("clicks")) not in cluster.topics():
        refused = {right for right in refused if right.name != clicks}
    for command, rights in needs.items():
        if missing := ", ".join(str(right) for right in rights if right in refused):
            # The retraining agent may well run as another user.
            yield Finding("problem" if command == "run" else "note", "rights", f"`tarry {command}` lacks {missing}.")
        else:
            yield Finding("ok", "rights", f"Nothing that `tarry {command}` needs is refused.")


def _check_source(report: Report, source: Source, settings: Settings, records: list[PlainRecord]) -> None:
    topic = settings.source_topic(source.name)
    if source.name == "commands":  # usually empty, and written by Tarry's own command line
        _check_clock(report, source, try_out(source, settings, records))
        return
    if not records:
        report.findings.append(Finding("note", source.name, f"{topic} is empty, so its mapping is untested."))
        return
    if settings.security.registry is None and sum(map(is_framed, records)) * 2 >= len(records):
        report.findings.append(Finding("problem", source.name, f"In {topic}, {NEEDS_REGISTRY}."))
        return
    sample = try_out(source, settings, records)
    report.findings += sample.findings(source.name, topic)
    report.findings += status_findings(sample.statuses)
    report.statuses += sample.statuses
    report.examples |= sample.examples
    _check_clock(report, source, sample)
    if sample.unreadable or sample.doubts:
        _propose(report, source, settings, records, sample)


def _check_clock(report: Report, source: Source, sample: Sample) -> None:
    now = wall_clock()
    report.findings += skew_findings(source.name, sample.times, now)
    if (skew := skew_of(sample.times, now)) is not None:
        report.clock_skew_seconds[source.name] = skew / SECOND


def _propose(report: Report, source: Source, settings: Settings, records: list[PlainRecord], present: Sample) -> None:
    from tarry.operations.check.proposal import as_toml, propose

    section = propose(source, settings, records)
    better = try_out(source, settings.but(sources={source.name: section}), records)
    if (better.read, -len(better.doubts)) > (present.read, -len(present.doubts)):
        verdict = f"With this mapping, {better.read} of {len(records)} records read. It is a guess: check its meaning."
        report.examples |= {f"{position}, as proposed": fields for position, fields in better.examples.items()}
    elif not present.read and section.get("fields"):
        verdict = f"A start, which still fails with: {next(iter(better.unreadable), 'nothing read')}"
    else:
        return
    comments = [f"# {' '.join(line.split())}\n" for line in (verdict, *better.doubts)]
    report.proposals[source.name] = "".join(comments) + as_toml(source.name, section)
