"""Finding the orders that were passed to the holding stage. It is not stored: its owner rebuilds it from a table."""

from bisect import bisect_left, insort
from collections.abc import Iterator

from agents.accept.bookings import Reservation
from schemas.orders import Order

Key = tuple[str | int | None, ...]
_Entry = tuple[int, str]


def on_shelf(sku: str, store: str, *, is_released: bool = False) -> Key:
    return "released" if is_released else "held", sku, store


def in_parcel_with(order: Order) -> Key:
    return "parcel", order.consumer, order.address, order.method


def short_of(sku: str) -> Key:
    return "short", sku


def in_recall(number: int) -> Key:
    return "recall", number


def unanswered(number: int) -> Key:
    return "unanswered", number


class HoldIndex:
    def __init__(self) -> None:
        self._entries: dict[Key, list[_Entry]] = {}
        self._listed: dict[str, tuple[_Entry, set[Key]]] = {}
        self._recalled: set[str] = set()

    def __contains__(self, key: Key) -> bool:
        return key in self._entries

    @property
    def recalled(self) -> int:
        return len(self._recalled)

    def latest_first(self, key: Key) -> Iterator[str]:
        """Order ids. The index must not change while they are read."""
        return (order_id for _, order_id in reversed(self._entries.get(key, ())))

    def put(self, reservation: Reservation) -> None:
        order, hold = reservation.order, reservation.hold
        self.remove(order.id)
        if hold is None:
            return
        entry, keys = (order.at, order.id), set[Key]()
        if hold.phase in ("held", "released"):
            is_released = hold.phase == "released"
            keys.update(on_shelf(each.sku, each.store, is_released=is_released) for each in reservation.bookings)
        else:
            self._recalled.add(order.id)
            keys.update(map(short_of, hold.missing or ()) if hold.phase == "short" else [in_recall(hold.recall)])
        if hold.phase == "asked":
            keys.add(unanswered(hold.recall))
        is_whole = all(booking.store == hold.place for booking in reservation.bookings)
        if hold.phase not in ("short", "released") and is_whole and order.consumer and not order.do_not_merge:
            keys.add(in_parcel_with(order))
        self._listed[order.id] = entry, keys
        for key in keys:
            insort(self._entries.setdefault(key, []), entry)

    def remove(self, order_id: str) -> None:
        if (listed := self._listed.pop(order_id, None)) is None:
            return
        self._recalled.discard(order_id)
        entry, keys = listed
        for key in keys:
            entries = self._entries[key]
            del entries[bisect_left(entries, entry)]
            if not entries:
                del self._entries[key]
