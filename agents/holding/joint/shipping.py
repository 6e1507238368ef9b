"""Where a parcel can leave from, by when, and at what price: by the shop's rate card, or else at `parcel_cost`."""

from collections.abc import Sequence
from functools import lru_cache

from msgspec.structs import replace

from agents.holding.admission import OrderAdmission
from agents.holding.joint.slack_times import Slack
from agents.holding.rules import ShopRules
from agents.holding.slack.releases import PricedReleases
from agents.holding.sourcing import Sourcing
from agents.shop.rates import Rates
from policies.joint.stopping import Service
from schemas.inventory import Stock
from schemas.orders import Order
from schemas.times import NEVER
from streams.runtime.machine import Context

Places = tuple[str | None, ...]

MAX_SERVICES = 16
"""The most that one parcel weighs, which bounds its row. It leaves by the last moment of the last of them."""


class FlatShipping:
    """Every parcel costs `parcel_cost`, and leaves from the warehouse that its orders name."""

    def __init__(self, context: Context, rules: ShopRules, admission: OrderAdmission) -> None:
        self._rules, self._admission = rules, admission
        self._services = [(NEVER, context.settings.parcel_cost, context.settings.parcel_cost)]

    def note(self, stock: Stock) -> None:
        """No stock is kept."""

    def places(self, order: Order, now: int) -> Places:
        """Empty if the order has nothing to wait for."""
        return (order.warehouse,)

    def promise(self, order: Order) -> int:
        return NEVER

    def choose(self, places: Places, promise: int, now: int) -> str | None:
        return places[0]

    def deadline(self, order: Order, place: str | None, now: int) -> tuple[int, str]:
        return self._rules.deadline(order)

    def services(self, slack: Slack) -> list[Service]:
        return self._services

    def release(
        self, orders: Sequence[Order], place: str | None, now: int, reason: str | None, policy: str, model: str | None
    ) -> None:
        """Only an order that has no `places` comes with no reason. Its sourcing gives one."""
        assert reason is not None
        self._admission.release_or_defer(orders, now, reason, policy, model)


class CardShipping(FlatShipping):
    def __init__(self, context: Context, rules: ShopRules, admission: OrderAdmission) -> None:
        super().__init__(context, rules, admission)
        self._rates = Rates(context.settings, rules.calendars)
        self._sourcing = Sourcing(context, self._rates)
        self._releases = PricedReleases(context, admission, self._rates, self._sourcing)
        self._steps = lru_cache(maxsize=4096)(self._price_steps)

    def note(self, stock: Stock) -> None:
        self._sourcing.note(stock)

    def places(self, order: Order, now: int) -> Places:
        """Those that open in time for the order. If none does, those that open first."""
        places = self._sourcing.places(order, now)
        if len(places) < 2 or not self._rules.calendars.any_shuts:
            return places
        openings = {place: self._rules.calendars.of(place).next_open(now) for place in places}
        limit = max(self._rules.latest(order), min(openings.values()))
        return tuple(place for place in places if openings[place] <= limit)

    def promise(self, order: Order) -> int:
        return self._rates.promise(order)

    def choose(self, places: Places, promise: int, now: int) -> str | None:
        """The cheapest at the moment when it can first ship, and then the first to open."""
        if len(places) == 1:
            return places[0]
        return min(places, key=lambda place: self._rates.first_chance(place or "", promise, now)[::-1])

    def deadline(self, order: Order, place: str | None, now: int) -> tuple[int, str]:
        deadline, reason = self._rules.deadline(replace(order, warehouse=place))
        return deadline, "late" if self._rates.slack(self._rates.promise(order), max(now, deadline)) < 1 else reason

    def services(self, slack: Slack) -> list[Service]:
        parcel, services = slack.parcel, list[Service]()
        first_chance = self._rules.calendars.of(slack.place).counts_from(slack.opened)
        for lead_time, price, fixed in self._steps(slack.place, len(parcel.order_ids)):
            if (last_moment := slack.promise - lead_time) >= first_chance:
                services.append((last_moment, price, fixed))
                if last_moment >= parcel.deadline or len(services) == MAX_SERVICES:
                    return services
        return [*services[:-1], (NEVER, price, fixed)]  # a late parcel goes by the fastest

    def release(
        self, orders: Sequence[Order], place: str | None, now: int, reason: str | None, policy: str, model: str | None
    ) -> None:
        self._releases.source_and_release(orders, place, now, reason, policy, model)

    def _price_steps(self, place: str, orders: int) -> list[tuple[int, float, float]]:
        """Each service that is cheaper than all faster ones, slowest first, with its lead time for its last moment."""
        steps: list[tuple[int, float, float]] = []
        for periods in range(1, self._rates.slowest_service([place]) + 1):
            lead_time = periods * self._rates.period
            alone, price, more = (self._rates.cost(place, lead_time, 0, count) for count in (1, orders, orders + 1))
            if not steps or price < steps[-1][1]:
                steps.append((lead_time, price, max(alone - (more - price), 0.0)))
        return steps[::-1]
