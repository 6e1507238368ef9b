"""Handing a group's orders over to the order table, from the stages that each kept their own memory of them.

1. A stage that opens an earlier format notes how far it had read, and from then on drops the orders in earlier batches.
2. Each partition of the table waits until every other task has done so, or has at least stopped writing such batches.
3. It reads the stages' changelogs and the dropped orders, and builds its rows with its first commit.
4. Once every partition has reported, the stages delete their old tables.

Each step is an ordinary commit of the task that takes it, so a crash or a rolling update at any point loses nothing.
"""

from collections.abc import Iterator, Sequence

import msgspec

from schemas.base import TarryError
from schemas.events import Event
from streams.records import Partition, partition_of
from streams.runtime.batches import ORDER_TABLE_FORMAT, EventBatch
from streams.runtime.changelog import Recovered, read_states
from streams.runtime.deferred import DEFERRED, store_events, stored_events
from streams.runtime.log import Log
from streams.runtime.machine import Context, EarlierStage, Ownership
from streams.runtime.merger import Mark, events_decoder
from streams.runtime.plan import Node, task_name
from streams.runtime.tables import State
from streams.runtime.task import CheckpointMetadata, Environment
from streams.runtime.topics import changelog_topic

_LEFT = "events_left_for_upgrade"
_ROW_OVERHEAD = 4096
_MAX_DELETIONS = 2000


class NotUpgradedError(TarryError):
    """A task still has an earlier format, so a worker of an earlier version may be running it."""


def upgraded(
    environment: Environment, partition: Partition, recovered: Recovered, metadata: CheckpointMetadata, *, is_new: bool
) -> State:
    """A stage task's state, in the present format. It blocks, and may raise `NotUpgradedError`."""
    plan = environment.plan
    node = plan.stages[partition.topic]
    state = State(recovered.rows, environment.log.max_record_bytes(plan.changelog(partition).topic) - _ROW_OVERHEAD)
    if recovered.format < ORDER_TABLE_FORMAT and node.replies_to and (owner := node.replies_to.ownership):
        metadata.left_for_upgrade = recovered.position, dict(metadata.marks)
        deferred = stored_events(state.rows, DEFERRED, node.event_types)
        store_events(state, _LEFT, [event for event in deferred if owner.is_order(event)])
        store_events(state, DEFERRED, [event for event in deferred if not owner.is_order(event)])
    elif is_new and (owner := node.stage.ownership) and plan.binding.first_state_format < ORDER_TABLE_FORMAT:
        count, context = plan.partitions[partition.topic], Context(plan.settings, state)
        context.watermark = environment.clock.now()
        events = owner.take_over(
            context, _earlier_stages(environment, owner), lambda key: partition_of(key, count) == partition.partition
        )
        state.savepoint()
        store_events(state, DEFERRED, events)
    return state


class RetiredTables:
    """A stage's tables that the order table has replaced."""

    def __init__(self, environment: Environment, node: Node, state: State) -> None:
        self._state, self._statuses = state, environment.status.statuses
        self._names, self._owners = list[str](), list[str]()
        if (first := node.replies_to) and first.ownership:
            self._names = [name for name in (*first.ownership.retired_tables, _LEFT) if state.rows.get(name)]
            self._owners = [task_name(first.name, n) for n in range(environment.plan.destination(first).partitions)]

    def delete_some(self) -> int:
        """Returns how many rows it has deleted. A task reports only after its first commit."""
        if not (self._names and all(name in self._statuses for name in self._owners)):
            return 0
        table = self._state.table(self._names[-1], bytes)
        if not (keys := table.keys()[:_MAX_DELETIONS]):
            self._names.pop()
        for key in keys:
            table.delete(key)
        self._state.savepoint()
        return len(keys)


def _earlier_stages(environment: Environment, owner: Ownership) -> Iterator[EarlierStage]:
    """Senders come before their stages, so no earlier batch can follow the reading of a stage's topic."""
    plan, log = environment.plan, environment.log
    running = set(plan.tasks.values())
    for name, types in {"intake": (), **owner.earlier_stages}.items():
        changelog = changelog_topic(plan.settings, name)
        for number in range(plan.partitions.get(changelog, 0)):
            for task, found in read_states(log, Partition(changelog, number)).items():
                if found.format < ORDER_TABLE_FORMAT and task in running:
                    raise NotUpgradedError(f"{task} has yet to be taken over by a worker of this version.")
                if name == "intake":
                    continue
                events = stored_events(found.rows, _LEFT, types) if types else []
                if types and (left := msgspec.json.decode(found.metadata, type=CheckpointMetadata).left_for_upgrade):
                    events += _unread(log, Partition(plan.settings.internal_topic(name), number), *left, types)
                yield EarlierStage(name, found.rows, list(filter(owner.is_order, events)))


def _unread(
    log: Log, queue: Partition, position: int, marks: dict[str, Mark], types: Sequence[type[Event]]
) -> Iterator[Event]:
    decode, start = events_decoder(types), max(position, log.starts([queue])[queue])
    for record in log.read(queue, start, log.ends([queue], committed=False)[queue]):
        batch = msgspec.msgpack.decode(record.value or b"", type=EventBatch)
        offset, taken = marks.get(batch.sender, (0, 0))
        if batch.format < ORDER_TABLE_FORMAT and record.offset >= offset:
            yield from decode(batch.events)[taken if record.offset == offset else 0 :]
