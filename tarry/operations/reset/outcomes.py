"""What has become of each order so far, as the topics tell it. A reset must contradict none of it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import orjson

from schemas.events import Event, Source
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.orders import ORDERS, Order
from streams.codecs import decoder
from streams.kafka.cluster import Cluster
from streams.kafka.reader import read_all
from streams.records import Outgoing, Partition, Record
from tarry.operations.verify.snapshot import Snapshot


@dataclass
class OrderOutcomes:
    finished: dict[str, str | None] = field(default_factory=dict)
    """The consumer of each order that is released, rejected or cancelled."""
    waiting: dict[str, int] = field(default_factory=dict)
    """When each other order that has been held or accepted was first published."""
    edits: list[Order] = field(default_factory=list)
    """To the waiting orders. A replay may hold them for less long, and must not ship them as they were."""
    unread: set[str] = field(default_factory=set)
    """The waiting orders that are not in the part of the source that will be read again."""
    shown: list[Outgoing] = field(default_factory=list)
    """Decisions whose only publication was aborted. Readers of uncommitted data have acted on them."""
    last_hold: int = 0
    """The highest number that ends a hold's id."""


def read_outcomes(cluster: Cluster, snapshot: Snapshot, starts: Mapping[Partition, int]) -> OrderOutcomes:
    """`starts` says where the orders will be read from."""
    outcomes = OrderOutcomes()
    _read_holds(outcomes, snapshot)
    for message in snapshot.read(cluster.settings.output_topic("acceptances")):
        verdict = _decision(message.value())
        if verdict.get("action") == "reject":
            outcomes.finished[verdict["order_id"]] = verdict.get("consumer_id")
        elif verdict and verdict["order_id"] not in outcomes.finished:
            outcomes.waiting.setdefault(verdict["order_id"], message.timestamp()[1])
    if cluster.settings.accept.enabled:
        _read_unfilled(outcomes, cluster, snapshot)
    _read_orders(outcomes, cluster, starts)
    return outcomes


def _read_holds(outcomes: OrderOutcomes, snapshot: Snapshot) -> None:
    topic = snapshot.settings.output_topic("holds")
    committed = {hash(message.value()) for message in snapshot.read(topic)}
    for message in snapshot.read(topic, committed=False):
        if not (decision := _decision(message.value())):
            continue
        if (digest := hash(message.value())) not in committed:
            committed.add(digest)
            outcomes.shown.append(Outgoing(topic, message.key(), message.value()))
        if decision["action"] == "release":
            for order_id in decision["order_ids"]:
                outcomes.finished[order_id] = decision["consumer_id"]
                outcomes.waiting.pop(order_id, None)
        else:
            if (number := decision["decision_id"].rpartition(":")[2].removesuffix(".0")).isdecimal():
                outcomes.last_hold = max(outcomes.last_hold, int(number))
            for order_id in decision["order_ids"]:
                if order_id not in outcomes.finished:
                    outcomes.waiting.setdefault(order_id, message.timestamp()[1])


def _read_unfilled(outcomes: OrderOutcomes, cluster: Cluster, snapshot: Snapshot) -> None:
    """Orders that were cancelled because no store could fill them."""
    for message in snapshot.read(cluster.settings.output_topic("assignments")):
        if (assignment := _decision(message.value())).get("action") == "cancel":
            outcomes.finished[assignment["order_id"]] = assignment.get("consumer_id")
    all_or_nothing = cluster.settings.accept.all_or_nothing
    for _, event in _events(cluster, FULFILMENTS):
        if isinstance(event, Fulfilment) and event.outcome == "cancelled" and (event.sku is None or all_or_nothing):
            outcomes.finished.setdefault(event.id, None)


def _read_orders(outcomes: OrderOutcomes, cluster: Cluster, starts: Mapping[Partition, int]) -> None:
    outcomes.unread = set(outcomes.waiting)
    # The accept stage has its own say on edits, which it has put on the queue.
    keeps_edits = not cluster.settings.accept.enabled
    for raw, event in _events(cluster, ORDERS):
        if not isinstance(event, Order):
            continue
        if event.status == "cancelled":
            outcomes.finished.setdefault(event.id, event.consumer)
        elif event.id in outcomes.waiting:
            if keeps_edits and (event.status == "updated" or event.version > event.placed):
                outcomes.edits.append(event)
            if event.status == "placed" and raw.offset >= starts.get(Partition(raw.topic, raw.partition), 0):
                outcomes.unread.discard(event.id)
    outcomes.waiting = {order_id: at for order_id, at in outcomes.waiting.items() if order_id not in outcomes.finished}
    outcomes.unread &= outcomes.waiting.keys()


def _events(cluster: Cluster, source: Source) -> Iterator[tuple[Record, Event | None]]:
    decode = decoder(source, cluster.settings)
    for record in read_all(cluster, [cluster.settings.source_topic(source.name)]):
        with suppress(ValueError):
            yield record, decode(record)


def _decision(value: bytes | None) -> dict[str, Any]:
    """Empty for what somebody else wrote to the topic."""
    with suppress(ValueError):
        if isinstance(decision := orjson.loads(value or b""), dict) and {"decision_id", "action"} <= decision.keys():
            return decision
    return {}
