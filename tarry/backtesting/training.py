"""The first part of a history, from which policies learn and on which they are not scored."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain

from agents.retrain.history import MemoryHistory
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings
from streams.runtime.dedup import DedupStore
from streams.runtime.tables import State
from tarry.backtesting.study import Watcher


class Training:
    def __init__(self, settings: Settings, watchers: Sequence[Watcher]) -> None:
        self.orders = 0
        self.skipped: Counter[str] = Counter()
        self.end = 0
        """The time of the first event that is scored."""
        self._watchers = watchers
        self._span = settings.remember_orders + settings.max_hold
        self._seen = DedupStore(State(), "seen", bool, self._span)

    def take(self, chunks: Iterator[list[Event]], order_records: int, into: MemoryHistory) -> Iterator[list[Event]]:
        """Add the events up to the first `order_records` order records to the history, and return the rest."""
        for chunk in chunks:
            places = [index for index, event in enumerate(chunk) if isinstance(event, Order)]
            cut = places[order_records] if order_records < len(places) else len(chunk)
            order_records -= len(places)
            self._count(chunk[:cut])
            into.add(chunk[:cut])
            for watcher in self._watchers:
                watcher.on_events(chunk[:cut], scored=False)
            if rest := chunk[cut:]:
                self.end = rest[0].at
                return filter(None, map(self._without_training_orders, chain([rest], chunks)))
        return chunks

    def _count(self, events: list[Event]) -> None:
        for order in events:
            if isinstance(order, Order) and order.status == "placed":
                if self._seen.get(order.id):
                    self.skipped["duplicate"] += 1
                else:
                    self._seen.remember(order.id, True, order.at)
                    self.orders += 1

    def _without_training_orders(self, events: list[Event]) -> list[Event]:
        """Drop later records of the training share's orders, which the policies would mistake for new orders."""
        if events[0].at > self.end + self._span:
            return events
        kept = []
        for event in events:
            if isinstance(event, Order) and event.at <= self.end + self._span and self._seen.get(event.id):
                self.skipped["duplicate" if event.status == "placed" else f"{event.status}_too_late"] += 1
            else:
                kept.append(event)
        return kept
