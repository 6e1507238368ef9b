"""What has become of each order so far, as the topics tell it. A reset must contradict none of it."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import orjson

from schemas.events import Event, Source
from schemas.fulfilments import FULFILMENTS, Fulfilment
from schemas.notices import NOTICES
from schemas.orders import ORDERS, Order
from streams.codecs import decoder
from streams.kafka.cluster import Cluster
from streams.kafka.reader import read_all
from streams.records import Outgoing, Partition, Record
from tarry.operations.verify.snapshot import Snapshot


@dataclass
class OrderOutcomes:
    released: set[str] = field(default_factory=set)
    rejected: set[str] = field(default_factory=set)
    """With those that no store could fill."""
    finished: set[str] = field(default_factory=set)
    """The orders that are released, rejected, withdrawn or done."""
    waiting: dict[str, int] = field(default_factory=dict)
    """When each other order that has been held or accepted was first published."""
    records: list[Order] = field(default_factory=list)
    """All that the group has had to read of orders, if its order table is rebuilt."""
    records_from: int = 0
    """Retention has deleted the records from before this time."""
    presumed_released: set[str] = field(default_factory=set)
    """Placed before the part that will be read again, and not known to be on hold."""
    told_to_stop: set[str] = field(default_factory=set)
    """The released orders whose cancellation has had its notice."""
    unread: set[str] = field(default_factory=set)
    """The waiting orders that are not in the part of the source that will be read again."""
    shown: list[Outgoing] = field(default_factory=list)
    """Decisions whose only publication was aborted. Readers of uncommitted data have acted on them."""
    last_hold: int = 0
    """The highest number that ends a hold's id."""
    last_notice: int = 0


def read_outcomes(cluster: Cluster, snapshot: Snapshot, spans: Mapping[Partition, range]) -> OrderOutcomes:
    """`spans` has the offsets of orders that the group has had to read, and will not read again."""
    outcomes = OrderOutcomes()
    _read_holds(outcomes, snapshot)
    for message in snapshot.read(cluster.settings.output_topic("acceptances")):
        verdict = _decision(message.value())
        if verdict.get("action") == "reject":
            outcomes.rejected.update([verdict["order_id"]] if verdict.get("reason") != "cancelled" else [])
        elif verdict and verdict["order_id"] not in outcomes.finished:
            outcomes.waiting.setdefault(verdict["order_id"], message.timestamp()[1])
    if cluster.settings.accept.enabled:
        _read_unfilled(outcomes, cluster, snapshot)
    _read_orders(outcomes, cluster, spans)
    outcomes.records_from = snapshot.whole_since(cluster.settings.source_topic("orders"))
    for message in snapshot.read(cluster.settings.output_topic(NOTICES)):
        if notice := _decision(message.value()):
            outcomes.last_notice = max(outcomes.last_notice, _number(notice))
            outcomes.told_to_stop.update([notice["order_id"]] if notice["reason"].startswith("cancelled") else [])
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
                outcomes.released.add(order_id)
                outcomes.finished.add(order_id)
                outcomes.waiting.pop(order_id, None)
        else:
            outcomes.last_hold = max(outcomes.last_hold, _number(decision))
            for order_id in decision["order_ids"]:
                if order_id not in outcomes.finished:
                    outcomes.waiting.setdefault(order_id, message.timestamp()[1])


def _read_unfilled(outcomes: OrderOutcomes, cluster: Cluster, snapshot: Snapshot) -> None:
    """Orders that were cancelled because no store could fill them."""
    for message in snapshot.read(cluster.settings.output_topic("assignments")):
        if (assignment := _decision(message.value())).get("action") == "cancel":
            outcomes.rejected.add(assignment["order_id"])
    all_or_nothing = cluster.settings.accept.all_or_nothing
    for _, event in _events(cluster, FULFILMENTS):
        if isinstance(event, Fulfilment) and event.outcome == "cancelled" and (event.sku is None or all_or_nothing):
            outcomes.rejected.add(event.id)


def _read_orders(outcomes: OrderOutcomes, cluster: Cluster, spans: Mapping[Partition, range]) -> None:
    outcomes.unread, latest = set(outcomes.waiting), dict[str, tuple[int, bool]]()
    for raw, event in _events(cluster, ORDERS):
        if not isinstance(event, Order):
            continue
        if event.status != "updated":
            state = event.version, event.status in ("waiting", "cancelled", "done")
            latest[event.id] = max(state, latest.get(event.id, state))
        if (span := spans.get(Partition(raw.topic, raw.partition))) is not None and raw.offset >= span.start:
            event.at = min(event.at, raw.timestamp)
            outcomes.records.append(event)
            if raw.offset >= span.stop:
                outcomes.unread.discard(event.id)
            elif event.status == "placed" and event.id not in outcomes.waiting:
                outcomes.presumed_released.add(event.id)
    outcomes.finished |= outcomes.rejected | {order_id for order_id, (_, is_over) in latest.items() if is_over}
    outcomes.waiting = {order_id: at for order_id, at in outcomes.waiting.items() if order_id not in outcomes.finished}
    outcomes.unread &= outcomes.waiting.keys()


def _events(cluster: Cluster, source: Source) -> Iterator[tuple[Record, Event | None]]:
    decode = decoder(source, cluster.settings)
    for record in read_all(cluster, [cluster.settings.source_topic(source.name)]):
        with suppress(ValueError):
            yield record, decode(record)


def _number(decision: Mapping[str, Any]) -> int:
    number = decision["decision_id"].rpartition(":")[2].removesuffix(".0")
    return int(number) if number.isdecimal() else 0


def _decision(value: bytes | None) -> dict[str, Any]:
    """Empty for what somebody else wrote to the topic."""
    with suppress(ValueError):
        if isinstance(decision := orjson.loads(value or b""), dict) and {"decision_id", "action"} <= decision.keys():
            return decision
    return {}
