"""Accepting that a group's topics have changed on purpose, or that lost records have been seen to."""

from contextlib import suppress
from dataclasses import dataclass, field

from agents.topology import topology
from schemas.base import TarryError
from schemas.orders import ORDERS, Order
from schemas.settings import Settings
from schemas.times import iso
from streams.codecs import decoder
from streams.records import Outgoing, Partition
from streams.runtime.binding import Binding, store
from streams.runtime.log import Log
from streams.runtime.startup import lay_out, present_binding, read_status, source_partitions


@dataclass
class Outcome:
    done: bool
    changes: list[str]
    read_anew: dict[str, int] = field(default_factory=dict)
    """For each source topic that takes another's place, how many of its offsets the workers will read."""
    lost: dict[str, int] = field(default_factory=dict)
    """By task, the offsets that retention has deleted unread, in all."""


def acknowledge(
    log: Log, settings: Settings, now: int, since: int | None = None, *, from_end: bool = False, confirmed: bool = False
) -> Outcome:
    """Unless `confirmed`, only say what would be accepted. Open holds and the memory of recent orders are kept.

    A new source topic is read from its start, from the time `since`, or `from_end`.
    """
    nodes, status = topology(settings), read_status(log, settings)
    if (stored := status.binding) is None:
        raise TarryError(f"The group {settings.group_id} has recorded no topics. Check --broker and --config.")
    present, losses = present_binding(log, settings, nodes), stored.unacknowledged_losses(status.statuses.values())
    outcome = Outcome(confirmed, list(stored.differences(present)))
    outcome.lost = {task.task: int(task.counts.get("lost_records", 0)) for task in losses}
    replaced = stored.replaced_sources(present)
    for source, partitions in source_partitions(log, settings, nodes).items():
        if source in replaced:
            starts, ends = log.starts(partitions), log.ends(partitions)
            if from_end:
                starts = ends
            elif since is not None:
                starts = log.offsets_at(partitions, since)
            elif source == ORDERS.name:
                _refuse_old_orders(log, settings, starts, ends, now - settings.remember_orders)
            if since is None:
                stored.start_offsets[source] = [starts[at] for at in partitions]
            else:
                stored.start_times[source] = since
                stored.start_offsets.pop(source, None)
            outcome.read_anew[settings.source_topic(source)] = sum(ends[at] - starts[at] for at in partitions)
    if confirmed:
        stored.acknowledged_losses |= {task.task: task.lost_at or 0 for task in losses}
        rebind(log, settings, stored)
    return outcome


def _refuse_old_orders(
    log: Log, settings: Settings, starts: dict[Partition, int], ends: dict[Partition, int], oldest: int
) -> None:
    """By the orders' own dates, since a topic that is filled again from a database has fresh timestamps."""
    decode = decoder(ORDERS, settings)
    for record in (record for at, end in ends.items() for record in log.read(at, starts[at], end)):
        with suppress(ValueError):
            if isinstance(order := decode(record), Order) and order.status == "placed" and order.placed < oldest:
                raise TarryError(
                    f"{record.topic} has orders from before {iso(oldest)}. The workers have forgotten those, and would "
                    "release them again. Pass --from with a time, or `now`."
                )


def rebind(log: Log, settings: Settings, binding: Binding) -> None:
    """Bind the group to the topics that the settings lead to now."""
    plan = lay_out(log, settings, topology(settings), binding)
    replaced = binding.replaced_sources(plan.binding)
    plan.binding.replaceable = sorted(plan.binding.sources)
    store(log, settings, plan.binding)
    # A new topic may have fewer partitions, and the monitor would miss the others' tasks for ever.
    status, names = read_status(log, settings), set(plan.tasks.values())
    for name, task in status.statuses.items():
        if task.stage in replaced and name not in names:
            log.send(Outgoing(status.status_topic, name, None))
    log.flush()
