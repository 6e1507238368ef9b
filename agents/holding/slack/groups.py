"""The waiting orders of one consumer or region, indexed so that no decision has to read them all.

Nothing here is stored, and nothing depends on the order in which the orders were added.
"""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator
from dataclasses import dataclass, field
from heapq import nsmallest
from operator import attrgetter
from typing import NamedTuple

from agents.holding.rules import ShopRules, bulk
from agents.holding.slack.promises import Pending
from agents.shop.rates import Rates
from schemas.orders import Order

MAX_KINDS = 32
"""The most kinds that one review weighs. All the kinds of five warehouses are 31."""

_WEIGHT_SCALE = 10**12

Places = tuple[str, ...]

_by_promise = attrgetter("promise", "order.at", "order.id")
_by_latest = attrgetter("latest", "order.id")
_promise, _latest = attrgetter("promise"), attrgetter("latest")


@dataclass(slots=True)
class Load:
    """The totals of some orders, to which the shop's caps on a parcel apply."""

    orders: int = 0
    bulk: int = 0
    weight: int = 0
    """In whole small units, since a sum of floats would depend on which orders had come and gone."""

    def add(self, order: Order, sign: int = 1) -> None:
        self.orders += sign
        self.bulk += sign * bulk(order)
        self.weight += sign * round(order.weight * _WEIGHT_SCALE)

    def has_room(self, order: Order, rules: ShopRules) -> bool:
        weight = self.weight / _WEIGHT_SCALE + order.weight
        return not self.orders or rules.fits(self.orders + 1, self.bulk + bulk(order), weight)

    def is_full(self, rules: ShopRules) -> bool:
        return rules.is_at_cap(self.orders, self.weight / _WEIGHT_SCALE)


@dataclass(slots=True)
class Place(Load):
    """All the orders that one place can ship."""

    kinds: tuple[Places, ...] = ()


def within_caps(orders: list[Pending], rules: ShopRules) -> Iterator[list[Pending]]:
    """One place's orders as parcels. There are several only if the caps or the rate card changed while they waited."""
    load, start = Load(), 0
    for index, pending in enumerate(orders):
        if not load.has_room(pending.order, rules):
            yield orders[start:index]
            load, start = Load(), index
        load.add(pending.order)
    yield orders[start:]


@dataclass(slots=True, eq=False)
class Kind:
    """The orders that the same places can ship."""

    places: Places
    by_promise: list[Pending] = field(default_factory=list)
    by_latest: list[Pending] = field(default_factory=list)

    def batches(self, rates: Rates, now: int, as_of: int) -> Iterator["Batch"]:
        """Most urgent first. Slack is counted from `as_of`."""
        orders, beyond = self.by_promise, rates.slowest_of_all + 1

        def slack_of(pending: Pending) -> int:
            return min(max(rates.slack(pending.promise, as_of), 1), beyond)

        overdue = set(map(slack_of, self.by_latest[: bisect_right(self.by_latest, now, key=_latest)]))
        start = 0
        while start < len(orders):
            slack, end = slack_of(orders[start]), len(orders)
            if slack < beyond:
                end = bisect_left(orders, as_of + (slack + 1) * rates.period, start, key=_promise)
            yield Batch(self, start, end, slack, slack in overdue)
            start = end


class Batch(NamedTuple):
    """The orders of a kind that can use the same services: a slice of its `by_promise`, good until that changes."""

    kind: Kind
    start: int
    end: int
    slack: int
    is_overdue: bool
    """Whether one of them has reached its latest time."""


class Group:
    """Orders that could travel together."""

    __slots__ = ("at", "kinds")

    def __init__(self) -> None:
        self.kinds: dict[Places, Kind] = {}
        self.at: dict[str, Place] = {}

    def add(self, pending: Pending) -> Kind:
        places = pending.warehouses
        if (kind := self.kinds.get(places)) is None:
            kind = self.kinds[places] = Kind(places)
            for name in places:
                (self.at.get(name) or self.at.setdefault(name, Place())).kinds += (places,)
        insort(kind.by_promise, pending, key=_by_promise)
        insort(kind.by_latest, pending, key=_by_latest)
        for name in places:
            self.at[name].add(pending.order)
        return kind

    def remove(self, pending: Pending) -> Kind:
        kind = self.kinds[pending.warehouses]
        del kind.by_promise[bisect_left(kind.by_promise, _by_promise(pending), key=_by_promise)]
        del kind.by_latest[bisect_left(kind.by_latest, _by_latest(pending), key=_by_latest)]
        for name in kind.places:
            self.at[name].add(pending.order, -1)
        if not kind.by_promise:
            del self.kinds[kind.places]
            for name in kind.places:
                if (place := self.at[name]).orders:
                    place.kinds = tuple(each for each in place.kinds if each != kind.places)
                else:
                    del self.at[name]
        return kind

    def sharing(self, places: Places) -> set[Places]:
        """The kinds that any of these places can ship."""
        return {kind for name in places if name in self.at for kind in self.at[name].kinds}

    def around(self, places: Places) -> list[Kind]:
        """The kinds that a review of one kind weighs: all, or if they are too many, some that share a place with it."""
        if len(self.kinds) <= MAX_KINDS:
            return [self.kinds[each] for each in sorted(self.kinds)]
        # Orders with few places have the most say in which places ship.
        others = nsmallest(MAX_KINDS - 1, self.sharing(places) - {places}, key=lambda each: (len(each), each))
        return [self.kinds[each] for each in sorted([places, *others])]
