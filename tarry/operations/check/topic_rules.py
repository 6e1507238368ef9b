"""Which settings of a topic can lose or block orders, given what Tarry uses the topic for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

from schemas.settings import Settings
from schemas.times import format_duration
from streams.records import MAX_MESSAGE_BYTES
from streams.runtime.topics import QUEUE
from tarry.operations.check.findings import Level

Role = Literal[
    "orders", "inventory", "events", "commands", "output", "dead letters", "queue", "changelog", "models", "table"
]
"""`events` is any other source. `table` is any other compacted topic of Tarry's, whose records are small."""

_LARGEST_BATCH = 1_000_000
"""Bytes. Under a limit below this, a batch of ordinary records can be refused."""
_SMALL_RETENTION = 1 << 30
"""Bytes of a partition. A larger limit is reported only once it is seen to delete recent records."""

_WHEN_TOO_LARGE: Mapping[Role, tuple[Level, str]] = {
    "queue": ("problem", "a larger order would stop its worker"),
    "changelog": ("problem", "a larger row of state would stop its worker"),
    "output": ("note", "a larger decision becomes a dead letter"),
    "dead letters": ("note", "a larger dead letter is cut short, and cannot be sent again"),
    "models": ("note", "a larger model cannot be published"),
}
_WHEN_COMPACTED: Mapping[Role, tuple[Level, str]] = {
    "orders": ("problem", "compaction can keep an edit alone and lose its order"),
    "output": ("problem", "compaction can remove a decision before it is read, if a later one has the same key"),
    "queue": ("problem", "compaction loses orders on their way to a stage"),
    "commands": ("problem", "commands have no key, so the topic refuses them, the kill switch included"),
    "inventory": ("note", "compaction loses changes of stock. Only snapshots keyed by SKU and location are safe"),
    "events": ("note", "compaction loses all but the latest event with each key"),
}
_MUST_BE_COMPACTED: Mapping[Role, str] = {"changelog": "open holds", "table": "checkpoints", "models": "models"}
_MUST_LAST: tuple[Role, ...] = ("orders", "output", "queue")


@dataclass(frozen=True)
class Topic:
    name: str
    role: Role
    config: Mapping[str, str] | None
    """None if this user may not see it."""
    replicas: int
    lacks_needed_records: bool = False
    """Whether some partition has lost its start, and no longer reaches back as far as `retention_needed`."""


class Fault(NamedTuple):
    level: Level
    text: str


def retention_needed(settings: Settings) -> int:
    return max(settings.max_hold, settings.remember_orders)


def faults_of(topic: Topic, brokers: int, settings: Settings) -> Iterator[Fault]:
    if brokers > 1 and topic.replicas == 1:
        loss = "the loss of one broker loses or blocks its records"
        yield Fault("note", f"the replication factor is 1, so {loss}. Raise it to {min(brokers, 3)}.")
    if (config := topic.config) is None:
        unchecked = "cleanup.policy, retention, max.message.bytes and min.insync.replicas are unchecked"
        yield Fault("note", f"{unchecked}. Grant DescribeConfigs to have them checked.")
        return
    policy = config.get("cleanup.policy", "delete")
    yield from _record_size(topic.role, int(config.get("max.message.bytes", MAX_MESSAGE_BYTES)))
    yield from _cleanup(topic.role, policy)
    if topic.role in _MUST_LAST and "delete" in policy:
        yield from _retention_time(topic.role, int(config.get("retention.ms", -1)), settings)
        yield from _retention_size(topic, int(config.get("retention.bytes", -1)), settings)
    yield from _durability(topic.replicas, config)


def _record_size(role: Role, limit: int) -> Iterator[Fault]:
    fix = f"Set max.message.bytes={MAX_MESSAGE_BYTES}."
    if limit < _LARGEST_BATCH and (role in _WHEN_TOO_LARGE or role == "table"):
        yield Fault("problem", f"max.message.bytes is {limit}, so a batch of ordinary records can be refused. {fix}")
    elif limit < MAX_MESSAGE_BYTES and role in _WHEN_TOO_LARGE:
        level, harm = _WHEN_TOO_LARGE[role]
        yield Fault(level, f"max.message.bytes is {limit}, so {harm}. {fix}")


def _cleanup(role: Role, policy: str) -> Iterator[Fault]:
    if role in _MUST_BE_COMPACTED and policy != "compact":
        harm = f"retention deletes {_MUST_BE_COMPACTED[role]}"
        yield Fault("problem", f"cleanup.policy is {policy}, so {harm}. Set cleanup.policy=compact.")
    elif role in _WHEN_COMPACTED and "compact" in policy:
        level, harm = _WHEN_COMPACTED[role]
        yield Fault(level, f"cleanup.policy is {policy}, and {harm}. Set cleanup.policy=delete.")


def _retention_time(role: Role, kept: int, settings: Settings) -> Iterator[Fault]:
    needed = retention_needed(settings)
    if role == "queue":  # it need only outlast an outage, so a long remember_orders is no fault of Tarry's own default
        needed = max(settings.max_hold, min(needed, int(QUEUE["retention.ms"])))
    if 0 <= kept < needed:
        is_grave = kept < settings.max_hold
        name = "max_hold" if is_grave else "remember_orders"
        setting = f"retention.ms is {kept}, less than {name} ({format_duration(getattr(settings, name))})"
        harm = "a reader that stops for longer than the retention loses records"
        yield Fault("problem" if is_grave else "note", f"{setting}, so {harm}. Set retention.ms to {needed} or more.")


def _retention_size(topic: Topic, limit: int, settings: Settings) -> Iterator[Fault]:
    if limit >= 0 and (topic.lacks_needed_records or limit < _SMALL_RETENTION):
        needed = format_duration(retention_needed(settings))
        seen = f" Less than {needed} of records is left now." if topic.lacks_needed_records else ""
        yield Fault(
            "note",
            f"retention.bytes is {limit}, so a busy partition deletes records whether or not they were read.{seen} "
            f"Set retention.bytes=-1, or enough for {needed}.",
        )


def _durability(replicas: int, config: Mapping[str, str]) -> Iterator[Fault]:
    in_sync = int(config.get("min.insync.replicas", 1))
    setting = f"min.insync.replicas is {in_sync} with a replication factor of {replicas}"
    fix = "Set min.insync.replicas=2" + ("." if replicas >= 3 else ", with a replication factor of 3.")
    if in_sync > replicas:
        yield Fault("problem", f"{setting}, so a broker may refuse every write. {fix}")
    elif replicas > 1 and in_sync == 1:
        yield Fault("note", f"{setting}, so an acknowledged record can be lost with one broker. {fix}")
    elif replicas > 1 and in_sync == replicas:
        yield Fault("note", f"{setting}, so writes stop while any one broker is down. {fix}")
    if replicas > 1 and config.get("unclean.leader.election.enable") == "true":
        harm = "a replica that is behind can take over and lose acknowledged records"
        yield Fault("note", f"unclean.leader.election.enable is true, so {harm}. Set it to false.")
