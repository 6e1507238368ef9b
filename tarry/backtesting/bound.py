"""The least that holding could have cost, had every next order, edit and cancellation been known."""

from bisect import insort
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import attrgetter

from msgspec import Struct
from msgspec.structs import replace

from agents.holding.admission import OrderAdmission
from agents.holding.rules import ShopRules
from agents.orders.replay import OrderReplay
from policies.dwell.features import merge_key
from policies.dwell.hindsight import Hindsight
from schemas.events import Event
from schemas.orders import Order
from schemas.settings import Settings
from schemas.times import NEVER
from streams.runtime.machine import Context
from tarry.backtesting.shipping import contents_cost


class _Visit(Struct, gc=False):
    """A consumer's orders that each came within the longest wait of the one before. No parcel spans two visits."""

    orders: list[Order]
    ends: int
    """When the wait for another order is over. It begins once the warehouse is open."""
    changed: bool = False
    """Whether an order was cancelled or moved. Such an order may have kept a parcel open across a longer gap."""
    moved: bool = False
    """Whether an edit changed which orders may share a parcel. The bound then lets all of them share one."""


class Bound:
    """A `Holder` that keeps each visit until it is over, and then packs it in the cheapest way. It ignores caps."""

    def __init__(self, settings: Settings, minute_cost: float, longest_wait: int) -> None:
        settings = settings.but(accept={}, offers={})  # it runs no other stage
        context, rules = Context(settings), ShopRules(settings)
        self._settings = settings
        self._admission, self._counts = OrderAdmission(context, self, rules), context.counts
        self._calendars, self._places = rules.calendars, {None, *settings.warehouses}
        self._costs, self._longest_wait = (settings.parcel_cost, minute_cost), longest_wait
        self._visits: OrderedDict[str, _Visit] = OrderedDict()
        self._replay, self._consumer_of = OrderReplay(settings), dict[str, str]()

    def add(self, events: Iterable[Event]) -> None:
        visits = self._visits
        for event in self._replay.run(each for each in events if isinstance(each, Order)):
            if isinstance(event, Order):
                while visits and event.at > next(iter(visits.values())).ends:
                    self._pack(visits.popitem(last=False)[1])
                self._admission.on_order(event)

    def counts(self) -> defaultdict[str, float]:
        """The totals that a policy's machine would have, once every event has been added."""
        while self._visits:
            self._pack(self._visits.popitem(last=False)[1])
        return self._counts

    def admit(self, order: Order, now: int, at_once: str | None) -> None:
        if at_once or order.consumer is None:
            self._pack(_Visit([order], order.at))
            return
        visit = self._visits.setdefault(order.consumer, _Visit([], order.at))
        self._visits.move_to_end(order.consumer)
        insort(visit.orders, order, key=attrgetter("at"))
        visit.ends = max(visit.ends, self._calendars.of(order.warehouse).next_open(now) + self._longest_wait)
        self._consumer_of[order.id] = order.consumer

    def ship(self, orders: Sequence[Order], now: int, reason: str, policy: str, model: str | None) -> None:
        """The bound defers no release."""

    def find(self, order_id: str) -> Order | None:
        visit = self._visits.get(self._consumer_of.get(order_id, ""))
        return next((order for order in visit.orders if order.id == order_id), None) if visit else None

    def replace(self, order_id: str, by: Order | None, now: int) -> None:
        visit = self._visits[key := self._consumer_of[order_id]]
        index = next(index for index, order in enumerate(visit.orders) if order.id == order_id)
        if by is None or by.consumer != key:
            del visit.orders[index], self._consumer_of[order_id]
            visit.changed = True
            if by is not None:
                self.admit(by, now, None)
                self._visits[by.consumer or ""].changed = True
        elif by.do_not_merge or merge_key(by) != merge_key(visit.orders[index]):
            visit.changed = visit.moved = True

    def release_order(self, order_id: str, now: int, reason: str) -> None:
        self._pack(self._visits.pop(self._consumer_of[order_id]))

    def set_timers(self, latest: int) -> None:
        """The bound has no timers, and is given no commands."""

    def _pack(self, visit: _Visit) -> None:
        counts = self._counts
        for order in visit.orders:
            self._consumer_of.pop(order.id, None)
        counts["released_orders"] += len(visit.orders)
        if self._settings.weight_cost or self._settings.line_cost:
            counts["contents_cost"] += sum(contents_cost(order, self._settings) for order in visit.orders)
        if len(visit.orders) < 2:
            counts["parcels"] += len(visit.orders)
            return
        best = Hindsight(*self._costs, NEVER if visit.changed else self._longest_wait)
        for order in self._in_open_time(visit) if self._calendars.any_shuts else visit.orders:
            best.add(replace(order, address=None, warehouse=None, method=None) if visit.moved else order)
        counts["parcels"] += best.parcels
        counts["parcel_minutes"] += best.minutes
        counts["order_minutes"] += best.order_minutes

    def _in_open_time(self, visit: _Visit) -> Iterator[Order]:
        """The orders, dated by a clock that stands still while waiting could be free. A move may be to any place."""
        places = self._places if visit.moved else {order.warehouse for order in visit.orders}
        clock, before = 0, visit.orders[0].at
        for order in visit.orders:
            clock += min(self._calendars.of(place).open_time(before, order.at) for place in places)
            before = order.at
            yield replace(order, at=clock)
