"""One order's story in plain words, from the topics or from a back-test's decisions."""

from pathlib import Path

from schemas.base import TarryError
from streams.kafka.cluster import Cluster
from streams.runtime.clock import wall_clock
from tarry.operations.explain.evidence import from_file, from_topics
from tarry.operations.explain.step import Step
from tarry.operations.explain.story import Story, tell

__all__ = ["Step", "Story", "UnknownOrderError", "explain_from_file", "explain_from_topics"]


class UnknownOrderError(TarryError):
    """Nothing that was searched mentions the order."""


def explain_from_topics(cluster: Cluster, order_id: str, records: int = 5_000_000) -> Story:
    """Searches the newest `records` of each topic, since Kafka has no index by order."""
    evidence = from_topics(cluster, order_id, records)
    if not (evidence.records or evidence.decisions or evidence.letters):
        where = f"{cluster.settings.source_topic('orders')}, in Tarry's decisions or in its dead letters"
        raise UnknownOrderError(" ".join([f"There is no order {order_id} in the topic {where}.", *evidence.notes]))
    return tell(evidence, cluster.settings, wall_clock())


def explain_from_file(path: Path, order_id: str, policy: str | None = None) -> list[Story]:
    """A story for each policy that the back-test scored, or for the one named."""
    found = from_file(path, order_id)
    if not found:
        raise UnknownOrderError(f"{path} has no decision on order {order_id}. Only scored orders get any.")
    if policy and policy not in found:
        raise TarryError(f"{path} has no {policy} decision on this order. It has: {', '.join(found)}.")
    return [tell(evidence) for name, evidence in found.items() if policy in (None, name)]
