"""Making a cluster ready for a group's workers, and noticing when it has changed under them."""

from schemas.inventory import INVENTORY
from schemas.settings import Settings
from schemas.times import millis
from streams.records import Partition
from streams.runtime.binding import Binding, observe, refuse_changes, store
from streams.runtime.changelog import STATE_FORMAT
from streams.runtime.log import Log, NeedsOperatorError, read_topic
from streams.runtime.plan import Node, Plan, sources_of
from streams.runtime.status import ClusterStatus
from streams.runtime.topics import changelog_topic, topics_for


def read_status(log: Log, settings: Settings) -> ClusterStatus:
    """The status topic as it stands, without the models."""
    status = ClusterStatus(settings)
    for record in read_topic(log, status.status_topic):
        status.add(record)
    return status


def present_binding(log: Log, settings: Settings, nodes: list[Node]) -> Binding:
    outputs = [output for node in nodes for output in node.stage.outputs]
    return observe(log, settings, [source.name for source in sources_of(nodes)], outputs)


def source_partitions(log: Log, settings: Settings, nodes: list[Node]) -> dict[str, list[Partition]]:
    """Those of the sources that a start applies to. Stock is a state that old records build up, so it is read whole."""
    counts = log.topics()
    topics = {
        source.name: settings.source_topic(source.name) for source in sources_of(nodes) if source is not INVENTORY
    }
    return {name: [Partition(topic, n) for n in range(counts.get(topic, 0))] for name, topic in topics.items()}


def end_offsets(log: Log, settings: Settings, nodes: list[Node]) -> dict[str, list[int]]:
    """Where `--from now` starts. Timestamps would not do, since producers set them by their own clocks."""
    partitions = source_partitions(log, settings, nodes)
    ends = log.ends(at for each in partitions.values() for at in each)
    return {source: [ends[at] for at in each] for source, each in partitions.items()}


def lay_out(log: Log, settings: Settings, nodes: list[Node], binding: Binding) -> Plan:
    """Create Tarry's own topics where they are missing, and add those that are new to the binding, unstored."""
    partitions = log.create(topics_for(settings, (node.stage for node in nodes), log.topics()))
    present = present_binding(log, settings, nodes)
    queues = [settings.internal_topic(node.stage.name) for node in nodes]
    ids = log.topic_ids(queues) | {name: topic_id for name, topic_id in present.sources.values() if topic_id}
    # A source that came between the two questions is left for the next start.
    absent = {name for name, topic_id in present.sources.values() if topic_id is None}
    partitions = {topic: count for topic, count in partitions.items() if topic not in absent}
    return Plan(settings, nodes, partitions, ids, binding.extended(present))


def prepare(log: Log, settings: Settings, nodes: list[Node], start_offsets: dict[str, list[int]] | None = None) -> Plan:
    """Raises `NeedsOperatorError`, before it creates anything, if the group belongs to other topics.

    Only a group's first start counts, so a `--from` that is left in a service file skips nothing later.
    """
    status, present = read_status(log, settings), present_binding(log, settings, nodes)
    refuse_changes(settings, stored := status.binding, present)
    if status.statuses:  # a group from before bindings were stored has its start here
        present.start = min(each.start or 0 for each in status.statuses.values())
    elif settings.start is not None:
        present.start, present.start_offsets = millis(settings.start), start_offsets or {}
    plan = lay_out(log, settings, nodes, stored or present)
    if stored is None and not _has_checkpoints(log, settings, plan):
        plan.binding.first_state_format = STATE_FORMAT
    for topic, node in plan.stages.items():
        if plan.partitions[changelog := changelog_topic(settings, node.stage.name)] < plan.partitions[topic]:
            raise NeedsOperatorError(
                f"{topic} has more partitions than {changelog}. Stop the workers and run `tarry reset`."
            )
    if plan.binding != stored:
        store(log, settings, plan.binding)
    return plan


def _has_checkpoints(log: Log, settings: Settings, plan: Plan) -> bool:
    topic = changelog_topic(settings, "intake")
    return any(log.ends((Partition(topic, n) for n in range(plan.partitions[topic])), committed=False).values())


def change_since(log: Log, plan: Plan, stored: Binding | None) -> str | None:
    """Why a running worker must start again, which will give it a new plan or a refusal."""
    present, counts = present_binding(log, plan.settings, plan.nodes), log.topics()
    # The stored binding is another's only if two shops started the group at the same moment.
    for binding in filter(None, [plan.binding, stored]):
        if change := next(binding.differences(present), None):
            return change
    for topic, topic_id in log.topic_ids(plan.stages).items():
        if topic_id != plan.ids.get(topic):
            return f"{topic} has been deleted and created again"
    # A broker that has just restarted may list too few partitions, so only growth counts.
    topics = [*(name for name, _ in present.sources.values()), *plan.stages]
    return next(
        (f"{topic} has appeared or grown" for topic in topics if counts.get(topic, 0) > plan.inputs.get(topic, 0)), None
    )
