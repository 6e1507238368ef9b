"""The shop's rate card: what a parcel costs from a place at a time, and until when each service keeps a promise."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import islice

from agents.shop.calendar import Calendars
from agents.shop.messages import places_of
from agents.shop.parcels import Package
from policies.slack.packages import Split, one_package, split_packages
from schemas.orders import Order
from schemas.settings import Settings
from schemas.slack import RateCard, WarehouseRates

MAX_CHOICES = 8
"""The most places considered for one order, since the WB++ rule tries every pair of them."""

_NO_RATES = WarehouseRates(name="none", fixed_cost=(0,))


class Rates:
    """A `promise` here is a time of delivery, as the method of that name gives it."""

    def __init__(self, settings: Settings, calendars: Calendars) -> None:
        self.period, self._calendars = settings.slack.period, calendars
        self._usual_promise, self._margin = settings.slack.usual_promise, settings.promise_margin
        self._listed = {each.name: each for each in settings.slack.rates}
        self._rank = {name: rank for rank, name in enumerate(self._listed)}
        self._default = self._listed.get("default")
        off = [name for name, store in settings.accept.stores.items() if settings.accept.enabled and not store.enabled]
        self.anywhere = self.choices(self._listed.keys() - {"default", *off}) or ("default",)
        """The places assumed for an order that names none, and whose stock is unknown."""
        self.slowest_of_all = self.slowest_service(self._listed)
        self.card = lru_cache(maxsize=1024)(self._card)
        self._cheapest = lru_cache(maxsize=1024)(self._split)

    def covers(self, place: str) -> bool:
        return self._default is not None or place in self._listed

    def choices(self, places: Iterable[str], now: int | None = None) -> tuple[str, ...]:
        """The places that have rates, in the order of the rate card. Of too many, those that open first from `now`."""
        rated = sorted(filter(self.covers, set(places)), key=self.position)
        if len(rated) > MAX_CHOICES and now is not None and self._calendars.any_shuts:
            rated.sort(key=lambda name: self._calendars.of(name).next_open(now))
        return tuple(sorted(rated[:MAX_CHOICES], key=self.position))

    def position(self, place: str) -> tuple[int, str]:
        """Sorts places in the order of the rate card."""
        return self._rank.get(place, len(self._rank)), place

    def promise(self, order: Order) -> int:
        """When an order must be delivered, less `promise_margin`. Its `ship_by` has no bearing on the service."""
        return (order.placed + self._usual_promise if order.promised_by is None else order.promised_by) - self._margin

    def slack(self, promise: int, now: int) -> int:
        """The whole periods that are left. Below 1, even the fastest service is too slow."""
        return (promise - now) // self.period

    def slowest_service(self, places: Iterable[str]) -> int:
        return max(len(self._of(name).fixed_cost) for name in places)

    def last_moment(self, place: str, promise: int, service: int, since: int) -> int | None:
        """The last moment from `since` on at which a place is open, and a service of that many periods is in time."""
        return self._calendars.of(place).last_open(since, promise - service * self.period)

    def cost(self, place: str, promise: int, now: int, orders: int = 1) -> float:
        """Of one package, by the cheapest service that keeps the promise, or the fastest. 0 if there are no rates."""
        return one_package(self._of(place), max(self.slack(promise, now), 1), orders).cost

    def first_chance(self, place: str, promise: int, now: int, orders: int = 1) -> tuple[int, float]:
        """When a package can first leave a place, and what it costs then."""
        opening = (calendar := self._calendars.of(place)).next_open(now)
        return opening, self.cost(place, promise, calendar.counts_from(opening), orders)

    def packages(self, orders: Sequence[Order], now: int) -> list[Package]:
        """The cheapest packages for a parcel whose `warehouse` or `picks` are set, for `Releases.publish`.

        A place with no rates has no package, unless the order is split. Then its package has no service or cost.
        """
        first = orders[0]
        if len(places := places_of(first.picks)) > 1:
            unpriced = (Package(place, [first.id]) for place in places)
            return [next(iter(self._packages_from(each.warehouse, orders, now)), each) for each in unpriced]
        return [] if first.warehouse is None else self._packages_from(first.warehouse, orders, now)

    def _packages_from(self, place: str, orders: Sequence[Order], now: int) -> list[Package]:
        """The cheapest packages for these orders from one place, most urgent first. Empty if it has no rates."""
        if not self.covers(place):
            return []
        rates, start = self._of(place), self._calendars.of(place).counts_from(now)
        by_urgency = sorted((self.slack(self.promise(order), start), order.id) for order in orders)
        slacks = tuple(min(max(slack, 1), self.slowest_of_all) for slack, _ in by_urgency)
        ids = (order_id for _, order_id in by_urgency)
        return [
            Package(place, tuple(islice(ids, size)), rates.service_name(service), cost)
            for size, service, cost in self._cheapest(place, slacks)
        ]

    def _split(self, place: str, slacks: tuple[int, ...]) -> list[Split]:
        return split_packages(self._of(place), slacks)

    def _card(self, places: frozenset[str]) -> RateCard:
        names = sorted(places, key=self.position)
        return RateCard(warehouses=tuple(self._of(name).model_copy(update={"name": name}) for name in names))

    def _of(self, place: str) -> WarehouseRates:
        return self._listed.get(place) or self._default or _NO_RATES
