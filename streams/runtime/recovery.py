"""Building a task from its changelog, and deciding where it reads from."""

import logging
from functools import partial

import msgspec

from schemas.inventory import INVENTORY
from streams.records import Partition
from streams.runtime.binding import HOW_TO_ACKNOWLEDGE
from streams.runtime.changelog import Commit, LostStateError, Recovered, TransactionalChangelog
from streams.runtime.intake import IntakeTask
from streams.runtime.log import NeedsOperatorError
from streams.runtime.stage import StageTask
from streams.runtime.tables import State
from streams.runtime.task import MAX_COMMIT_BYTES, MAX_COMMIT_EVENTS, CheckpointMetadata, Environment, Task
from streams.runtime.upgrade import upgraded

logger = logging.getLogger(__name__)


def recover(environment: Environment, partition: Partition, changelog: TransactionalChangelog) -> Task:
    """Blocks. Raises `NeedsOperatorError` if going on could lose an order, or release one twice."""
    plan, log, topic = environment.plan, environment.log, partition.topic
    name, identity = plan.task(partition), plan.identity(topic)
    recovered, first = changelog.recover(), log.starts([partition])[partition]
    if (is_new := recovered is None) and log.has_worked_on(partition):
        raise changelog.lost(f"{name} has run before, but has no checkpoint")
    recovered = recovered or Recovered(first, b"{}", {})
    metadata = msgspec.json.decode(recovered.metadata, type=CheckpointMetadata)
    position, is_replaced = recovered.position, metadata.input not in (None, identity)
    metadata.input = identity
    if not is_replaced and position > log.ends([partition], committed=False)[partition]:
        raise changelog.lost(f"{topic} ends before the offset that {name} had reached")

    if topic in plan.stages:
        if is_replaced or position < first:
            raise changelog.lost(f"{topic} has lost records that were not yet decided")
        if metadata.partitions not in (0, count := plan.partitions[topic]):
            raise LostStateError(
                f"{topic} has {count} partitions, but its state was built for {metadata.partitions}. "
                "Stop the workers and run `tarry reset`."
            )
        metadata.partitions = count
        state = upgraded(environment, partition, recovered, metadata, is_new=is_new)
        state.after_retiring = partial(_commit_if_full, changelog, position, metadata, state)
        task = StageTask(environment, partition, position, metadata, state)
        state.after_retiring = None
        return task

    if is_replaced and plan.role(topic) not in plan.binding.replaceable:
        raise NeedsOperatorError(f"{topic} is not the topic that {name} has been reading. {HOW_TO_ACKNOWLEDGE}")
    if is_new or is_replaced:
        position = _first_position(environment, partition, first, metadata)
    if position < first:
        logger.error("%s: retention deleted offsets %d to %d unread.", name, position, first - 1)
        metadata.counts["lost_records"] = metadata.counts.get("lost_records", 0) + first - position
        position, metadata.lost_at = first, environment.clock.now()
    return IntakeTask(environment, partition, position, metadata)


def _commit_if_full(
    changelog: TransactionalChangelog, position: int, metadata: CheckpointMetadata, state: State
) -> None:
    if state.unflushed_rows >= MAX_COMMIT_EVENTS or state.unflushed_bytes >= MAX_COMMIT_BYTES:
        changes = state.flush()
        changelog.commit(Commit(position, msgspec.json.encode(metadata), len(state), changes))


def _first_position(environment: Environment, partition: Partition, first: int, metadata: CheckpointMetadata) -> int:
    log, binding, source = environment.log, environment.plan.binding, environment.plan.sources[partition.topic]
    metadata.history_end = 0
    if (offset := binding.start_offset(source.name, partition.partition)) is not None:
        return offset
    if not (start := binding.start_of(source.name)) or source is INVENTORY:
        return first
    metadata.start, metadata.history_end = start, log.ends([partition])[partition]
    return log.offsets_at([partition], start)[partition]
