"""Building the order table from what the stages kept in state formats 1 and 2. `streams/runtime/upgrade.py` says when.

Rows are read here by their stored layouts, so that the stages' own classes are free to change.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from msgspec import Raw, Struct, msgpack
from msgspec.structs import replace

from agents.orders.finished import RELEASED, Fate, digest
from agents.orders.life import OrderLife
from agents.orders.rows import OrderRow, Place, fingerprint, fingerprint_as_ordered
from agents.orders.table import OrderTable
from schemas.checkouts import Checkout
from schemas.clicks import Click
from schemas.commands import Command
from schemas.events import Event, in_time_order
from schemas.fulfilments import Fulfilment
from schemas.inventory import Stock
from schemas.orders import Order
from streams.runtime.machine import Context, EarlierStage
from streams.runtime.tables import Rows


class _Scored(Event, tag="Scored"):
    order: Order


class _Rescored(Event, tag="Rescored"):
    pass


class _StartsWithOrder(Struct, array_like=True):
    order: Order


class _PoolParcel(Struct, array_like=True):
    orders: list[Order]


class _DwellParcel(Struct, array_like=True):
    route: Raw
    order_ids: list[str]
    contents: Order | bytes


class _DwellConsumer(Struct, array_like=True):
    parcels: list[_DwellParcel]


_KINDS = (Order, _Scored, _Rescored, Click, Command, Stock, Fulfilment, Checkout)
EARLIER_STAGES = {"replenish": (), **dict.fromkeys(("offers", "accept", "score", "dwell", "slack", "pool"), _KINDS)}
"""Replenishment handles the orders that it had been sent, since it counts each sale once whatever it hears."""
RETIRED_TABLES = ("admitted", "early", "verdicts", "seen")


def is_order(event: Event) -> bool:
    return isinstance(getattr(event, "order", event), Order)


@dataclass
class _Found:
    """What the stages knew of one partition's orders."""

    held: dict[str, Order] = field(default_factory=dict)
    with_accept: dict[str, Order] = field(default_factory=dict)
    admitted: set[str] = field(default_factory=set)
    verdicts: dict[str, bool] = field(default_factory=dict)
    booked_or_sold: set[str] = field(default_factory=set)
    early: list[Order] = field(default_factory=list)
    unhandled: list[Order] = field(default_factory=list)


def take_over(context: Context, stages: Iterable[EarlierStage], is_ours: Callable[[str], bool]) -> list[Event]:
    found, table, now = _Found(), OrderTable(context), context.watermark
    for stage in stages:
        _read(found, stage, is_ours)
    context.reached = now  # the rows are kept for their whole time from now
    on_the_way = {order.id: order for order in reversed(found.unhandled) if order.status == "placed"}
    for order_id in on_the_way.keys() - found.admitted:
        found.booked_or_sold.discard(order_id)  # offers and replenishment know it already, and will count it once
    # An order that has been accepted, but has not reached holding, must get there without a second verdict.
    accepted = {name: order for name, order in on_the_way.items() if found.verdicts.get(name)}
    accepted = {name: order for name, order in accepted.items() if name not in found.admitted}
    open_orders = accepted | found.held | found.with_accept
    for order_id, order in open_orders.items():
        _keep(context, table, order, found.held.get(order_id, order), "moving" if order_id in accepted else "passed_on")
    closed = (found.admitted | found.verdicts.keys() | found.booked_or_sold) - open_orders.keys()
    for key, order_id in sorted((digest(order_id), order_id) for order_id in closed):
        table.finished.add(key, RELEASED if found.verdicts.get(order_id, True) else Fate("rejected", "ready"), now, now)
    # A stage kept an early change after it had applied it. One under another consumer never met its order.
    early = [e for e in found.early if e.id not in closed and (e.status == "cancelled" or e.id not in found.held)]
    # Of a closed order, an "edit" may be accept's rewriting of a copy, and a cancellation with no consumer may be the
    # copy that went to every partition. Neither should raise a notice.
    unhandled = [e for e in found.unhandled if e.id not in closed or (e.status == "cancelled" and e.consumer)]
    return sorted((replace(each, ordered_at=each.placed) for each in early + unhandled), key=in_time_order)


def _keep(context: Context, table: OrderTable, order: Order, as_held: Order, place: Place) -> None:
    # Of an order that was edited, a redelivered original must lose the tie.
    version = order.version + bool(order.superseded)
    order = replace(order, status="placed", version=version, ordered_at=order.placed, entry=1, superseded=None)
    if place == "passed_on" and version == order.placed and fingerprint(order) == fingerprint(as_held):
        table.rows.add(order)
        return
    life = OrderLife(context, OrderRow(0, False, order, place), order.at)
    life.revisions.has_original = True
    life.sent.fingerprint, life.sent.as_ordered = fingerprint(as_held), fingerprint_as_ordered(as_held)
    table.rows.store(life)


def _read(found: _Found, stage: EarlierStage, is_ours: Callable[[str], bool]) -> None:
    def entries(table: str, kind: Any) -> Iterator[tuple[str, Any]]:
        for _, page in _rows(stage.rows, table, tuple[int, dict[str, kind]]):
            yield from (entry for entry in page.items() if is_ours(entry[0]))

    found.admitted.update(order_id for order_id, _ in entries("admitted", Raw))
    found.verdicts.update(entries("verdicts", bool))
    found.booked_or_sold.update(order_id for order_id, terms in entries("terms", list[Any]) if terms[0])
    found.booked_or_sold.update(name for name, sale in entries("sales", list[Any]) if sale[2])
    found.early += (update for _, update in entries("early", Order))
    found.held.update((order.id, order) for order in _held(stage.rows) if is_ours(order.id))
    for table in ("lobby", "reservations"):
        orders = (row.order for row in _rows(stage.rows, table, _StartsWithOrder))
        found.with_accept.update((order.id, order) for order in orders if is_ours(order.id))
    found.unhandled += (getattr(event, "order", event) for event in stage.unhandled if is_ours(event.id))


def _held(rows: Rows) -> Iterator[Order]:
    yield from (row.order for row in _rows(rows, "slack", _StartsWithOrder))
    yield from (order for parcel in _rows(rows, "parcels", _PoolParcel) for order in parcel.orders)
    for parcel in (parcel for consumer in _rows(rows, "dwell", _DwellConsumer) for parcel in consumer.parcels):
        if isinstance(parcel.contents, Order):
            yield parcel.contents
        else:  # several, encoded end to end
            array = b"\xdc" + len(parcel.order_ids).to_bytes(2) + parcel.contents
            yield from msgpack.decode(array, type=list[Order])


def _rows(rows: Rows, table: str, kind: Any) -> Iterator[Any]:
    return map(msgpack.Decoder(kind).decode, rows.get(table, {}).values())
