"""Which cluster and topics a group belongs to. Its offsets and its state mean nothing on any others."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import msgspec

from schemas.base import TarryError
from schemas.settings import Settings
from schemas.status import GroupRecord, TaskStatus
from streams.records import Outgoing
from streams.runtime.log import Log, NeedsOperatorError

BINDING_KEY = b"!binding"
BINDING_FORMAT = 1

HOW_TO_ACKNOWLEDGE = "If that is intended, run `tarry acknowledge` with these settings, and start the workers again."


class TopicIdentity(NamedTuple):
    name: str
    id: str | None
    """None if there is no such topic."""


class Binding(GroupRecord):
    """Stored on the status topic."""

    cluster: str
    sources: dict[str, TopicIdentity]
    outputs: dict[str, TopicIdentity]
    start: int = 0
    """The group skips records that were written before this time."""
    start_offsets: dict[str, list[int]] = msgspec.field(default_factory=dict)
    """By source, where its partitions are first read. These take the place of `start`."""
    start_times: dict[str, int] = msgspec.field(default_factory=dict)
    """For a source whose topic has been replaced, what takes the place of `start`."""
    replaceable: list[str] = msgspec.field(default_factory=list)
    """The sources whose tasks may leave the topic of their checkpoint, since an operator has agreed to that."""
    acknowledged_losses: dict[str, int] = msgspec.field(default_factory=dict)
    """By task, the `lost_at` that an operator has seen."""
    first_state_format: int = 1
    """Of the version that began the group. If it is old, other stages may hold what the order table should."""
    format: int = BINDING_FORMAT

    def differences(self, present: "Binding") -> Iterator[str]:
        """What has changed. A source or an output that is new, or that is switched off, is no change."""
        if present.cluster != self.cluster:
            yield f"it belongs to the cluster {self.cluster}, and this is {present.cluster}"
        for verb, was, now in (("reads", self.sources, present.sources), ("writes", self.outputs, present.outputs)):
            for role in sorted(was.keys() & now.keys()):
                before, after = was[role], now[role]
                if before.id is None or before == after:
                    continue
                if before.name != after.name:
                    yield f"it {verb} {role} on {before.name}, and these settings name {after.name}"
                elif after.id is None:
                    yield f"{before.name} has been deleted, or hidden from this user"
                else:
                    yield f"{before.name} has been deleted and created again"

    def start_of(self, source: str) -> int:
        """The time before which a source's records are skipped. It is 0 where offsets say where to start."""
        return 0 if source in self.start_offsets else self.start_times.get(source, self.start)

    def start_offset(self, source: str, partition: int) -> int | None:
        """None where no offset is recorded, as for a partition that was added later."""
        offsets = self.start_offsets.get(source, [])
        return offsets[partition] if partition < len(offsets) else None

    def replaced_sources(self, present: "Binding") -> set[str]:
        was, now, has_moved = self.sources, present.sources, present.cluster != self.cluster
        return {role for role in was.keys() & now.keys() if was[role].id and (has_moved or was[role] != now[role])}

    def extended(self, present: "Binding") -> "Binding":
        return msgspec.structs.replace(
            self,
            cluster=present.cluster,
            sources=self.sources | present.sources,
            outputs=self.outputs | present.outputs,
        )

    def unacknowledged_losses(self, statuses: Iterable[TaskStatus]) -> list[TaskStatus]:
        return [each for each in statuses if each.lost_at not in (None, self.acknowledged_losses.get(each.task))]


def decode_binding(value: bytes) -> Binding:
    binding = msgspec.json.decode(value, type=Binding)
    if binding.format > BINDING_FORMAT:
        raise TarryError("This group has been run by a later version of Tarry. Upgrade this one.")
    return binding


def observe(log: Log, settings: Settings, sources: Iterable[str], outputs: Iterable[str]) -> Binding:
    """The cluster and the topics that the settings lead to now."""
    read = {source: settings.source_topic(source) for source in sources}
    written = {output: settings.output_topic(output) for output in outputs}
    ids = log.topic_ids([*read.values(), *written.values()])

    def identities(topics: Mapping[str, str]) -> dict[str, TopicIdentity]:
        return {role: TopicIdentity(topic, ids.get(topic)) for role, topic in topics.items()}

    # Deleting the dead letters is a way to tidy up, so only the name of their topic counts.
    letters = {"dead-letters": TopicIdentity(settings.output_topic("dead-letters"), "")}
    return Binding(log.cluster_id, identities(read), identities(written) | letters)


def refuse_changes(settings: Settings, stored: Binding | None, present: Binding) -> None:
    if stored and (changes := list(stored.differences(present))):
        raise NeedsOperatorError(
            f"The group {settings.group_id} cannot go on without risking orders: {'; '.join(changes)}. "
            f"{HOW_TO_ACKNOWLEDGE} Another shop needs a --group of its own."
        )


def store(log: Log, settings: Settings, binding: Binding) -> None:
    log.send(Outgoing(settings.internal_topic("status"), BINDING_KEY, msgspec.json.encode(binding), 0))
    log.flush()
