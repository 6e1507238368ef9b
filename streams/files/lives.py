"""Each order's records, from all files, as they must be sent for its history to happen again.

An export holds an order's final state, and a log holds every change. Sent as it stands, an export's `shipped` would
ship nothing, and its `updated_at` would date the order by its last modification.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from operator import attrgetter
from typing import Literal

import msgspec

from schemas.orders import Status, status_of
from schemas.statuses import State, has_shipped, listed, status_warnings, word_of
from schemas.times import millis
from streams.files.history import FileHistory

Role = Status | Literal["shipped"]
SHIPPING: tuple[Role, ...] = ("placed", "shipped")
"""The roles of records that tell of a parcel."""
CHANGING: tuple[Role, ...] = ("updated", "cancelled")
"""The roles of records that matter even with no line."""


class _Head(msgspec.Struct, gc=False):
    order_id: str
    time: datetime
    status: str | None = None
    updated_at: datetime | None = None


class _Record(msgspec.Struct, gc=False):
    position: int
    text: bytes
    word: str | None
    role: Role
    ordered_at: int
    at: int


def role_of(status: str | None, own: Mapping[str, State]) -> Role:
    """What a status tells the order table, except that `shipped` is told apart from the rest of `done`."""
    word = word_of(status or "")
    return "shipped" if word and has_shipped(word, own) else status_of(word, own)


def retell_orders(history: FileHistory) -> None:
    """Replace the history's orders, which the readers left in order of `time`, and note what their statuses did."""
    lives: dict[str, list[_Record]] = defaultdict(list)
    decode = msgspec.json.Decoder(_Head).decode
    role = cache(partial(role_of, own=history.statuses))
    for position, text in enumerate(history.texts("orders")):
        head = decode(text)
        if head.order_id in history.bad_orders:
            history.skip("other_row_of_bad_order", 1)
            continue
        word, time = word_of(head.status or ""), millis(head.time)
        at = max(time, millis(head.updated_at)) if head.updated_at else time
        if word:
            history.orders_by_status[word].add(head.order_id)
        lives[head.order_id].append(_Record(position, text, word, role(word), time, at))
    words = Counter(record.word for life in lives.values() for record in life if record.word)
    unshipped: Counter[str] = Counter()
    kept: list[_Record] = []
    for life in lives.values():
        life.sort(key=attrgetter("at"))
        kept += _retold(life)
        if not any(record.role in SHIPPING for record in life):
            unshipped[life[-1].word or ""] += 1
    history.skip("shipped_again", sum(map(len, lives.values())) - len(kept))
    kept.sort(key=attrgetter("at", "position"))
    history.replace("orders", [(record.at, record.text) for record in kept])
    history.notes += status_warnings(words, history.statuses)
    if unshipped:
        history.notes.append(f"Orders that are never ready make no parcel. By last status: {listed(unshipped)}.")


def _retold(life: list[_Record]) -> Iterator[_Record]:
    """`life` is one order's records, earliest first."""
    first = life[0]
    is_export = all((record.word, record.at) == (first.word, first.at) for record in life)
    ready_at = next((record.at for record in life if record.role == "placed"), None)
    is_placed = False
    for record in life:
        if record.role == "shipped" and (ready_at is None or record.at < ready_at):
            if not is_placed:
                # No word places an order under every `statuses` setting, but the lack of one does.
                yield _at_checkout(record, "status") if record is first else _without(record, "status")
            is_placed = True
        elif record.role == "shipped" and record.at == ready_at:
            continue  # it would take the order out of its hold as it enters
        elif is_export and record.role == "placed" and record.at > record.ordered_at:
            yield _at_checkout(record)
        else:
            yield record


def _at_checkout(record: _Record, *unwanted: str) -> _Record:
    return msgspec.structs.replace(_without(record, "updated_at", *unwanted), at=record.ordered_at)


def _without(record: _Record, *unwanted: str) -> _Record:
    fields = msgspec.json.decode(record.text, type=dict[str, msgspec.Raw])
    text = msgspec.json.encode({name: value for name, value in fields.items() if name not in unwanted})
    return msgspec.structs.replace(record, text=text)
