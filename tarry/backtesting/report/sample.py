"""The events of a random share of the consumers. The share shrinks as the history grows, to bound the size."""

from collections.abc import Sequence

from schemas.clicks import Click
from schemas.events import Event
from schemas.orders import Order
from schemas.times import NEVER
from tarry.backtesting.costs import stable_hash

MAX_EVENTS = 120_000


class Sample:
    def __init__(self) -> None:
        self.share = 1.0
        self.start, self.end = NEVER, 0
        """The first and last event times of the scored part."""
        self.mergeable_orders = 0
        """The scored orders that could have been held, whether or not they are in the sample."""
        self._kept: list[tuple[float, Event]] = []

    def add(self, events: Sequence[Event], *, scored: bool) -> None:
        if scored and events:
            self.start, self.end = min(self.start, events[0].at), events[-1].at
        for event in events:
            if isinstance(event, Order) and event.consumer and event.status == "placed" and not event.do_not_merge:
                consumer = event.consumer
                self.mergeable_orders += scored
            elif isinstance(event, Click) and scored:
                consumer = event.id
            else:
                continue
            if (draw := stable_hash(consumer) / 2**32) < self.share:
                self._kept.append((draw, event))
        while len(self._kept) > MAX_EVENTS:
            self.share *= 0.8
            self._kept = [each for each in self._kept if each[0] < self.share]

    def events(self) -> list[Event]:
        """The sampled clicks and orders, in time order. An order that was sent twice appears once."""
        first = {event.id: event for _, event in reversed(self._kept) if isinstance(event, Order)}
        return [event for _, event in self._kept if not isinstance(event, Order) or first[event.id] is event]
