"""Starting a group again from its inputs, when its state is lost or its partitions have changed.

Holding can be replayed, because the holds topic says which orders are dealt with. The other stages cannot: what they
answered depended on stock and capacity of which no topic has a full account. So where they run, they, intake and the
order table keep their state, and holding is replayed from its own queue.
"""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import takewhile

import msgspec
from confluent_kafka import KafkaException
from confluent_kafka.admin import NewPartitions  # type: ignore[attr-defined]
from msgspec.structs import replace

from agents.dispatch import DISPATCH
from agents.holding.decisions import HOLDS
from agents.topology import topology
from schemas.acceptances import ASSIGNMENTS
from schemas.base import TarryError
from schemas.notices import NOTICES
from schemas.settings import Settings
from schemas.times import MINUTE, NEVER
from streams.kafka.cluster import TIMEOUT
from streams.kafka.log import KafkaLog
from streams.records import Partition
from streams.runtime.binding import refuse_changes
from streams.runtime.changelog import STATE_FORMAT, Commit, LostStateError, Rewrite, TransactionalChangelog
from streams.runtime.size_limits import SizeLimits
from streams.runtime.startup import lay_out, present_binding, read_status
from streams.runtime.task import CheckpointMetadata
from streams.runtime.topics import changelog_topic
from tarry.operations.acknowledge import rebind
from tarry.operations.reset.outcomes import OrderOutcomes, read_outcomes
from tarry.operations.reset.queue import sent_again
from tarry.operations.reset.refusals import refuse_if_decisions_are_forgotten, refuse_if_running, refuse_other_settings
from tarry.operations.reset.state import intake_state, stage_state
from tarry.operations.verify.snapshot import Snapshot


@dataclass(frozen=True)
class Outcome:
    done: bool
    rebuilt: list[str]
    kept: list[str]
    """The stages that go on from where they were."""
    read_again: list[str]
    settled: int
    """Orders that the replay will skip."""
    waiting: int
    """Orders that it will hold again."""
    stranded: list[str]
    """Waiting orders that it will not read, and so will never release."""
    republished: int


def reset(settings: Settings, since: int | None = None, *, confirmed: bool = False) -> Outcome:
    """Unless `confirmed`, only say what would be done. Raises `TarryError`, with no state changed, if it is unsafe."""
    try:
        return _Reset(KafkaLog(settings), since).run(confirmed)
    except KafkaException as error:
        raise TarryError(f"The reset failed: {error.args[0].str()}. It is safe to run it again.") from error


class _Reset:
    def __init__(self, cluster: KafkaLog, since: int | None) -> None:
        self._cluster, self._settings, self._since = cluster, cluster.settings, since
        nodes, existing = topology(self._settings), cluster.topics()
        refuse_if_running(cluster)
        refuse_other_settings(self._settings, existing)
        present = present_binding(cluster, self._settings, nodes)
        self._binding = read_status(cluster, self._settings).binding
        # Only the outputs tell which orders have left, so it is for `tarry acknowledge` to give them up.
        refuse_changes(self._settings, self._binding, replace(present, sources={}))
        if self._binding:
            self._binding.start_offsets |= {source: [] for source in self._binding.replaced_sources(present)}
        self._plan = lay_out(cluster, self._settings, nodes, self._binding or present)
        backwards = (node for node in reversed(nodes) if node.stage.name != DISPATCH)
        rebuilt = list(takewhile(lambda node: set(node.stage.outputs) <= {HOLDS, ASSIGNMENTS, NOTICES}, backwards))
        self._kept = [node.stage.name for node in nodes if node not in rebuilt]
        self._queues = {topic: node for topic, node in self._plan.stages.items() if node in rebuilt}
        if not rebuilt:
            raise TarryError("Only holding can be reset, and it is switched off. Start a new --group instead.")
        self._replayed = (
            [self._settings.internal_topic(rebuilt[-1].stage.name)] if self._kept else [*self._plan.sources]
        )

    def run(self, confirmed: bool) -> Outcome:
        cluster = self._cluster
        rewrite = Rewrite(cluster)
        self._fence()
        outputs = cluster.ends(self._partitions(self._settings.output_topic(HOLDS)))
        starts = self._starts()
        with Snapshot(self._settings) as snapshot:
            refuse_if_decisions_are_forgotten(cluster, snapshot, starts)
            orders = [at for at in starts if at.topic == self._settings.source_topic("orders")]
            skipped = {at: range(min(self._first_offset(at), starts[at]), starts[at]) for at in orders}
            outcomes = read_outcomes(cluster, snapshot, skipped)
            stranded = self._stranded(snapshot, outcomes)

        def check() -> None:
            refuse_if_running(cluster)
            if cluster.ends(outputs, committed=False) != outputs:
                raise TarryError("Something is still writing holds. Stop it, wait a minute, and run this again.")

        if confirmed:
            self._grow_changelogs()
            records = [*outcomes.shown]
            if self._kept:
                records += sent_again(cluster, self._plan, self._queues[self._replayed[0]], starts, outcomes.released)
            rewrite.commit(self._new_states(outcomes, starts), records, check)
            if self._binding:
                rebind(cluster, self._settings, self._binding)
        rebuilt = [node.stage.name for node in self._queues.values()]
        counts = len(outcomes.finished), len(outcomes.waiting) - len(stranded)
        return Outcome(confirmed, rebuilt, self._kept, self._replayed, *counts, sorted(stranded), len(outcomes.shown))

    def _partitions(self, *topics: str) -> list[Partition]:
        return [Partition(topic, number) for topic in topics for number in range(self._plan.partitions[topic])]

    def _fence(self) -> None:
        """Close what dead workers left open, and see that the state which is to be kept is sound."""
        partitions = self._partitions(*self._plan.inputs)
        limits = SizeLimits(self._cluster, self._settings)

        def fence(at: Partition) -> TransactionalChangelog:
            return TransactionalChangelog(self._cluster, self._plan.task(at), self._plan.changelog(at), limits)

        # All before any is read: tasks share changelogs, and one's open transaction would block another's reading.
        with ThreadPoolExecutor(16) as pool:
            changelogs = list(pool.map(fence, partitions))
        for partition, changelog in zip(partitions, changelogs, strict=True):
            if self._kept and (fault := self._fault(changelog, partition)):
                raise TarryError(
                    f"{fault}. {' and '.join(self._kept)} cannot be replayed without answering differently, so this "
                    "group cannot be reset. docs/failures.md says how to start a new one."
                )

    def _fault(self, changelog: TransactionalChangelog, partition: Partition) -> str | None:
        count, recovered = self._plan.partitions[partition.topic], None
        if partition.topic in self._plan.stages and self._plan.changelog(partition).partition != partition.partition:
            return f"{partition.topic} has gained partitions"
        try:
            recovered = changelog.recover()
            is_lost = recovered is None and self._cluster.has_worked_on(partition)
        except LostStateError:
            is_lost = True
        if recovered and recovered.format < STATE_FORMAT:
            raise TarryError("No worker of this version has run this group. Reset it with the version that has.")
        if recovered and msgspec.json.decode(recovered.metadata, type=CheckpointMetadata).partitions not in (0, count):
            return f"{partition.topic} has gained partitions"
        return (
            f"{self._plan.task(partition)} has lost its state"
            if is_lost and partition.topic not in self._queues
            else None
        )

    def _starts(self) -> dict[Partition, int]:
        """Where each replayed partition is read from. Commands are read whole, so that a kill switch stays on."""
        partitions = self._partitions(*self._replayed)
        timed = [at for at in partitions if at.topic != self._settings.source_topic("commands")]
        starts = self._cluster.starts(partitions)
        if self._since is not None:
            return starts | self._cluster.offsets_at(timed, self._since)
        return starts | {at: max(starts[at], self._first_offset(at)) for at in timed if at.topic in self._plan.sources}

    def _first_offset(self, partition: Partition) -> int:
        """Where the group began to read. What lies before was never its to release."""
        if start := self._group_start(partition):
            return self._cluster.offsets_at([partition], start)[partition]
        return self._plan.binding.start_offset(self._plan.role(partition.topic), partition.partition) or 0

    def _group_start(self, partition: Partition) -> int:
        source = self._plan.role(partition.topic)
        return 0 if source in ("commands", "inventory") else self._plan.binding.start_of(source)

    def _stranded(self, snapshot: Snapshot, outcomes: OrderOutcomes) -> set[str]:
        if not self._kept:
            return outcomes.unread
        # Every sender writes to a queue when it starts, so its first record tells roughly when it was created.
        first = next(snapshot.read(self._replayed[0]), None)
        oldest = snapshot.at if first is None else first.timestamp()[1]
        since = max(self._since or 0, snapshot.whole_since(self._replayed[0]), oldest - MINUTE)
        return {order_id for order_id, published in outcomes.waiting.items() if published < since}

    def _new_states(self, outcomes: OrderOutcomes, starts: dict[Partition, int]) -> dict[str, tuple[Partition, Commit]]:
        ends = self._cluster.ends(at for at in starts if at.topic in self._plan.sources)
        skipped = {at: min(self._group_start(at), NEVER if self._since is None else self._since) for at in ends}
        commits = {at: intake_state(starts[at], skipped[at], end) for at, end in ends.items()}
        for queue in self._queues:
            partitions = self._partitions(queue)
            written = self._cluster.ends(partitions, committed=False)
            spans = [(starts.get(at, written[at]), written[at]) for at in partitions]
            states = stage_state(self._plan, queue, outcomes, spans)
            commits |= zip(partitions, states, strict=True)
        return {self._plan.task(at): (self._plan.changelog(at), commit) for at, commit in commits.items()}

    def _grow_changelogs(self) -> None:
        counts = self._plan.partitions
        for queue, node in self._queues.items():
            if counts[changelog := changelog_topic(self._settings, node.stage.name)] < counts[queue]:
                request = [NewPartitions(changelog, counts[queue])]
                self._cluster.admin.create_partitions(request, request_timeout=TIMEOUT)[changelog].result()
                deadline = time.monotonic() + TIMEOUT
                while self._cluster.topics()[changelog] < counts[queue] and time.monotonic() < deadline:
                    time.sleep(0.1)
                counts[changelog] = counts[queue]
