"""Going through the dead letters, and sending them again."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from pydantic import TypeAdapter

from schemas.base import TarryError
from schemas.decisions import DeadLetter
from schemas.settings.sources import Sources, source_named
from streams.codecs import Decoder, decoder
from streams.codecs.mapping import ORIGINAL_TIME
from streams.kafka.cluster import Cluster
from streams.kafka.publisher import Publisher
from streams.kafka.reader import read_all
from streams.kafka.topics import ensure_topics
from streams.records import Outgoing, PlainRecord
from streams.runtime.dead_letters import cause_of, key_of, original, position
from streams.runtime.log import TopicSpec
from streams.runtime.topics import TABLE

log = logging.getLogger(__name__)

_LETTER = TypeAdapter(DeadLetter)
_BATCH = 500


@dataclass(frozen=True)
class Entry:
    id: str
    letter: DeadLetter
    resent: bool


@dataclass
class Outcome:
    resent: list[str] = field(default_factory=list)
    left: dict[str, str] = field(default_factory=dict)
    """Why each of the others was not sent."""


def entries(cluster: Cluster) -> Iterator[Entry]:
    """Every dead letter, oldest first."""
    settings = cluster.settings
    if (topic := settings.output_topic("dead-letters")) not in cluster.topics():
        raise TarryError(f"There is no topic {topic} that Tarry may see. Check --broker, --config and the rights.")
    resent = {record.key for record in read_all(cluster, [settings.internal_topic("resent")])}
    for record in read_all(cluster, [topic]):
        try:
            letter = _LETTER.validate_json(record.value or b"")
            was = original(letter)
        except ValueError:
            log.warning("%s is not a dead letter.", position(record))
        else:
            yield Entry(key_of(letter), letter, _mark(was) in resent)


def resend(cluster: Cluster, chosen: Iterable[Entry], *, value: bytes | None = None, dry_run: bool = False) -> Outcome:
    """Write those that Tarry can now read back to their source topics, with `value` in place of their own if given.

    Each is noted only after it is sent, so a crash may repeat a few. Workers skip an order that they have seen.
    """
    settings, outcome, topics = cluster.settings, Outcome(), cluster.topics()
    if settings.shadow and not dry_run:
        raise TarryError("A shadow writes to no source topic. Pass --dry-run to see which letters would now read.")
    decoders: dict[str, Decoder] = {}
    ready: list[PlainRecord] = []
    sent: set[bytes] = set()
    for entry in chosen:
        record, source = original(entry.letter), entry.letter["source"]
        record = record if value is None else record._replace(value=value)
        try:
            if entry.resent or _mark(record) in sent:
                raise ValueError("it has been sent again already")
            if entry.letter.get("truncated") and value is None:
                raise ValueError("only its start was kept")
            if source not in Sources.model_fields or record.topic != settings.source_topic(source):
                raise ValueError(f"the settings do not read {source} from {record.topic}")
            if record.topic not in topics:
                raise ValueError(f"there is no topic {record.topic} that Tarry may see")
            if source not in decoders:
                decoders[source] = decoder(source_named(source), settings)
            if decoders[source](record) is None:
                raise ValueError("the settings ignore such records")
        except ValueError as error:
            outcome.left[entry.id] = cause_of(error)
            continue
        outcome.resent.append(entry.id)
        sent.add(_mark(record))
        if not dry_run:
            ready.append(record)
        if len(ready) == _BATCH:
            _send(cluster, ready)
            ready = []
    if ready:
        _send(cluster, ready)
    return outcome


def _mark(record: PlainRecord) -> bytes:
    """With its time, since a topic that is made anew uses its offsets again."""
    return f"{position(record)}@{record.timestamp}".encode()


def _send(cluster: Cluster, records: list[PlainRecord]) -> None:
    notes = cluster.settings.internal_topic("resent")
    ensure_topics(cluster, [TopicSpec(notes, 1, TABLE)])
    publisher = Publisher(cluster.settings)
    for record in records:
        headers = list(record.headers)
        if ORIGINAL_TIME not in dict(headers):
            headers.append((ORIGINAL_TIME, str(record.timestamp).encode()))
        publisher.send(Outgoing(record.topic, record.key, record.value, record.partition), headers)
    publisher.flush()
    for record in records:
        publisher.send(Outgoing(notes, _mark(record), b"{}"))
    publisher.flush()
