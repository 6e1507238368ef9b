"""A simulated shop as the history of a back-test, with no file in between."""

from collections import Counter
from collections.abc import Iterator, Sequence

from schemas.clicks import CLICKS
from schemas.events import Event, Source, in_time_order
from schemas.orders import ORDERS, Order
from tarry.backtesting.past import Origin
from tarry.simulate.shop import Shop


def events_of(shop: Shop, *, clicks: bool = False) -> list[Event]:
    browsing = map(CLICKS.parse, shop.clicks() if clicks else ())
    return sorted([*map(ORDERS.parse, shop.orders()), *browsing], key=in_time_order)


class SimulatedPast:
    def __init__(self, events: list[Event]) -> None:
        self.origin, self.skipped, self.notes = Origin(), Counter[str](), list[str]()
        self._events = events

    def order_records(self) -> int:
        return sum(isinstance(event, Order) for event in self._events)

    def events(self, sources: Sequence[Source]) -> Iterator[Event]:
        wanted = {source.event_type for source in sources}
        return (event for event in self._events if type(event) in wanted)
