"""Holding orders again from the holding stage's own topic, where the stages before it keep their state."""

from collections.abc import Iterator, Mapping, Set
from math import inf

import msgspec
from msgspec.structs import replace

from agents.orders.messages import Outcome, Reply
from agents.orders.rows import MATERIAL
from agents.topology import ORDER_STAGE
from schemas.events import Event
from schemas.orders import Order
from streams.records import Outgoing, Partition
from streams.runtime.batches import EventBatch, Sender
from streams.runtime.log import Log
from streams.runtime.merger import events_decoder
from streams.runtime.plan import Node, Plan

_SET_BY_ACCEPT = ("warehouse", "picks", "unfilled", "recall")


def sent_again(log: Log, plan: Plan, node: Node, starts: Mapping[Partition, int], released: Set[str]) -> list[Outgoing]:
    """Batches with each order that should be on hold, as it last was, and with the replies that may have been lost.

    A released order's latest message goes again too. Holding may not have read it, and dispatch or accept may need it.
    """
    held: dict[str, Order] = {}
    followed: dict[str, Order] = {}
    replies: dict[str, Event] = {}
    for message in sorted(_messages(log, node, starts), key=lambda each: (each.at, each.entry or inf)):
        order = held.get(message.id)
        if message.status in ("placed", "moved"):
            followed.pop(message.id, None)
        elif message.id in released:
            followed[message.id] = replace(message, entry=0)
        if message.status in ("cancelled", "done", "leaving"):
            held.pop(message.id, None)
            outcome: Outcome = "released" if message.id in released else "taken_from_hold"
            replies[message.id] = Reply(message.at, message.id, outcome, message.status, message.entry)
        elif order is not None:
            changes = {name: getattr(message, name) for name in MATERIAL if getattr(message, name)}
            if message.picks is not None:  # accept may have moved it, split it or recalled it
                changes |= {name: getattr(message, name) for name in _SET_BY_ACCEPT}
            held[message.id] = replace(order, **changes)
        elif message.status in ("placed", "moved") and message.id not in released:
            held[message.id] = message
    batches = []
    orders: list[Event] = [*held.values(), *followed.values()]
    for stage, events in ((node.stage, orders), (ORDER_STAGE, list(replies.values()))):
        to = plan.destination(stage)
        (sender := Sender("reset", to, max_bytes=log.max_record_bytes(to.topic) // 2)).add(events)
        batches += sender.drain_unawaited()
    return batches


def _messages(log: Log, node: Node, starts: Mapping[Partition, int]) -> Iterator[Order]:
    decode = events_decoder(node.event_types)
    for at, end in log.ends(starts).items():
        for record in log.read(at, starts[at], end):
            try:
                events = decode(msgspec.msgpack.decode(record.value or b"", type=EventBatch).events)
            except msgspec.ValidationError:
                continue  # from a source that the stage has stopped reading
            yield from (event for event in events if isinstance(event, Order))
