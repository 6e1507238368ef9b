"""What a released parcel costs to ship. Every policy is priced alike, whether or not it weighed these prices."""

from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from agents.holding.sourcing import Sourcing, reads_inventory
from agents.shop.calendar import Calendars
from agents.shop.parcels import Package, billable_weight
from agents.shop.rates import Rates
from schemas.events import Event
from schemas.inventory import Stock
from schemas.orders import Order
from schemas.settings import Settings
from streams.runtime.machine import Context

Released = tuple[Sequence[Order], int, Sequence[Package]]
"""A parcel's orders, when it left, and the packages that its policy chose, if any."""


def prices_by_card(settings: Settings) -> bool:
    """The example card, on which `slack` falls back, is nobody's prices."""
    return settings.dwell.enabled and settings.slack.has_own_rates


def prices_need_stock(settings: Settings) -> bool:
    """Whether the stock decides which warehouse's prices apply to a policy that names no warehouse."""
    return prices_by_card(settings) and not settings.has_rate_card and reads_inventory(settings)


def contents_cost(order: Order, settings: Settings) -> float:
    """What an order adds to the cost of whichever parcel it is in."""
    return settings.weight_cost * billable_weight(order) + settings.line_cost * len(order.lines)


class ShippingPrices:
    def __init__(self, settings: Settings, calendars: Calendars) -> None:
        self._settings, self._by_card = settings, prices_by_card(settings)
        self._rates = Rates(settings, calendars)
        self._sourcing, self._needs_stock = Sourcing(Context(settings), self._rates), prices_need_stock(settings)
        self._has_contents_cost = bool(settings.weight_cost or settings.line_cost or settings.accept.enabled)

    def of(self, parcels: Sequence[Released], events: Iterable[Event]) -> list[float]:
        """The price of each parcel that left while these events came."""
        stock = [each for each in events if isinstance(each, Stock)][::-1] if self._needs_stock else []
        prices = []
        for orders, now, packages in parcels:
            while stock and stock[-1].at <= now:
                self._sourcing.note(stock.pop())
            price = self._card_price(orders, now, packages) if self._by_card else self._flat_price(packages)
            prices.append(price + sum(map(self._contents, orders)) if self._has_contents_cost else price)
        while stock:
            self._sourcing.note(stock.pop())
        return prices

    def _contents(self, order: Order) -> float:
        return contents_cost(order, self._settings) + sum(pick.cost for pick in order.picks or ())

    def _flat_price(self, packages: Sequence[Package]) -> float:
        return self._settings.parcel_cost * (len({each.warehouse for each in packages}) if packages else 1)

    def _card_price(self, orders: Sequence[Order], now: int, packages: Sequence[Package]) -> float:
        """A package from a place with no rates costs `parcel_cost`."""
        by_parcel = [packages] if self._settings.has_rate_card else self._cheapest_packages(orders, now)
        costs = (cost for parcel in by_parcel for cost in [each.cost for each in parcel] or [None])
        return sum(self._settings.parcel_cost if cost is None else cost for cost in costs)

    def _cheapest_packages(self, orders: Sequence[Order], now: int) -> list[Sequence[Package]]:
        """As the warehouse would ship a release that names no service: from one place if it can, and in time."""
        rates, sourcing, orders = self._rates, self._sourcing, [replace(order) for order in orders]
        shared = set.intersection(*(set(sourcing.places(order, now)) for order in orders))
        promise = min(map(rates.promise, orders))
        place = min(sorted(shared), key=lambda name: rates.first_chance(name, promise, now, len(orders)), default=None)
        parcels = sourcing.parcels(orders, place, now)
        for parcel in parcels:
            sourcing.take(parcel, now)
        return [rates.packages(parcel, now) for parcel in parcels]
